"""Episodes on a user's own env, in the loop that the user would write."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...envs.batches import MirroredBatch, MirroredSubEnvs, batch_of
from ...envs.recorder import RecordedEpisode, RecorderConfig, recorded, recording
from ...envs.unwrap import is_batch, layers
from ...envs.wrapper_types import Effect, describe, stacks
from ...problem import Problem
from ...support.errors import InputError, notify
from ...support.progress import Advance, no_progress
from ..adapters.policy import Policy
from .env_decision import EnvDecision
from .episode_stats import EpisodeStats, total_by_node

PolicyAt = Callable[[Problem], Policy]  # the agent's policy for a problem that the env has drawn
Played = list[tuple[RecordedEpisode, Any]]  # each with the sum of the rewards that came out


class _End(NamedTuple):
    """An episode as it looked from outside."""

    time_and_cost: tuple[Any, Any]  # in its last info
    rewards: Any

    @classmethod
    def of(cls, info: Any, rewards: Any) -> "_End":
        told = info if isinstance(info, dict) else {}
        return cls((told.get("time"), told.get("cost")), rewards)


def _plain_loop(
    env: Any, policy_at: PolicyAt, config: RecorderConfig, episodes: int, advance: Advance
) -> list[_End]:
    """The loop that defines a score. All else in evaluation must give its costs."""
    policy, ends = policy_at(config.env_config.problem), []
    decision = EnvDecision(policy)
    for episode in range(episodes):
        decision.obs, info = env.reset() if episode else env.reset(seed=config.seed)
        decision.follow_env()
        if config.problems:
            policy = decision.policy = policy_at(decision.problem)
        policy.begin_episode()
        act, rewards, terminated, truncated = decision.actor(), 0.0, False, False
        while not (terminated or truncated):
            decision.obs, reward, terminated, truncated, info = env.step(act(decision))
            rewards += reward
        ends.append(_End.of(info, rewards))
        advance(1)
    return ends


def _shared_loop(
    policy: Policy, config: RecorderConfig, episodes: int, advance: Advance
) -> list[list[_End]]:
    """Sub-env i of n plays episodes i, i + n, and so on."""
    batch, left = batch_of(policy.env), episodes
    ends: list[list[_End]] = [[] for _ in range(batch.count)]
    rewards, decision = np.zeros(batch.count), EnvDecision(policy, whole_batch=True)
    batch.reset([config.seed + index for index in range(batch.count)])
    decision.follow_env()
    policy.begin_episode()
    act = decision.actor()
    while left:
        decision.obs = batch.obs
        earned, ended = batch.step(act(decision))
        rewards += earned
        for index in np.flatnonzero(ended).tolist():
            if index + len(ends[index]) * batch.count < episodes:
                left -= 1
                advance(1)
            ends[index].append(_End.of(batch.last_info(index), rewards[index]))
            rewards[index] = 0
    return ends


def play_through_env(
    policy_at: PolicyAt,
    config: RecorderConfig,
    episodes: int,
    advance: Advance = no_progress,
    share: bool | None = None,
) -> Played:
    """The first episodes of the plain loop, which for a batch is that of its first sub-env.

    `share` says whether a batch may share them out. By default it does if its types allow.
    """
    policy = policy_at(config.env_config.problem)
    env = policy.env
    can_share = is_batch(env) and policy.batched and policy.reset is None and not config.problems
    if can_share and (_are_interchangeable(env) if share is None else share):
        config = replace(config, stride=env.num_envs)
    with recording(env, config, policy.agent):
        if policy.normalizer is not None:
            vars(policy.normalizer).update(policy.normalizer_settings)
        if (count := config.stride) > 1:
            ends = _shared_loop(policy, config, episodes, advance)
            parts = [_matched(*pair) for pair in zip(recorded(env), ends, strict=True)]
            return [parts[k % count][k // count] for k in range(episodes)]
        seen = _plain_loop(_as_single(env), policy_at, config, episodes, advance)
        first, *mirrors = recorded(env)
    pairs = (pair for other in mirrors for pair in zip(first[:episodes], other, strict=False))
    if any(ours.time_and_cost != theirs.time_and_cost for ours, theirs in pairs):
        notify("the sub-envs differ under the same seed and actions: the first one is scored")
    return _matched(first, seen)


def _are_interchangeable(batch: Any) -> bool:
    """Whether an episode is known to go the same in any sub-env, whatever came before it."""
    first, *others = stacks(batch)
    known = all(layer.effect <= Effect.PER_EPISODE for layer in first)
    return known and all(other == first for other in others)


def _as_single(env: Any) -> Any:
    if not is_batch(env):
        return env
    outer = layers(env)
    if hasattr(outer[-1], "envs") and all(describe(one).effect <= Effect.HARMLESS for one in outer):
        return MirroredSubEnvs([_as_single(sub_env) for sub_env in outer[-1].envs])
    return MirroredBatch(env)


def _matched(inside: list[RecordedEpisode], ends: list[_End]) -> Played:
    """The recorded episode behind each one that ended outside. Wrappers may play more."""
    rest = iter(inside)
    found = [next((e for e in rest if e.time_and_cost == end.time_and_cost), None) for end in ends]
    if any(episode is None for episode in found):
        # A batch may have begun one more, which has not ended.
        if len(inside) - len(ends) not in (0, 1):
            raise InputError(
                "the env's episodes are not those of one sis-gym env underneath: let info['time'] "
                "and info['cost'] pass through, and change problems only with RandomProblem"
            )
        found = list(inside)
        true, told = ([one.time_and_cost[1] for one in side] for side in (inside, ends))
        if all(cost is not None for cost in told) and not all(map(_same_number, true, told)):
            notify("a wrapper changes info['cost'], but the score is the problem's cost")
    return [(episode, end.rewards) for episode, end in zip(found, ends, strict=False) if episode]


def summarised(played: Played, key: int) -> EpisodeStats:
    """The episodes' statistics, with notes on what the wrappers did to them."""
    episodes = [episode for episode, _ in played]
    ends = np.frombuffer(b"".join(episode.end for episode in episodes), episodes[0].dtype)
    curves = np.array([episode.curve for episode in episodes])
    unreached = np.arange(curves.shape[1]) >= ends["curve_length"][:, None]
    curves = np.where(unreached, ends["n_infected"][:, None], curves)
    treated = total_by_node(episode.treated for episode in episodes)
    paired = all(episode.stream == (key, k) for k, episode in enumerate(episodes))
    cut = (ends["terminated"] == 0) & (ends["time"] < [episode.horizon for episode in episodes])
    notes = []
    if not all(map(_same_number, ends["reward_sum"].tolist(), (seen for _, seen in played))):
        notes.append("a wrapper changes the rewards, but the score is the problem's cost.")
    if not paired:
        notes.append("the env picks its own starts or seeds, so other agents play other episodes.")
    if cut.any():
        notes.append(
            f"the env cut off {cut.mean():.0%} of the episodes before the horizon, as "
            "max_episode_steps does, so their costs and gaps stop early."
        )
        notify(notes[-1])
    states = np.array([episode.state_curves for episode in episodes]).sum(0, np.int64)
    return EpisodeStats.of(ends, curves, states, treated[None])._replace(
        paired=paired, notes=tuple(notes)
    )


def _same_number(inside: float, outside: Any) -> bool:
    is_number = not getattr(outside, "ndim", 0)  # a multi-objective wrapper gives a vector
    return is_number and math.isclose(inside, outside, rel_tol=1e-4, abs_tol=1e-9)
