import sys

from tqdm.auto import tqdm

from bplib.progress import progress


def test_a_bar_is_shown_at_a_terminal_but_not_in_a_log_or_a_build(monkeypatch):
    for name in ("bplib.cli", "ipykernel.kernelapp"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    steps = [1, 2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: False)
    assert progress(steps, "Fits") is steps
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar = progress(steps, "Fits")
    assert isinstance(bar, tqdm)
    assert list(bar) == steps
    monkeypatch.setenv("BPLIB_BUILDING", "1")
    assert progress(steps, "Fits") is steps
