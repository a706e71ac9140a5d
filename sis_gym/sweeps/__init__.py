"""Comparisons over a grid of settings: resumable, on the local cores or on a Dask cluster."""

from .results import Sweep
from .run import sweep

__all__ = ["Sweep", "sweep"]
