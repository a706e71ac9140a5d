"""Inference about hidden states: the filter, and the rates of the baseline `belief`.

The baseline's compiled function is here because a cached kernel follows changes in its own folder.
"""

from .beliefs import Beliefs
from .rates import belief_policy

__all__ = ["Beliefs", "belief_policy"]
