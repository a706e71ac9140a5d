"""The experiment of Lorch et al. (2018): `soc` against baselines that treat as often as it does."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..envs.config import EnvConfig
from ..evaluation.agent_specs import AgentSpec
from ..evaluation.api import record_episode
from ..evaluation.plan import EvaluationPlan
from ..evaluation.results.comparison import Comparison
from ..evaluation.results.record import provenance
from ..evaluation.results.result import Result
from ..evaluation.results.statistics import estimate
from ..loading import build
from ..problem import Problem
from ..support.arrays import Floats
from ..support.errors import InputError, check_number, suggest
from ..support.progress import progress_bar
from ..support.workers import Workers
from .budget import match_budget, mean_treatments
from .results import FORMAT, FORMAT_VERSION, LABELS, TOLERANCE, PaperResults

SWEEP = (1, 10, 20, 50, 100, 150, 200, 300, 400, 500)
_ROOTS = ("lower", "upper")
_SNAPSHOT_SHARE = 0.05  # of the horizon: after the first spread, and before most extinctions
_NO_CAP = 1e100


def paper_experiment(
    problem: Problem | None = None,
    episodes: int = 50,
    seed: int = 0,
    *,
    sweep: Iterable[float] = SWEEP,
    root: str = "lower",
    soc_lp: bool = False,
    lrsr_rank: bool = False,
    jobs: int | None = None,
    progress: bool | None = None,
) -> PaperResults:
    """Run the paper's experiment. The defaults are the paper's.

    Args:
        problem: the settings. Its `infection_cost` joins the sweep, and is the one that the
            infection curves and the snapshot show.
        episodes: how many each agent plays at each value.
        seed: chooses the episodes.
        sweep: the values of `infection_cost`.
        root: which of the two scales that match `soc`'s treatments to use, "lower" or "upper".
        soc_lp: also score `soc-lp`, which takes far longer than all the rest.
        lrsr_rank: weight LRSR by 1/rank of the fall in the spectral radius, as the authors' code
            does, and not by the fall itself.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.

    Example:
        >>> import sis_gym
        >>> small = sis_gym.Problem("kite", infection_cost=50, horizon=1.0)
        >>> found = sis_gym.paper_experiment(small, episodes=5, sweep=[50])
        >>> found.to_dict()["sweep"][0]["agents"]["soc"]["label"]
        'SOC'
    """
    problem = _checked(problem)
    workers, problems = Workers(jobs, False), _swept(problem, sweep)
    plan = EvaluationPlan(episodes, seed, workers=workers)
    if root not in _ROOTS:
        raise InputError(f"unknown root {root!r}: {suggest(root, _ROOTS)}")
    left_out = {"spectral" if lrsr_rank else "spectral-rank", None if soc_lp else "soc-lp"}
    names = [name for name in LABELS if name not in left_out]

    points, comparisons = [], {}
    with progress_bar("The paper's experiment", len(problems) * len(names), progress) as advance:
        for q, at_q in problems.items():
            config, results, entries = EnvConfig(at_q), {}, {}
            budget = mean_treatments(
                at_q, build("soc", config, workers).compiled_policy.parameters, jobs
            )
            for name in names:
                agent, match = _on_budget(name, config, budget["mean"], root, workers)
                results[name] = plan.score(name, plan.bind([AgentSpec(agent)], config))
                entries[name] = _entry(results[name], budget["mean"], match)
                advance(1)
            comparisons[q] = Comparison._of(results)
            points.append({"infection_cost": q, "budget": budget, "agents": entries})
    record = {
        **provenance(EnvConfig(problem), plan.seed, plan.episodes),
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "root": root,
        "tolerance": TOLERANCE,
        "curve_times": results["soc"].curve_times.tolist(),
        "sweep": points,
        "snapshot": _snapshot(problem, seed),
    }
    return PaperResults(problem, record, comparisons)


def _checked(problem: Problem | None) -> Problem:
    if problem is None:
        return Problem()
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a sis_gym.Problem, not {problem!r:.60}")
    problem._require_paper_model("the paper's experiment", "use compare or sweep")
    if not isinstance(problem.infection_cost, float):
        raise InputError("the paper's experiment sweeps infection_cost: give one number for it")
    return problem


def _swept(problem: Problem, sweep: Iterable[float]) -> dict[float, Problem]:
    if isinstance(sweep, str) or not isinstance(sweep, Iterable):
        raise InputError(f"sweep must be a list of infection costs, not {sweep!r:.60}")
    costs = {check_number("an infection cost", q) for q in (*sweep, problem.infection_cost)}
    return {q: problem.replace(infection_cost=q) for q in sorted(costs)}


def _on_budget(
    name: str, config: EnvConfig, budget: float, root: str, workers: Workers
) -> tuple[Any, dict[str, Any] | None]:
    """The agent as the paper holds it to `soc`'s treatments, and the roots if it is scaled."""
    if name in ("soc", "soc-lp"):
        return build(name, config, workers), None
    if name.endswith("-fl"):
        return build(name, config, workers, budget=budget), None
    roots = match_budget(config.problem, _weights(name, config, workers), budget, workers.jobs)
    scale = roots.lower if root == "lower" else roots.upper
    agent = build(name, config, workers, scale=roots.closest if scale is None else scale)
    return agent, {"lower": roots.lower, "upper": roots.upper}


def _weights(name: str, config: EnvConfig, workers: Workers) -> Floats:
    uncapped = EnvConfig(config.problem.replace(max_rate=_NO_CAP))
    weights: Floats = build(name, uncapped, workers, scale=1.0).compiled_policy.parameters
    return weights


def _entry(result: Result, budget: float, roots: Mapping[str, Any] | None) -> dict[str, Any]:
    ratio = estimate(result.treatments / budget) if budget else None
    return {
        "label": LABELS[result.name],
        **result.summary(),
        "roots": roots,
        "budget_ratio": ratio,
        "within_tolerance": ratio is None or abs(ratio["mean"] - 1) <= TOLERANCE,
    }


def _snapshot(problem: Problem, seed: int) -> dict[str, Any]:
    """A moment of the first scoring episode of `soc`."""
    time = _SNAPSHOT_SHARE * problem.horizon
    # Steps do not change the path under fixed rates, and one step is far quicker than many.
    log = record_episode("soc", EnvConfig(problem, dt=problem.horizon), seed)
    return {"agent": "soc", "episode": 0, "time": time, "status": log.states_at(time).tolist()}
