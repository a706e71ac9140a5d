"""The exact continuous-time simulator behind every front end. It knows nothing of Gymnasium."""

from .actions import action_to_rate, rate_to_action
from .memory import CURVE_POINTS, HEALTHY, TREATED, UNTREATED
from .records import EventLog, Snapshot
from .rules import Potential, Rule, constant_rule, greedy_rule
from .simulator import Simulator
from .stepping import REPORT
from .streams import Purpose, stream_key

__all__ = [
    "CURVE_POINTS",
    "HEALTHY",
    "REPORT",
    "TREATED",
    "UNTREATED",
    "EventLog",
    "Potential",
    "Purpose",
    "Rule",
    "Simulator",
    "Snapshot",
    "action_to_rate",
    "constant_rule",
    "greedy_rule",
    "rate_to_action",
    "stream_key",
]
