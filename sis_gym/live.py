"""Driving real treatments: the world reports what happened, the controller says what is next."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .engine.building import control_caps
from .envs.config import config_of
from .envs.start import start_from
from .evaluation.adapters.functions import MemoryPolicy
from .evaluation.without_env import state_policy
from .support.arrays import Ints, Status
from .support.errors import InputError, check_count, check_number, notify, suggest
from .support.workers import Workers

_STATUS_NAMES = ("healthy and susceptible", "infected and untreated", "under treatment")


class Treatment(NamedTuple):
    time: float
    node: Hashable  # its label

    @property
    def control(self) -> str:
        return "treat"


class Move(NamedTuple):
    """The plan for another disease than the paper's."""

    time: float
    node: Hashable
    control: str


class LiveController:
    """Says whom to treat next, and when, while infections and recoveries come from the world.

    It keeps one planned treatment, and revises it at each report, as in the paper's last appendix:
    by thinning where rates fell, and by superposition where they rose. Plans that are carried out
    at their time have the simulator's distribution. One whose time passes without a report of it
    lapses. Nothing is planned while the problem's capacity is full, and a treatment beyond it is
    refused. A report that is refused changes nothing.

    For another disease a plan also names its `control`, and `report` takes any change of state.

    With hidden infections a plan is the next test, and only what shows can be reported. Give every
    test's result to `report_test`, since a negative one is evidence too.

    Args:
        agent: anything that `evaluate` takes. It is asked at the start and after each report.
        target: a Problem, or an env or id for its problem and the units of its actions.
        infected: the labels of the infected nodes. By default they are those that the problem
            lists by label, if it does, and else nobody.
        treated: the labels of those among them that are under treatment.
        states: the labels of the nodes in other states than those, as in `{"R": [...]}`.
        time: the present time.
        seed: for the controller's own random draws.

    Example:
        >>> import sis_gym
        >>> controller = sis_gym.LiveController("soc", sis_gym.Problem("usa"), ["CA"], seed=0)
        >>> controller.report_infection("NV", time=0.001)
        >>> plan = controller.next_treatment()
        >>> controller.report_treatment(plan.node, plan.time)
        >>> controller.report_recovery(plan.node, time=controller.time + 0.1)
        >>> controller.report("TX", "I", time=controller.time)  # by the name of the state
        >>> int(controller.status.sum())
        2
    """

    def __init__(
        self,
        agent: Any,
        target: Any,
        infected: Iterable[Hashable] | None = None,
        treated: Iterable[Hashable] = (),
        *,
        states: Mapping[str, Iterable[Hashable]] | None = None,
        time: float = 0.0,
        seed: int | None = None,
    ) -> None:
        config = config_of(target)
        self._network = config.problem.network
        is_given = infected is not None or bool(states)
        if infected is None:
            listed = config.problem.initial_infected
            infected = listed if isinstance(listed, tuple) else ()
        start = {"infected": infected, **(states or {})}
        if not (isinstance(treated, tuple | list) and len(treated) == 0):
            start["treated"] = treated
        status = start_from(start, config.problem)
        assert status is not None
        self._problem, self._controls = config.problem, [*config.problem.disease.controls]
        self._status, self._time = (
            config.problem.disease.visible(status),
            check_number("time", time),
        )
        if is_given and not np.array_equal(status, self._status):
            notify(
                "the agent is given only what shows, and so is not told of the hidden states that "
                "were listed: give known first cases as the problem's initial_infected"
            )
        if config.problem.capacity is not None and not self._sees_capacity():
            notify(
                f"{config.problem.capacity_state} cannot be told from another state, so the "
                "controller does not keep to its capacity"
            )
        if config.problem.timed:
            notify(
                "the controller asks its agent only at reports, and so does not follow contacts "
                "that begin or end in between: call report_time at those times, or at each decision"
            )
        self._moves = np.zeros(len(self._controls), np.int64)
        self._random = np.random.default_rng(None if seed is None else check_count("seed", seed))
        self._policy = state_policy(agent, target, Workers())
        self._policy.begin_episode()
        if isinstance(self._policy, MemoryPolicy):
            self._policy.agent.rely_on_reports(self._policy.memory)
        self._caps = control_caps(config.problem, self._policy.treatment_cap)
        self._rates = self._ask(self._status, self._time, self._moves)
        self._plan = self._draw(self._rates, self._time)

    @property
    def time(self) -> float:
        """The time of the last report."""
        return self._time

    @property
    def status(self) -> NDArray[np.int8]:
        """Each node's state as a code: 0 susceptible, 1 infected, 2 under treatment, ..."""
        return self._status.copy()

    def next_treatment(self) -> Treatment | Move | None:
        """Whom to treat and when, unless something else happens first; None if nobody."""
        time, (control, node) = self._plan[0], divmod(self._plan[1], self._network.n_nodes)
        if math.isinf(time):
            return None
        plan = time, self._network.labels[node]
        if self._problem.is_paper_model:
            return Treatment(*plan)
        return Move(*plan, self._controls[control])

    def report_time(self, time: float) -> None:
        """Nothing has happened until this time. The agent is asked again, as its rates may change.

        Args:
            time: not before the last report.

        Example:
            >>> import sis_gym
            >>> def after_noon(state):
            ...     return 20.0 * (state.time >= 0.5)
            >>> controller = sis_gym.LiveController(after_noon, sis_gym.Problem("usa"), ["CA"])
            >>> controller.report_time(0.5)
            >>> controller.next_treatment().node
            'CA'
        """
        self._go_on(self._status, self._checked(time), self._moves)

    def report(self, node: Hashable, state: str, time: float) -> None:
        """A node has changed its state. If only a control leads there, it counts as that one's.

        Args:
            node: its label.
            state: the name of its new state.
            time: when, not before the last report.
        """
        rates, after = self._problem.disease.rates, self._problem.disease.code(state)
        if rates.looks[after] != after:
            look = self._problem.disease.looks_like[state]
            raise InputError(f"{state} is hidden, and looks like {look}: report only what shows")
        controls = [c for c in range(len(self._controls)) if after in self._moved_to(node, c)]
        if after in self._next_states(node, "transitions", "transmissions"):
            self._report(node, time, [after], "")
        elif len(controls) > 1:
            raise InputError(f"several controls lead to {state}: name one in report_treatment")
        else:
            self._report(node, time, [after] * len(controls), f"go to {state}", *controls)

    def report_infection(self, node: Hashable, time: float) -> None:
        """A susceptible node has been infected.

        Args:
            node: its label.
            time: when, not before the last report.
        """
        after = self._next_states(node, "transmissions")
        if self._problem.hidden and not after:
            raise InputError("infections are hidden: use report_test, or report(node, state)")
        self._report(node, time, after, "fall ill")

    def report_recovery(self, node: Hashable, time: float) -> None:
        """An infected node has recovered, with or without treatment.

        Args:
            node: its label.
            time: when, not before the last report.
        """
        infected = self._problem.disease.rates.infected
        is_ill = infected[self._status[self._network.index(node)]]
        after = [k for k in self._next_states(node, "transitions") if is_ill and not infected[k]]
        self._report(node, time, after, "recover")

    def report_treatment(self, node: Hashable, time: float, control: str | None = None) -> None:
        """A treatment has begun, whether it was the planned one or not.

        Args:
            node: its label.
            time: when, not before the last report.
            control: its name, which a disease with several controls needs.
        """
        used = self._control_named(control)
        name = self._controls[used]
        verb = "begin treatment" if name == "treat" else f"be moved by {name}"
        after, now = self._moved_to(node, used), self._status[self._network.index(node)]
        if not after and self._problem.disease.rates.targets[used, now] >= 0:
            after = [int(now)]  # it has been applied, and nothing shows
        self._report(node, time, after, verb, used)

    def report_test(
        self, node: Hashable, time: float, positive: bool, control: str | None = None
    ) -> None:
        """A node has been tested for a hidden state. If the test is positive, the node is moved.

        Args:
            node: its label.
            time: when, not before the last report.
            positive: whether the test has found a case.
            control: the test's name, which a disease with several controls needs.

        Example:
            >>> import sis_gym
            >>> agent = sis_gym.make_agent("belief", "SIS-USAHidden-v0", scale=40)
            >>> controller = sis_gym.LiveController(agent, "SIS-USAHidden-v0", seed=0)
            >>> controller.report_test("CA", 0.01, positive=False)
            >>> controller.report_test("NV", 0.02, positive=True)
            >>> int(controller.status.sum())  # only NV is seen, under treatment
            2
        """
        if not self._problem.hidden:
            raise InputError("nothing is hidden in this problem: use report_treatment")
        if not isinstance(positive, bool | np.bool_):
            raise InputError(f"positive is True or False, not {positive!r:.60}")
        used, index = self._control_named(control), self._network.index(node)
        if not self._moved_to(node, used):
            self._report(node, time, [], f"be tested by {self._controls[used]}")
        if positive:
            self.report_treatment(node, time, control)
        else:
            self._report(node, time, [int(self._status[index])], "", negative=used)

    def _control_named(self, control: str | None) -> int:
        if control is None and len(self._controls) == 1:
            return 0
        if control not in self._controls:
            hint = suggest(control, self._controls) if self._controls else "the disease has none"
            raise InputError(f"control must say which control acted, not {control!r}: {hint}")
        return self._controls.index(control)

    def _next_states(self, label: Hashable, *kinds: str) -> list[int]:
        """Where the table's rows of these kinds lead from the node's state, at any rate."""
        rows = (row for kind in kinds for row in getattr(self._problem.disease, kind))
        return self._visible_ends(label, (row[:2] for row in rows))

    def _moved_to(self, label: Hashable, control: int) -> list[int]:
        moves, _ = self._problem.disease.controls[self._controls[control]]
        return self._visible_ends(label, moves.items())

    def _visible_ends(self, label: Hashable, moves: Iterable[tuple[str, str]]) -> list[int]:
        """The other looks to which these moves lead from the node's."""
        disease, now = self._problem.disease, self._status[self._network.index(label)]
        pairs = (disease.visible([*map(disease.code, move)]).tolist() for move in moves)
        return list(dict.fromkeys(after for before, after in pairs if before == now != after))

    def _report(
        self,
        label: Hashable,
        time: float,
        after: list[int],
        verb: str,
        control: int | None = None,
        negative: int | None = None,
    ) -> None:
        """`after` has the states that the report may mean. `negative` is a control that failed."""
        node, time, problem = self._network.index(label), self._checked(time), self._problem
        if not after:
            names = [f"in {state}" for state in problem.disease.states]
            now = (_STATUS_NAMES if problem.is_paper_model else names)[self._status[node]]
            raise InputError(f"node {label!r} cannot {verb}: it is {now}")
        if len(after) > 1:
            raise InputError(f"node {label!r} can {verb} in several ways: use report(node, state)")
        status, moves = self._status.copy(), self._moves.copy()
        status[node] = after[0]
        problem.check_capacity(status)
        if control is not None:
            if after[0] == self._full_state(self._status):
                raise InputError(
                    f"node {label!r} cannot {verb}: {problem.capacity_state} is at its capacity, "
                    f"{problem.capacity}"
                )
            moves[control] += 1
        attempted = negative if control is None else control
        if attempted is not None and isinstance(self._policy, MemoryPolicy):
            self._ask(self._status, time, self._moves)  # which brings its memory up to this time
            self._policy.agent.tell_attempt(self._policy.memory, attempted, node, after[0])
        self._go_on(status, time, moves)

    def _checked(self, time: float) -> float:
        if (time := check_number("time", time)) < self._time:
            raise InputError(f"time {time:g} is before the last report, at {self._time:g}")
        return time

    def _go_on(self, status: Status, time: float, moves: Ints) -> None:
        rates = self._ask(status, time, moves)
        self._plan = self._revised(rates, time)
        self._status, self._time, self._moves, self._rates = status, time, moves, rates

    def _sees_capacity(self) -> bool:
        disease = self._problem.disease
        return self._problem.capacity_state not in {
            *disease.looks_like,
            *disease.looks_like.values(),
        }

    def _full_state(self, status: Status) -> int | None:
        """The code of the state that the capacity limits, if it has no room."""
        problem = self._problem
        if problem.capacity is None or not self._sees_capacity():
            return None
        limited = problem.disease.code(problem.capacity_state)
        return limited if np.count_nonzero(status == limited) >= problem.capacity else None

    def _ask(self, status: Status, time: float, moves: Ints) -> NDArray[np.float64]:
        targets = self._problem.disease.rates.targets[:, status]
        allowed = (targets >= 0) & (moves < self._caps)[:, None]
        if (full := self._full_state(status)) is not None:
            allowed &= targets != full
        rates = self._policy.rates_in(status[None], (time, int(moves.sum())))[0]
        return np.asarray(rates * allowed.ravel())

    def _revised(self, rates: NDArray[np.float64], now: float) -> tuple[float, int]:
        kept, (due, node) = self._plan, self._plan
        if due <= now:
            return self._draw(rates, now)
        common = np.minimum(rates, self._rates)
        if math.isfinite(due) and self._random.random() * self._rates[node] >= common[node]:
            kept = self._draw(common, due)
        return min(kept, self._draw(rates - common, now))

    def _draw(self, rates: NDArray[np.float64], start: float) -> tuple[float, int]:
        """The first time and node of independent Poisson processes that begin at `start`."""
        total = float(rates.sum())
        if total == 0:
            return math.inf, 0
        node = int(self._random.choice(len(rates), p=rates / total))
        return start + self._random.exponential() / total, node
