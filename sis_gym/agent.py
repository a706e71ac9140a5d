"""The base of the package's own agents, and their catalog. Users' agents need only `predict`."""

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .disease import Disease
from .engine import TREATED, CompiledPolicy, Simulator, rate_to_action
from .envs.config import EnvConfig
from .envs.observation import status_of
from .problem import Problem
from .support.errors import InputError, notify

_COSTS = ("state_costs", "control_costs")
FULL_SIGHT = "full-sight"  # the row that plays a problem with its hidden states shown


class Entry(NamedTuple):
    """All that `sis_gym` knows of a reference agent."""

    factory: str  # in `sis_agents`; called as factory(config, workers, **options)
    description: str  # what it does, in plain words that stand alone; reports and docs show it
    default: bool = True  # whether a table has it unasked
    fitting: float = 1.0  # the work of making it, where tuning one scale is 1
    reacts: bool = False  # whether it changes its rates inside the compiled loop
    with_capacity: int = 0  # a table with a capacity has it unasked up to this many nodes
    paper_only: bool = False  # whether it is made for the paper's model, and refuses any other
    vaccinates: bool = False  # whether it needs a control that moves the first state
    hidden: bool | None = None  # whether it is only for hidden states, or never; None for either
    reads_graph: bool = False  # whether it ranks nodes by all their edges, future contacts too
    undirected: bool = False  # whether its formula assumes that edges go both ways


CATALOG = {
    "none": Entry("heuristics:none", "Never treats anyone.", fitting=0),
    "soc": Entry(
        "soc:soc",
        "The stochastic optimal control (SOC) formula of Lorch et al., which gives each node a "
        "constant treatment rate.",
        fitting=0,
        paper_only=True,
    ),
    "soc-lp": Entry(
        "soc:SocLP",
        "The SOC formula as printed by Lorch et al., which solves a linear program (LP) whenever "
        "the set of infected nodes changes.",
        default=False,
        fitting=0,
        paper_only=True,
    ),
    "uniform": Entry(
        "heuristics:uniform",
        "Treats every infected node at one constant rate. With hidden infections it tests all.",
    ),
    "most-neighbors": Entry(
        "heuristics:most_neighbors", "Treats nodes with more neighbours sooner.", reads_graph=True
    ),
    "least-neighbors": Entry(
        "heuristics:least_neighbors", "Treats nodes with fewer neighbours sooner.", reads_graph=True
    ),
    "spectral": Entry(
        "heuristics:spectral",
        "Treats a node sooner the more its removal would lower the graph's largest eigenvalue, "
        "which governs how easily an epidemic spreads.",
        reads_graph=True,
        undirected=True,
    ),
    "spectral-rank": Entry(
        "heuristics:spectral_rank",
        "Ranks nodes by how much their removal would lower the graph's largest eigenvalue, and "
        "treats each at a rate proportional to 1/rank.",
        reads_graph=True,
        undirected=True,
        default=False,
    ),
    "uniform-fl": Entry(
        "front_loaded:uniform",
        "Front-loaded (fl): treats every infected node fast, then stops for good once a budget of "
        "treatments is spent.",
        paper_only=True,
    ),
    "most-neighbors-fl": Entry(
        "front_loaded:most_neighbors",
        "Front-loaded (fl): treats nodes with more neighbours sooner, then stops for good once a "
        "budget of treatments is spent.",
        paper_only=True,
    ),
    "least-neighbors-fl": Entry(
        "front_loaded:least_neighbors",
        "Front-loaded (fl): treats nodes with fewer neighbours sooner, then stops for good once a "
        "budget of treatments is spent.",
        paper_only=True,
    ),
    "lrie": Entry(
        "heuristics:lrie",
        "Largest reduction in infectious edges: treats a node sooner the more its susceptible "
        "neighbours outnumber its infected ones.",
        reacts=True,
        hidden=False,
    ),
    "mcm": Entry(
        "heuristics:mcm",
        "Maxcut minimisation: orders the nodes so that few edges cross any point of the order, "
        "and treats earlier nodes sooner.",
        reads_graph=True,
        undirected=True,
    ),
    "degree-vaccination": Entry(
        "heuristics:degree_vaccination",
        "Vaccinates nodes with more neighbours sooner, and uses any other control at one constant "
        "rate.",
        vaccinates=True,
        reads_graph=True,
    ),
    "ring-vaccination": Entry(
        "heuristics:ring_vaccination",
        "Vaccinates only the nodes that have an infectious neighbour, and uses any other control "
        "at one constant rate.",
        reacts=True,
        vaccinates=True,
    ),
    "priority": Entry(
        "priority:priority",
        "Offers the free places of a limited treatment capacity to the infected nodes whose "
        "susceptible neighbours most outnumber their infected ones.",
        default=False,
        reacts=True,
        with_capacity=2000,
        paper_only=True,
    ),
    "planner": Entry(
        "planner:planner",
        "Estimates by simulation how much future cost treating each node would save, and treats "
        "it sooner the more it saves.",
        fitting=4,
        reacts=True,
        hidden=False,
    ),
    "tracing": Entry(
        "tracing:tracing",
        "Contact tracing: tests a node sooner the more cases have recently been found, above all "
        "among its neighbours.",
        fitting=2,
        reacts=True,
        hidden=True,
    ),
    "belief": Entry(
        "belief:belief",
        "Keeps each node's chance of being an unseen case, from all that has been found and not "
        "found, and tests it sooner the higher that is.",
        fitting=4,
        reacts=True,
        hidden=True,
    ),
    FULL_SIGHT: Entry(
        "planner:planner",
        "A reference, and not a rival: the planner on the same problem with nothing hidden. It "
        "sees the true state, and pays only for the nodes that it moves.",
        fitting=4,
        reacts=True,
        hidden=True,
    ),
    "optimal": Entry(
        "optimal:optimal",
        "The best possible policy, computed exactly by dynamic programming (small graphs only).",
        default=False,
        reacts=True,
        hidden=False,
    ),
    "learned": Entry(
        "learned:learned",
        "A pretrained graph neural network that imitates the planner, and runs on any graph.",
        default=False,
        fitting=0,
        paper_only=True,
    ),
}


