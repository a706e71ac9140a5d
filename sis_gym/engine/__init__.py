"""The exact continuous-time simulator behind the envs. It knows nothing of Gymnasium.

`simulator.py` is the interface that Python code uses, with one of two compiled event loops behind
it. `general/` runs any disease, and is the one to read. `sis/` is tuned for the paper's model. The
other files hold what both share.
"""

from .actions import action_to_rate, rate_to_action
from .building import control_caps
from .episode import CURVE_POINTS, HEALTHY, REPORT, TREATED, UNTREATED
from .policy import CompiledPolicy, ValueFunction, constant_policy, greedy_policy
from .records import EventLog, Snapshot
from .rng import Purpose, stream_key
from .simulator import Simulator
from .sis import EPISODE_STATE, without_queues

__all__ = [
    "CURVE_POINTS",
    "EPISODE_STATE",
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
    "control_caps",
    "greedy_policy",
    "rate_to_action",
    "stream_key",
    "without_queues",
]
