"""Pages that releases stored still open whole: version 1 from 5064ca0, and 2 from 9d797b6."""

import base64
import json
import shutil
from pathlib import Path

import pytest

from bplib.errors import BuildError
from bplib.publishing.machinery import edition
from bplib.publishing.machinery.sources import read_notebooks

ROOT = Path(__file__).parent / "edition-1"
STORED = ROOT / "book" / "edition"


def test_a_page_of_version_1_opens_with_its_outputs_pictures_and_figures():
    page = json.loads((STORED / "benchmark" / "3_own_recordings.json").read_text("utf-8"))
    (notebook,) = read_notebooks(ROOT, ())
    runs, versions = edition.load(ROOT, [notebook])
    run = runs[notebook]

    assert page["version"] == 1
    assert len(run.outputs) == len(notebook.code_cells)
    assert run.results_csv.splitlines() == page["figures"]
    assert versions == json.loads((STORED / "versions.json").read_text("utf-8"))
    pictures = sorted(STORED.glob("pictures/*.png"))
    assert len(pictures) == 2
    for picture in pictures:
        assert base64.b64encode(picture.read_bytes()).decode() in json.dumps(run.outputs)


def test_a_page_of_version_2_opens_with_its_outputs_pictures_and_software():
    root = ROOT.with_name("edition-2")
    page = json.loads((root / "book/edition/field/field.json").read_text("utf-8"))
    (notebook,) = read_notebooks(root, ())
    runs, versions = edition.load(root, [notebook])
    run = runs[notebook]

    assert page["version"] == 2
    assert len(run.outputs) == len(notebook.code_cells)
    assert versions == page["software"]
    pictures = sorted(root.glob("book/edition/pictures/*.png"))
    assert len(pictures) == 3
    for picture in pictures:
        assert base64.b64encode(picture.read_bytes()).decode() in json.dumps(run.outputs)


def test_an_old_page_opens_beside_a_newer_one_and_still_knows_its_code(tmp_path):
    root = shutil.copytree(ROOT, tmp_path / "book")
    source = root / "notebooks/benchmark/3_own_recordings.py"
    shutil.copyfile(source, source.with_name("newer.py"))
    old, new = read_notebooks(root, ())
    runs, versions = edition.load(root, [old])
    edition.store(root, {new: runs[old]}, versions | {"numpy": "99"})
    both, together = edition.load(root, [old, new])
    assert both[old] == both[new] == runs[old]
    assert together == versions | {"numpy": f"{versions['numpy']}, 99"}

    source.write_text(source.read_text("utf-8").replace("seed = 0", "seed = 1"), "utf-8")
    with pytest.raises(BuildError, match="its code has changed"):
        edition.load(root, read_notebooks(root, ()))
