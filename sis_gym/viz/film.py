"""A GIF of agents side by side, each in an episode that `evaluate` runs."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from PIL import Image

from ..engine import HEALTHY, UNTREATED, Simulator, Snapshot, stream_key
from ..envs.setup import Setup
from ..evaluation.episodes import simulator_for
from ..evaluation.policy import Policy, Situation
from ..evaluation.record import FilePath
from ..support.storage import atomic_write
from .frames import Painter
from .style import INK, INTENSITY, STATUS_COLOURS

_MOST_COLUMNS = 3
_END_MILLISECONDS = 1500  # the first and last frames stay longer


def frame_times(setup: Setup, until: float, frames: int) -> list[float]:
    """Evenly spaced from 0 to `until`. Held actions are shown only where a step ends."""
    dt, horizon = setup.dt, setup.problem.horizon
    if dt is None:
        return [until * (k / frames) for k in range(frames + 1)]
    steps = math.ceil(until / dt * (1 - 1e-12))
    stride = math.ceil(steps / frames)
    return [min(k * dt, horizon) for k in (*range(0, steps, stride), steps)]


def replay(policy: Policy, seed: int, episode: int, times: Sequence[float]) -> Iterator[Snapshot]:
    """The episode at each of the `frame_times`, with the curve of those times so far."""
    counts = []
    for k, moment in enumerate(_moments(policy, seed, episode, times), 1):
        counts.append(np.count_nonzero(moment.status != HEALTHY))
        yield replace(moment, curve_times=np.array(times[:k]), curve=np.array(counts))


def _moments(policy: Policy, seed: int, episode: int, times: Sequence[float]) -> Iterator[Snapshot]:
    if policy.setup.dt is None and policy.compiles and policy.agent.rule.is_fixed:
        # Steps do not change the path under fixed rates, and a large graph has many events.
        policy = Policy(policy.agent, replace(policy.setup, dt=times[1]))
    problem, simulator = policy.setup.problem, simulator_for(policy, 1)
    simulator.seed(0, stream_key(seed), episode)
    simulator.reset(np.zeros(1, np.int64))
    before = after = simulator.snapshot(0)
    # Frames at the ends of steps must not be lost to rounding.
    margin, first = 0 if policy.setup.dt is None else 1e-6 * times[1], True
    for time in times:
        while after.time <= time + margin and not simulator.lanes.clock["over"][0]:
            before, after = _step(policy, simulator, after, first)
            first = False
        if after.time <= time + margin:
            yield replace(after, time=time)
        else:
            share = _discounted_share(problem.discount_rate, before.time, time, after.time)
            yield replace(before, time=time, cost=before.cost + share * (after.cost - before.cost))


def _step(
    policy: Policy, simulator: Simulator, now: Snapshot, first: bool
) -> tuple[Snapshot, Snapshot]:
    """The present with the intensities that the agent chooses in it, and the step's end."""
    clocks = np.array([[now.time, now.treatments]])
    seen = Situation(now.status[None].copy(), simulator.obs.copy(), clocks, first)
    simulator.step(policy.actions(seen))
    spent = policy.treatment_cap is not None and now.treatments >= policy.treatment_cap
    rates = simulator.lanes.rates[0] * (now.status == UNTREATED) * (not spent)
    return replace(now, rates=rates), simulator.snapshot(0)


def _discounted_share(eta: float, start: float, time: float, end: float) -> float:
    """How much of the cost between two events has run up by `time`."""
    if eta == 0:
        return (time - start) / (end - start)
    return math.expm1(-eta * (time - start)) / math.expm1(-eta * (end - start))


def write_gif(
    path: FilePath,
    policies: Mapping[str, Policy],
    seed: int,
    episode: int,
    times: Sequence[float],
    fps: float,
    advance: Callable[[float], None],
) -> dict[str, Snapshot]:
    """Film until the last time, or until every epidemic is over; return each one's last frame."""
    painters = [Painter(policy.setup.problem, name, times[-1]) for name, policy in policies.items()]
    replays = [replay(policy, seed, episode, times) for policy in policies.values()]
    images: list[Image.Image] = []
    for moments in zip(*replays, strict=True):
        image = _tile([painter.paint(m) for painter, m in zip(painters, moments, strict=True)])
        images.append(image.quantize(palette=_palette(), dither=Image.Dither.NONE))
        advance(1)
        if not any(moment.status.any() for moment in moments):
            break
    durations = [round(1000 / fps)] * len(images)
    durations[0] = durations[-1] = max(_END_MILLISECONDS, durations[0])
    with atomic_write(path) as file:
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0
        )
    return dict(zip(policies, moments, strict=True))


def _tile(frames: Sequence[NDArray[np.uint8]]) -> Image.Image:
    rows = math.ceil(len(frames) / _MOST_COLUMNS)
    columns = math.ceil(len(frames) / rows)
    height, width, _ = frames[0].shape
    sheet = Image.new("RGB", (columns * width, rows * height), "white")
    for k, frame in enumerate(frames):
        sheet.paste(Image.fromarray(frame), (k % columns * width, k // columns * height))
    return sheet


@functools.cache
def _palette() -> Image.Image:
    """The frames' own colours and their blends with white. One palette for all cannot flicker."""
    shades = {INK: 12, STATUS_COLOURS[1]: 5, STATUS_COLOURS[2]: 5, INTENSITY: 3}
    white = np.full(3, 255.0)
    colours = [white]
    for colour, count in shades.items():
        colours += list(np.linspace(white, 255 * np.array(to_rgb(colour)), count + 1)[1:])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(colours).astype(np.uint8).tobytes())
    return palette