def default_agents(problems: Sequence[Problem], quick: bool = False) -> list[str]:
    """The reference agents that a table of these problems has unasked; perhaps the `quick` only."""
    limited = max((one.n_nodes for one in problems if one.capacity is not None), default=np.inf)
    usual = {k: e for k, e in CATALOG.items() if e.default or limited <= e.with_capacity}
    names = (name for name, entry in usual.items() if not (quick and entry.fitting))
    return [name for name in names if all(fits(name, one) for one in problems or [Problem()])]


def baseline_for(problem: Problem) -> str:
    """The agent that tables compare with: the paper's controller, or else the best constant."""
    return "soc" if problem.is_paper_model else "uniform"


def vaccines_of(problem: Problem) -> NDArray[np.bool_]:
    """(C,) which controls vaccinate: they move the first state, in which nodes begin."""
    return problem.disease.rates.moves[:, 0] >= 0


def check_fits(name: str, problem: Problem) -> None:
    """Refuse a reference agent that has no meaning for the problem's disease or network."""
    if CATALOG[name].paper_only:
        problem._require_paper_model(f"the agent {name}", "use uniform or planner")
    if CATALOG[name].reads_graph:
        problem._require_fixed_graph(f"the agent {name}", "it would know the contacts to come")
    if CATALOG[name].undirected and problem.directed:
        raise InputError(
            f"the agent {name} needs edges that go both ways, and is not for directed=True: use "
            "most-neighbors or planner"
        )
    if CATALOG[name].hidden is False:
        problem._require_full_sight(f"the agent {name}")
    if CATALOG[name].hidden and not problem.hidden:
        raise InputError(
            f"the agent {name} is for hidden infections: give hidden=True, or a table with "
            "looks_like"
        )
    if CATALOG[name].vaccinates and not vaccines_of(problem).any():
        raise InputError(
            f"the agent {name} needs a control that moves nodes out of "
            f"{problem.disease.states[0]}, and this disease has none: add one to your table, or "
            "give a vaccination_cost with a preset such as disease='sir'"
        )


