"""Kernels that follow a rule: through whole episodes, or in given states."""

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Records
from ..support.compiled import lean_kernel, variable
from .decisions import asked_rate, decide
from .dynamics import call_loop
from .episodes import close_step, open_step, start_episode
from .memory import NO_CAP, Lanes, World, lane_at
from .state import load_state


@lean_kernel
def run_episodes(
    world: World,
    lanes: Lanes,
    clocks: Records,
    curves: NDArray[np.int32],
    done: int,
    work: int,
) -> int:
    """Run the first lane through its next episodes, and keep each one's last clock and curve.

    `done` of them are finished already. Returns how many are when the work runs out.
    """
    lane = lane_at(lanes, 0)
    clock, n = lane.clock, len(lane.status)
    while done < len(clocks) and work > 0:
        if clock.over:
            clock.episode += 1
            start_episode(world, lane, lane.status[:0])
        if not clock.stepping:
            if clock.steps == 0 or not world.settings[0].fixed:
                decide(world, lane)
                work -= 4 * n + n * (len(lane.scratch) - world.settings[0].rule_from) // 32
            open_step(world, lane)
        work = call_loop(world.settings[0].loop_at, (world, lane, variable(NO_CAP), work - 1))
        if clock.stepping:
            break
        close_step(world, lane)
        if clock.over:
            clocks[done] = clock
            for point in range(len(lane.curve)):
                curves[done, point] = lane.curve[point]
            done += 1
    return done


@lean_kernel
def rates_in_states(world: World, lanes: Lanes, states: NDArray[np.int8], rates: Floats) -> None:
    """Write the rule's intensities in each of the (B, N) states."""
    lane = lane_at(lanes, 0)
    for k in range(len(states)):
        load_state(world, lane, states[k])
        lane.clock.gain, lane.clock.clipped = 1.0, 0
        decide(world, lane)
        for node in range(len(lane.rates)):
            rate = lane.rates[node]
            if world.settings[0].counts_clipped and lane.clock.clipped:
                rate = asked_rate(world, lane, node)
            rates[k, node] = lane.clock.gain * rate
