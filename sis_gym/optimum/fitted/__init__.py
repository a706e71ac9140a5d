"""An approximation Φ of the optimal value, fitted by simulation. `basis` has its form."""

from .value import FittedValue, can_fit, can_plan, fit_value, is_free

__all__ = ["FittedValue", "can_fit", "can_plan", "fit_value", "is_free"]
