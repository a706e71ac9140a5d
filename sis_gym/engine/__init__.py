"""The exact continuous-time simulator behind the envs. It knows nothing of Gymnasium.

`simulator.py` is the interface that Python code uses, and `sis/` is the compiled event loop behind
it. The other files hold what does not depend on how that loop works.
"""

from .actions import action_to_rate, rate_to_action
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
    "greedy_policy",
    "rate_to_action",
    "stream_key",
    "without_queues",
]
