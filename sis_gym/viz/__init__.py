"""Plots and reports. Each plot draws on the matplotlib axes it is given, or on a new figure."""

from .belief import plot_belief
from .paper_figure import plot_paper
from .plots import (
    plot_compartments,
    plot_costs,
    plot_curves,
    plot_disease,
    plot_state,
    plot_treatments,
)
from .report import write_report
from .sweeps import plot_sweep

__all__ = [
    "plot_belief",
    "plot_compartments",
    "plot_costs",
    "plot_curves",
    "plot_disease",
    "plot_paper",
    "plot_state",
    "plot_sweep",
    "plot_treatments",
    "write_report",
]
