from copy import deepcopy

import matplotlib.pyplot as plt
import pytest

from bplib.data import open_recording
from bplib.features.segments import all_segments


@pytest.fixture
def no_figures(monkeypatch):
    """Reports are written without their pictures, which take most of their time."""

    def as_png(figure):
        plt.close(figure)  # or a later test meets Matplotlib's warning of too many
        return b""

    monkeypatch.setattr("bplib.tools.common.report_parts.as_png", as_png)


@pytest.fixture
def no_reports(monkeypatch):
    """The commands write an empty page, for tests that read only their verdict."""
    monkeypatch.setattr("bplib.tools.grade.grade_html", lambda found: 'content="bplib grade"')


@pytest.fixture(scope="session")
def _segments_found():
    return {}


@pytest.fixture
def segments_once(monkeypatch, _segments_found):
    """The same file with the same options is read and cut into segments only once."""

    def remembered(source, segment_s, progress=None, **how):
        whole = source.between(0, source.duration_s)
        samples = [whole.channels[name].values.tobytes() for name in whole.roles.values()]
        key = source.name, segment_s, hash(tuple(samples)), *sorted(how.items())
        if key not in _segments_found:
            _segments_found[key] = all_segments(source, segment_s, **how)
        return deepcopy(_segments_found[key])

    def opened(path, **options):
        if path.suffix != ".csv" or not path.is_file():
            return open_recording(path, **options)
        key = path.name, hash(path.read_bytes()), *(one for one in options.items() if one[1])
        if key not in _segments_found:
            _segments_found[key] = open_recording(path, **options)
        return _segments_found[key]

    monkeypatch.setattr("bplib.features.from_file.all_segments", remembered)
    monkeypatch.setattr("bplib.features.from_file.open_recording", opened)
