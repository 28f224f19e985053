"""Features of beats and segments, and their selection."""

from bplib.features.information import mic

__all__ = ["mic"]
