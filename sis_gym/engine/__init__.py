"""The exact continuous-time simulator behind every front end. It knows nothing of Gymnasium."""

from .actions import action_to_rate, rate_to_action
from .memory import CURVE_POINTS, HEALTHY, TREATED, UNTREATED
from .policy import CompiledPolicy, ValueFunction, constant_policy, greedy_policy
from .records import EventLog, Snapshot
from .rng import Purpose, stream_key
from .simulator import Simulator
from .stepping import REPORT
from .world import without_queues

__all__ = [
    "CURVE_POINTS",
    "HEALTHY",
    "REPORT",
    "TREATED",
    "UNTREATED",
    "CompiledPolicy",
    "EventLog",
    "Purpose",
    "Simulator",
    "Snapshot",
    "ValueFunction",
    "action_to_rate",
    "constant_policy",
    "greedy_policy",
    "rate_to_action",
    "stream_key",
    "without_queues",
]
