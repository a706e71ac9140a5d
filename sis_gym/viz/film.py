"""A GIF of agents side by side, each in an episode that `evaluate` runs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from PIL import Image

from ..disease import Disease
from ..engine import Snapshot
from ..envs.config import EnvConfig
from ..envs.recorder import step_taken
from ..evaluation.adapters import adapt
from ..evaluation.adapters.policy import Policy
from ..evaluation.agent_specs import BoundAgent
from ..evaluation.plan import EvaluationPlan
from ..evaluation.results.record import FilePath
from ..evaluation.rollout.in_engine import simulator_for, steps
from ..problem import Problem
from ..support.storage import atomic_write
from .frames import Painter
from .style import HALO, INK, state_styles

_MOST_COLUMNS = 3
_END_MILLISECONDS = 1500  # the first and last frames stay longer


def frame_times(config: EnvConfig, until: float, frames: int) -> list[float]:
    """Evenly spaced from 0 to `until`. Held actions are shown only where a step ends."""
    dt, horizon = config.dt, config.problem.horizon
    if dt is None:
        return [until * (k / frames) for k in range(frames + 1)]
    count = math.ceil(until / dt * (1 - 1e-12))
    stride = math.ceil(count / frames)
    return [min(k * dt, horizon) for k in (*range(0, count, stride), count)]


def replay(
    agent: BoundAgent, seed: int, episode: int, times: Sequence[float]
) -> Iterator[Snapshot]:
    """The episode at each of the `frame_times`, with the curve of those times so far."""
    disease = agent.policy.config.problem.disease
    counts = np.zeros((len(disease.states), len(times)), np.int64)
    for k, moment in enumerate(_moments(agent, seed, episode, times), 1):
        counts[:, k - 1] = np.bincount(moment.status, minlength=len(counts))
        curve = counts[disease.rates.infected, :k].sum(axis=0)
        yield replace(
            moment, curve_times=np.array(times[:k]), curve=curve, state_curves=counts[:, :k]
        )


def _moments(
    agent: BoundAgent, seed: int, episode: int, times: Sequence[float]
) -> Iterator[Snapshot]:
    policy, plan = agent.policy, EvaluationPlan(episode + 1, seed)
    if policy.config.dt is None and policy.compiles and policy.ignores_state:
        # Steps do not change the path under fixed rates, and a large graph has many events.
        policy = adapt(policy.agent, replace(policy.config, dt=times[1]))
    if policy.env is None:
        taken = _steps_in_engine(policy, plan.key, episode)
    else:
        taken = iter(plan.last_episode(agent, keeps_steps=True).steps)
    (before, after), eta = next(taken), policy.config.problem.discount_rate
    # Frames at the ends of steps must not be lost to rounding.
    margin = 0 if policy.config.dt is None else 1e-6 * times[1]
    for time in times:
        while after.time <= time + margin and (step := next(taken, None)):
            before, after = step
        if after.time <= time + margin:
            yield replace(after, time=time)
        else:
            share = _discounted_share(eta, before.time, time, after.time)
            yield replace(before, time=time, cost=before.cost + share * (after.cost - before.cost))


def _steps_in_engine(policy: Policy, key: int, episode: int) -> Iterator[tuple[Snapshot, Snapshot]]:
    """Each step's start, with the rates that the agent chooses there, and its end."""
    simulator = simulator_for(policy, 1)
    with policy.running(key):
        playing = steps(policy, simulator, key, range(episode, episode + 1))
        next(playing)
        now = simulator.snapshot(0)
        for _ in playing:
            step = step_taken(simulator, now)
            yield step
            now = step[1]


def _discounted_share(eta: float, start: float, time: float, end: float) -> float:
    """How much of the cost between two events has run up by `time`."""
    if eta == 0:
        return (time - start) / (end - start)
    return math.expm1(-eta * (time - start)) / math.expm1(-eta * (end - start))


def write_gif(
    path: FilePath,
    problem: Problem,
    replays: Mapping[str, Sequence[Snapshot]],
    fps: float,
    advance: Callable[[float], None],
) -> dict[str, Snapshot]:
    """Film until the last time, or until every epidemic is over; return each one's last frame."""
    painters = [Painter(problem, name, moments[-1].time) for name, moments in replays.items()]
    images, palette = list[Image.Image](), _palette(problem.disease)
    for moments in zip(*replays.values(), strict=True):
        image = _tile([painter.paint(m) for painter, m in zip(painters, moments, strict=True)])
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
        advance(1)
        if not any(problem.disease.rates.active[moment.status].any() for moment in moments):
            break
    durations = [round(1000 / fps)] * len(images)
    durations[0] = durations[-1] = max(_END_MILLISECONDS, durations[0])
    with atomic_write(path) as file:
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0
        )
    return dict(zip(replays, moments, strict=True))


def _tile(frames: Sequence[NDArray[np.uint8]]) -> Image.Image:
    rows = math.ceil(len(frames) / _MOST_COLUMNS)
    columns = math.ceil(len(frames) / rows)
    height, width, _ = frames[0].shape
    sheet = Image.new("RGB", (columns * width, rows * height), "white")
    for k, frame in enumerate(frames):
        sheet.paste(Image.fromarray(frame), (k % columns * width, k // columns * height))
    return sheet


def _palette(disease: Disease) -> Image.Image:
    """The frames' own colours and their blends with white. One palette for all cannot flicker."""
    shades = {INK: 12, **{style.colour: 5 for style in state_styles(disease)[1:]}, HALO: 3}
    white = np.full(3, 255.0)
    colours = [white]
    for colour, count in shades.items():
        colours += list(np.linspace(white, 255 * np.array(to_rgb(colour)), count + 1)[1:])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(colours).astype(np.uint8).tobytes())
    return palette
