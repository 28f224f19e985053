"""Splits, baselines, the ladder and the results table."""

from bplib.evaluation.results import Results

__all__ = ["Results"]
