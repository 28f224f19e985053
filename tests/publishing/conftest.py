import textwrap
from pathlib import Path

import pandas as pd
import pytest
import yaml

from bplib.publishing import build
from bplib.publishing.machinery import conditions

CHECKOUT = Path(__file__).parents[2]
# The figures are written by hand, because importing bplib would triple the cost of each kernel.
OPENING = """# %% [markdown]
# # The {chapter} chapter

# %% tags=["parameters"]
data_dir = None
simulated = False
profile = "standard"
seed = 0
results_path = None
{parameters}

# %% tags=["remove-cell"]
def give(dataset="simulated", **figures):
    with open(results_path, "w") as file:
        file.write("chapter,dataset,profile,protocol,variant,model,target,metric,")
        file.write("value,ci_low,ci_high,reported\\n")
        for metric, value in figures.items():
            file.write(f"{chapter},{{dataset}},{{profile}},paper,main,m,sbp,{{metric}},{{value}},,,\\n")

with open({log!r}, "a") as log:
    log.write("{chapter} ")

# %%
"""


class TinyBook:
    def __init__(self, folder):
        self.root, self.out, self._log = folder / "source", folder / "out", folder / "ran.txt"
        self.samples = "as recorded"
        for file in CHECKOUT.glob("book/_static/*"):
            self.write(file.relative_to(CHECKOUT), file.read_text("utf-8"))
        self.publish_at("")
        self.write("_toc.yml", "format: jb-book\nroot: book/index\n")
        self.write("book/index.md", "# Tiny\n")

    def publish_at(self, url, baseurl=""):
        """Take the book's own settings, but for the addresses, which a publisher sets."""
        config = yaml.safe_load((CHECKOUT / "_config.yml").read_bytes())
        config["repository"] = {"url": url, "branch": "main"}
        config["html"]["baseurl"] = baseurl
        self.write("_config.yml", yaml.safe_dump(config))

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, "utf-8")

    def edit(self, name, old, new):
        assert old in (self.root / name).read_text("utf-8")
        self.write(name, (self.root / name).read_text("utf-8").replace(old, new))

    def notebook(self, name, code, parameters=""):
        chapter = name.split("/")[0]
        opening = OPENING.format(chapter=chapter, log=str(self._log), parameters=parameters)
        self.write(f"notebooks/{name}.py", opening + textwrap.dedent(code))

    def build(self, *chapters, **options):
        """Build, and return the chapters whose code really ran."""
        self._log.write_text("")
        build.build(chapters, **{"simulated": True, "out": self.out, "jobs": 1, **options})
        return sorted(self._log.read_text().split())

    def results(self, name="results.csv"):
        return pd.read_csv(self.out / name).set_index("metric")["value"].to_dict()

    @staticmethod
    def snapshot(folder):
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def book(tmp_path, monkeypatch):
    tiny = TinyBook(tmp_path)
    monkeypatch.setenv("BPLIB_BOOK", str(tiny.root))
    # Its cohorts are only names.
    monkeypatch.setattr(conditions, "samples_digest", lambda dataset, _: tiny.samples)
    return tiny


@pytest.fixture
def renders(monkeypatch):
    """Stands in for Sphinx, and lists the status page of each render."""
    pages = []

    def render(root, runs, results, status, scratch, banner):
        pages.append(status)
        (scratch / "html").mkdir()
        (scratch / "html" / "index.html").write_text(str([run.outputs for run in runs.values()]))
        return scratch / "html"

    monkeypatch.setattr(build, "render", render)
    return pages
