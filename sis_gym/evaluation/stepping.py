"""Playing episodes on a user's own env, in the loop that the user would write.

That loop is `reset(seed=seed)`, and then a plain `reset()` after each episode. A batch plays it in
its first lane, while the others mirror that one. Its lanes share out the episodes only once a
trial has shown that this gives the same costs.
"""

import dataclasses
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..envs.observation import are_raw, status_of
from ..envs.unwrap import call, first_sub_env, layers, visit
from ..problem import Problem
from ..support.errors import InputError, notify
from .lanes import Lanes, lanes_of, row, stacked
from .loan import Episode, Terms, borrowed, recorded
from .normalizers import normalizer_in
from .policy import Policy
from .state import Situation
from .tally import TRIAL_EPISODES, Advance, Tally

_FEW_EPISODES = 32  # not worth a trial


class _End(NamedTuple):
    """An episode as it looked from outside."""

    info: Any
    rewards: float


PolicyAt = Callable[[Problem], Policy]  # the agent's policy for a problem that the env has drawn


def run_stepped(policy_at: PolicyAt, terms: Terms, episodes: int, advance: Advance) -> Tally:
    played = play_stepped(policy_at, terms, episodes, advance)
    parts = (Tally.of(one.clock, one.curve[None], one.treated[None]) for one, _ in played)
    tally, horizons = Tally.joined(parts), [one.horizon for one, _ in played]
    clocks = np.concatenate([one.clock for one, _ in played])
    paired = all(one.stream == (terms.key, k) for k, (one, _) in enumerate(played))
    cut = (clocks["n_infected"] > 0) & (clocks["time"] < horizons)
    notes = []
    if not all(math.isclose(one.rewards, seen, rel_tol=1e-4, abs_tol=1e-9) for one, seen in played):
        notes.append("a wrapper changes the rewards, but the score is the problem's cost.")
    if not paired:
        notes.append("the env picks its own starts or seeds, so other agents play other episodes.")
    if cut.any():
        notes.append(
            f"the env cut off {cut.mean():.0%} of the episodes before the horizon, as "
            "max_episode_steps does, so their costs and gaps stop early."
        )
        notify(notes[-1])
    return tally._replace(paired=paired, notes=tuple(notes))


