import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Reports are written without their pictures, which take most of their time."""
    monkeypatch.setattr("bplib.tools.common.report_parts.as_png", lambda figure: b"")
