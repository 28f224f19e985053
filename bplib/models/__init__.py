"""The papers' methods, one a module. Import a model from its own module."""

from bplib.models.taylor import taylor_coefficients

__all__ = ["taylor_coefficients"]