def fits(name: str, problem: Problem) -> bool:
    """Whether `check_fits` accepts the agent."""
    try:
        check_fits(name, problem)
    except InputError:
        return False
    return True


def entry_of(agent: Any) -> Entry | None:
    """The catalog's entry, if `agent` is the name of a reference agent."""
    return CATALOG.get(agent) if isinstance(agent, str) else None


class Agent:
    """A state-feedback policy for one problem, acting in the units of the env it was made for.

    Attributes:
        compiled_policy: the form that runs inside the compiled loop. If None, override `rates`.
        scale: the factor on a heuristic's weights, if it has one. With several controls, it is a
            dict by control.
        treatment_cap: the number of treatments after which the agent stops, if any.
    """

    dt: float | None = None  # of the env that it was made for; the class's value serves old pickles

    def __init__(
        self,
        config: EnvConfig,
        policy: CompiledPolicy | None = None,
        *,
        scale: float | dict[str, float] | None = None,
        treatment_cap: int | None = None,
    ) -> None:
        if treatment_cap is not None:  # in other diseases, no observation shows who was treated
            config.problem._require_paper_model(
                "an agent's own treatment_cap", "give it to the env"
            )
        self.problem = config.problem
        self.normalize_actions, self.dt = config.normalize_actions, config.dt
        self.compiled_policy, self.scale, self.treatment_cap = policy, scale, treatment_cap
        self._scratch: list[Simulator] = []  # a thread takes one out while it uses it

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scratch": []}

    def rates(self, status: NDArray[np.int8]) -> NDArray[np.float64]:
        """The rates (B, C·N), control by control, in the states (B, N) of the disease's codes.

        A node that a control cannot move now gets the rate that it would have if it could.
        """
        return self._compiled_rates(status, None)

    def _rates_at(self, status: NDArray[np.int8], times: ArrayLike | None) -> NDArray[np.float64]:
        """`rates`, for a caller that may know the time."""
        return self._compiled_rates(status, times) if self._reads_contacts else self.rates(status)

    @property
    def _reads_contacts(self) -> bool:
        """Whether its rates depend on who is in contact at the time."""
        is_own = "rates" not in vars(self) and type(self).rates is Agent.rates
        policy = self.compiled_policy if self.problem.timed and is_own else None
        return policy is not None and not policy.is_fixed

    def _compiled_rates(
        self, status: NDArray[np.int8], times: ArrayLike | None
    ) -> NDArray[np.float64]:
        if (policy := self.compiled_policy) is None:
            raise NotImplementedError
        if policy.is_fixed:
            return np.tile(np.minimum(policy.parameters, self.problem.max_rate), (len(status), 1))
        try:
            simulator = self._scratch.pop()
        except IndexError:
            simulator = None
        if simulator is None or not _same_policy(simulator.policy, policy):
            simulator = Simulator(self.problem, policy=policy)
        rates = simulator.rates_in(status, times)
        self._scratch.append(simulator)
        return rates

    def predict(
        self,
        observation: ArrayLike,
        state: tuple[NDArray[Any], ...] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], tuple[NDArray[Any], ...] | None]:
        """Actions for one observation or a batch, with Stable-Baselines3's signature.

        An agent with a `treatment_cap` counts treatments in `state`, and one that reads timed
        contacts counts steps there: pass it back in.

        Args:
            observation: the env's, or a batch of them.
            state: what the last call returned beside the actions.
            episode_start: for each observation, whether it is the first of its episode.
            deterministic: has no effect, since these agents never sample.
        """
        status = status_of(observation, self.problem)
        times = None
        if self._reads_contacts:
            steps = self._steps(len(status), state, episode_start)
            times, state = steps * (self.dt or 0.0), (steps + 1,)
        rates = np.clip(self._rates_at(status, times), 0, self.problem.max_rate)
        if self.treatment_cap is not None:
            state = _count_treatments(status == TREATED, state, episode_start)
            rates[state[0] >= self.treatment_cap] = 0
        actions = rate_to_action(rates, self.problem) if self.normalize_actions else rates
        return (actions[0] if np.ndim(observation) == 1 else actions).astype(np.float32), state

    def _steps(self, count: int, state: Any, starts: ArrayLike | None) -> NDArray[np.float64]:
        """How many steps each episode has taken, by the first part of `predict`'s state."""
        if self.dt is None:
            raise InputError(
                "predict tells the time by counting steps, so make this agent for an env with a "
                "dt. Without one, evaluate and LiveController can still run it"
            )
        if state is None and self._reads_contacts and not np.all(starts):
            notify(
                "this agent counts steps in predict's state, to know who is in contact: pass it "
                "back in, and episode_start=True after a reset"
            )
        return np.where(
            False if starts is None else starts, 0.0, state[0] if state else np.zeros(count)
        )

    def compiles_for(self, problem: Problem) -> bool:
        """Whether `compiled_policy`, run on `problem`, does just what `predict` would.

        Args:
            problem: the one on which the agent is to play.

        Raises:
            InputError: If the agent would mistake the problem's states or controls for its own.

        Example:
            >>> import sis_gym
            >>> problem = sis_gym.Problem("kite")
            >>> sis_gym.make_agent("soc", problem).compiles_for(problem)
            True
        """
        policy, ours, theirs = self.compiled_policy, self.problem.disease, problem.disease
        overridden = "rates" in vars(self) or type(self).rates is not Agent.rates
        overridden &= policy is None or policy.decider is None  # which has no use for `rates`
        fixed = policy is not None and policy.is_fixed and not overridden
        if [*ours.controls] != [*theirs.controls] or not (fixed or ours.states == theirs.states):
            raise InputError(
                f"the agent was made for a disease with {_outline(ours)}, but this one has "
                f"{_outline(theirs)}: make it again for this problem"
            )
        if policy is None or overridden:
            return False
        if fixed:
            highest = policy.parameters.max(initial=0)
            return bool(highest <= min(self.problem.max_rate, problem.max_rate))
        return (
            all(np.array_equal(getattr(self.problem, n), getattr(problem, n)) for n in _COSTS)
            and np.array_equal(ours.rates.targets, theirs.rates.targets)
            and self.problem.max_rate == problem.max_rate
            and self.problem.is_paper_model == problem.is_paper_model
            and (self.problem.time_unit, self.problem.period) == (problem.time_unit, problem.period)
        )


def _outline(disease: Disease) -> str:
    controls = ", ".join(disease.controls) or "none"
    return f"the states {', '.join(disease.states)} and the controls {controls}"


def _same_policy(one: CompiledPolicy | None, other: CompiledPolicy) -> bool:
    """Whether they are made of the very same parts."""
    return one is not None and all(map(operator.is_, vars(one).values(), vars(other).values()))


def _count_treatments(
    treated: NDArray[np.bool_], state: tuple[NDArray[Any], ...] | None, starts: ArrayLike | None
) -> tuple[NDArray[Any], ...]:
    """The treatments seen so far, and who is under one. Exact when every event is a step."""
    if state is None:
        if starts is None and treated.any():
            notify("a front-loaded agent counts treatments in predict's state: pass it back in")
        return np.zeros(len(treated), np.int64), treated
    counts = state[0] + (treated & ~state[1]).sum(axis=1)
    return counts if starts is None else np.where(starts, 0, counts), treated
