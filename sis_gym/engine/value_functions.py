"""Following a potential Φ along an episode, whatever the policy.

With L the generator, the *luck* e^(−ηT)·Φ(s_T) − Φ(s_0) − ∫ e^(−ηt)·(LΦ − ηΦ) dt has mean zero by
Dynkin's formula, at the end of any step. The *gap* is meaningful where Φ is the optimal value.
"""

from ..support.arrays import Floats
from ..support.compiled import inline, macro
from ..support.pointers import caller
from .memory import UNTREATED, Lane, World
from .policy import APPRAISAL, StateView

call_appraisal = caller(APPRAISAL)


@inline
def scene_of(
    world: World, lane: Lane, changed: int, before: int, everyone: bool, wants_drift: bool
) -> StateView:
    settings, clock = world.settings[0], lane.clock
    return StateView(
        lane.status,
        changed,
        before,
        clock.n_infected,
        clock.n_treated,
        everyone,
        wants_drift,
        settings.delta,
        settings.rho,
        lane.near,
        settings.beta / settings.weight_units,
        settings.treated_beta / settings.weight_units,
        settings.neighbours_per_unit,
    )


@macro
def savings_of(world: World, lane: Lane) -> Floats:
    return lane.scratch[world.settings[0].savings_from : world.settings[0].potential_from]


@inline
def appraise(world: World, lane: Lane, changed: int, before: int) -> None:
    """Bring the potential's value, drift and savings up to date."""
    settings, clock = world.settings[0], lane.clock
    scene = scene_of(world, lane, changed, before, bool(0), bool(1))
    memory = lane.scratch[settings.potential_from : settings.rule_from]
    arguments = (scene, world.value_function, memory, savings_of(world, lane))
    clock.value, clock.drift = call_appraisal(settings.potential_at, arguments)


@inline
def integrate_potential(world: World, lane: Lane, gain: float, discounted: float) -> None:
    """Add a stay in the current state, of this discounted length, to the step's sums."""
    settings, clock, savings = world.settings[0], lane.clock, savings_of(world, lane)
    drift, gap = clock.drift - settings.eta * clock.value, 0.0
    for node in range(len(savings) if clock.n_treated < settings.capacity else 0):
        if lane.status[node] == UNTREATED:
            half_q, saving = world.nodes[node].half_q_treatment, savings[node]
            rate = gain * lane.rates[node]
            best = min(max(saving / (2 * half_q), 0.0), settings.max_rate)
            gap += (rate - best) * (half_q * (rate + best) - saving)
            drift -= rate * saving
    clock.step_gap += discounted * max(gap, 0.0)
    clock.step_drift += discounted * drift
