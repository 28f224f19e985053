# Read by `bplib build`, which executes the notebooks itself and adds every book/*.bib.
title: Blood-pressure prediction, reproduced
author: the bplib contributors
copyright: "2026"

# Set the url and run `make pairs`: each page gains a link to the repository, and each notebook the
# buttons below and a line that installs the library. See book/manual/publishing.md.
repository:
  url: ""
  branch: main
launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com

# These are included in book/coverage.md and book/data.md, and are not pages of their own.
exclude_patterns: [book/coverage/*.md, book/edition/*.md]

html:
  extra_footer: >-
    For research and teaching. Not a medical device. Made from recordings under the ODC Attribution
    License, CC BY 4.0 and CC0: the page “Data, sources and licences” has their notices.

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, linkify]

sphinx:
  recursive_update: true
  config:
    # In place of Jupyter Book's list, whose sphinx_thebe raises a script error on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - bplib.publishing.signatures
      - sphinx_exercise
      - sphinx-mathjax-offline
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [explore.js, reading.js]
    html_favicon: book/_static/favicon.svg
    html_show_copyright: false
    html_use_index: false
    html_domain_indices: false
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # or a second search box takes a bar of its own
      show_toc_level: 2
    myst_heading_anchors: 3
    myst_linkify_fuzzy_links: false  # or a file name such as signals.py becomes a link
    nb_render_markdown_format: myst
    nb_merge_streams: true
    copybutton_exclude: .linenos, .gp, .go  # the prompts and output of an example
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    bibtex_reference_style: author_year
    add_module_names: false
    toc_object_entries: false
    autodoc_default_options:
      members: true
      # scikit-learn adds these to each estimator, with links into its own manual.
      exclude-members: set_fit_request, set_predict_request, set_score_request, set_transform_request
    autodoc_inherit_docstrings: false
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