def play_stepped(
    policy_at: PolicyAt,
    terms: Terms,
    episodes: int,
    advance: Advance = lambda _: None,
    share: bool = True,
) -> list[tuple[Episode, float]]:
    """The first episodes of the plain loop, each with the sum of the rewards that came out."""
    policy = policy_at(terms.config.problem)
    count = lanes_of(policy.env).count
    shareable = (
        share and count > 1 and policy.batched and policy.reset is None and not terms.problems
    )
    if shareable and episodes > _FEW_EPISODES:
        trial, *mirrors = _play(policy_at, terms, TRIAL_EPISODES, lambda _: None)
        if all(_alike(trial, other) for other in mirrors):
            lanes = _play(policy_at, dataclasses.replace(terms, stride=count), episodes, advance)
            shared = [lanes[k % count][k // count] for k in range(episodes)]
            if _alike(trial, shared) or not policy.deterministic:
                return trial + shared[len(trial) :]
    first, *mirrors = _play(policy_at, terms, episodes, advance)
    if not all(_alike(first, other) for other in mirrors):
        notify("the sub-envs differ under the same seed and actions: the first one is scored")
    return first


def _alike(ours: Sequence[tuple[Episode, float]], theirs: Sequence[tuple[Episode, float]]) -> bool:
    pairs = [(_cost(a), _cost(b)) for (a, _), (b, _) in zip(ours, theirs, strict=False)]
    # A network's last digits vary with the size of its batch.
    return bool(pairs) and all(math.isclose(*pair, rel_tol=1e-4) for pair in pairs)


def _cost(episode: Episode) -> float:
    return float(episode.clock["infection_cost"][0] + episode.clock["treatment_cost"][0])


def _play(
    policy_at: PolicyAt, terms: Terms, episodes: int, advance: Advance
) -> list[list[tuple[Episode, float]]]:
    """Each lane's episodes. The first `terms.stride` lanes play, and the others mirror them."""
    policy = policy_at(terms.config.problem)
    env, playing = policy.env, terms.stride
    with borrowed(env, terms, policy.agent):
        if policy.adjustments:
            vars(normalizer_in(env)).update(policy.adjustments)
        lanes = lanes_of(env)
        # A batch in this process need not be asked through all of its sub-envs.
        core, begins = layers(first_sub_env(env) if playing == 1 else env)[-1], True
        wanted = [len(range(k, episodes, playing)) for k in range(playing)]
        ends: list[list[_End]] = [[] for _ in range(lanes.count)]
        rewards, actions, left = np.zeros(lanes.count), [], episodes
        lanes.reset([terms.seed + k % playing for k in range(lanes.count)])
        while left:
            if not lanes.idle[:playing].all():
                if begins and terms.problems:
                    policy = policy_at(visit(core, operator.attrgetter("problem"))[0])
                if begins:
                    policy.begin()
                actions, begins = (
                    _ask(policy, lanes, core, playing) * (lanes.count // playing),
                    False,
                )
            earned, ended = lanes.step(actions)
            rewards += earned
            if not ended.any():
                continue
            for lane in np.flatnonzero(ended).tolist():
                ends[lane].append(_End(lanes.last_info(lane), rewards[lane]))
                rewards[lane] = 0
                if lane < playing and len(ends[lane]) <= wanted[lane]:
                    left -= 1
                    advance(1)
            begins |= ended[0] and playing == 1
            if left:
                lanes.go_on(ended)
        return [_matched(*pair) for pair in zip(recorded(env), ends, strict=True)]


def _matched(inside: list[Episode], ends: list[_End]) -> list[tuple[Episode, float]]:
    """The simulator's episode behind each one that ended outside. Wrappers may play more."""
    found, rest = [], iter(inside)
    for end in ends:
        told = end.info if isinstance(end.info, dict) else {}
        same = (
            e
            for e in rest
            if (e.clock["time"][0], _cost(e)) == (told.get("time"), told.get("cost"))
        )
        found.append(next(same, None))
    if any(episode is None for episode in found):
        # A batch may have begun one more, which has not ended.
        if len(inside) - len(ends) not in (0, 1):
            raise InputError(
                "the env's episodes are not those of the sis-gym env underneath, and its last info "
                "does not show which is meant: let info['time'] and info['cost'] pass through"
            )
        found = list(inside)
    return [(episode, end.rewards) for episode, end in zip(found, ends, strict=False) if episode]


def _ask(policy: Policy, lanes: Lanes, core: Any, playing: int) -> list[Any]:
    """The present actions of the first `playing` lanes."""
    if policy.reads_state:
        situation = _seen(policy, lanes, visit(core, _look), playing)
        return list(policy.in_env_units(policy.actions(situation)))
    seen = [lanes.observation(k) for k in range(playing)]
    masks = call(policy.env, "action_masks") if policy.wants_masks else None
    if not policy.batched or (policy.is_model and playing == 1):
        return [policy.in_env_units(policy.answer(seen[0], 1, masks and masks[0]))]
    batch = stacked(lanes.observation_space, seen)
    answers = policy.in_env_units(
        policy.answer(batch, playing, masks and np.array(masks[:playing]))
    )
    return [row(lanes.action_space, answers, k) for k in range(playing)]


def _look(ours: Any) -> Situation:
    return Situation.of(ours._simulator, np.arange(ours._n_lanes))


def _seen(policy: Policy, lanes: Lanes, parts: list[Situation], playing: int) -> Situation:
    """The true state; but our own agents read the env's observations, if they can."""
    columns = zip(*parts[:playing], strict=True)
    state = Situation(*(np.concatenate(column)[:playing] for column in columns))
    if not policy.is_ours or (
        policy.agent.compiled_policy is not None and policy.agent.compiled_policy.is_fixed
    ):
        return state
    n = state.status.shape[1]
    if lanes.observation_space.shape == (4 * n,):
        seen = np.array([lanes.observation(k) for k in range(playing)])
        if are_raw(seen):
            return Situation(status_of(seen, n))
    if not isinstance(lanes.observation_space, gym.spaces.Graph):  # which holds the true state
        policy.mention("a reference agent cannot read these observations: it sees the true state")
    return state
