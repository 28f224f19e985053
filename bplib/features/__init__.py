"""Features of beats, segments and cuff windows, and their selection."""

from bplib.features._mic import mic

__all__ = ["mic"]
