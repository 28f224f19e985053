"""A Sphinx extension: the reference gives NumPy's types by the names that the source uses."""

import re
from typing import Any

from sphinx.addnodes import desc_annotation, desc_parameter, desc_returns, desc_sig_name

_ARRAY_LIKE = re.compile(r"_?Buffer \| _SupportsArray.*?_NestedSequence\[[a-z |]*\]")
_ARRAY = re.compile(r"ndarray\[tuple\[[^\]]*\], dtype\[([^\]]*)\]\]")


def _shorten_types(_app: Any, page: Any) -> None:
    for kind in (desc_annotation, desc_parameter, desc_returns):
        for node in list(page.findall(kind)):
            spelt_out = "".join(child.astext() for child in node.children)
            short = _ARRAY.sub(r"NDArray[\1]", _ARRAY_LIKE.sub("ArrayLike", spelt_out))
            if short != spelt_out:
                node[:] = [desc_sig_name(text=short)]


def setup(app: Any) -> None:
    app.connect("doctree-read", _shorten_types)
