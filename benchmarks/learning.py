"""Train each learner of `recipes.py` with three seeds, and score it on fresh episodes.

    python benchmarks/learning.py [RECIPE ...]

It takes one core. A recipe's figures replace its old ones in learning.json, from which the
learning curves are then drawn. `--report` does only that. `python docs/tools/suite_pages.py` puts
the scores on the suite's pages.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from learning_report import write_curves
from recipes import HIDDEN, RECIPES, Recipe, belief_ppo, hidden_envs

import sis_gym
from sis_gym import Result
from sis_gym.evaluation.results.statistics import estimate, interval
from sis_gym.support.arrays import Floats
from sis_gym.support.storage import write_text

Record = dict[str, Any]

FIGURES = Path(__file__).with_suffix(".json")
SEEDS = (0, 1, 2)  # the settings were chosen on others
# Sub-env i of a training run has the run's seed plus i, so these are beyond all of them.
SCORING_SEED, CURVE_SEED = 2025, 2024
EPISODES, CURVE_EPISODES = 2000, 200
UNSOLVED = {"SEIR-USAVaccine-v0", HIDDEN}  # with neither an exact value nor a fitted one


def play(agent: Any, recipe: Recipe, episodes: int = EPISODES, seed: int = SCORING_SEED) -> Result:
    wrapped = recipe.learn is belief_ppo and not isinstance(agent, str)
    target = hidden_envs(recipe, 100) if wrapped else recipe.env
    return sis_gym.evaluate(agent, target, episodes, seed, gap=recipe.env not in UNSOLVED, jobs=1)


def costs(result: Result) -> Floats:
    """Each episode's adjusted cost, or its plain cost where there is no control variate."""
    return result.cost if result.adjusted_cost is None else result.adjusted_cost


def score(result: Result) -> Record:
    name = "cost" if result.adjusted_cost is None else "adjusted_cost"
    found = {name: costs(result), "gap": result.gap}
    return {name: estimate(values) for name, values in found.items() if values is not None}


def run(recipe: Recipe, seed: int) -> tuple[Record, dict[str, Floats]]:
    """The last agent's score, curve and CPU time of training; and each episode's costs."""
    curve, played, watching = [], {}, 0.0

    def watch(agent: Any, steps: int) -> None:
        nonlocal watching
        began = time.process_time()
        if not curve and recipe.env != HIDDEN:  # whose episodes all run to the horizon, slowly
            played["untrained"] = costs(play(agent, recipe))
        curve.append({"steps": steps, **score(play(agent, recipe, CURVE_EPISODES, CURVE_SEED))})
        watching += time.process_time() - began

    began = time.process_time()
    agent = recipe.learn(recipe, seed, watch)
    seconds = time.process_time() - began - watching
    result = play(agent, recipe)
    record = {"seed": seed, "seconds": seconds, **score(result), "curve": curve}
    return record, {**played, "trained": costs(result)}


def measure(name: str, figures: Record) -> None:
    recipe, runs, played = RECIPES[name], [], []
    for seed in SEEDS:
        record, episodes = run(recipe, seed)
        print(name, {key: value for key, value in record.items() if key != "curve"}, flush=True)
        runs.append(record)
        played.append(episodes)
    # All seeds as one row, paired by episode. The errors include the spread between seeds.
    after = np.array([one["trained"] for one in played])
    pooled = {
        "trained": estimate(after),
        "minus_uniform": interval(after - costs(play("uniform", recipe))),
    }
    if "untrained" in played[0]:
        before = np.array([one["untrained"] for one in played])
        pooled |= {"untrained": estimate(before), "minus_untrained": interval(after - before)}
    print(name, pooled, flush=True)
    facts = {key: value for key, value in recipe._asdict().items() if key != "learn"}
    figures["recipes"][name] = {**facts, "runs": runs, "pooled": pooled}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(RECIPES)}; by default all")
    parser.add_argument("--report", action="store_true", help="train nothing")
    given = parser.parse_args()
    if unknown := set(given.names) - set(RECIPES):
        parser.error(f"there is no recipe {unknown.pop()!r}")
    torch.set_num_threads(1)
    figures = json.loads(FIGURES.read_text()) if FIGURES.exists() else {}
    figures = {"recipes": {}, "references": {}, **figures, "episodes": EPISODES}
    scored = set()
    for name in () if given.report else given.names or RECIPES:
        measure(name, figures)
        if (env := RECIPES[name].env) not in scored:
            names = "uniform", "belief" if env == HIDDEN else "planner"
            figures["references"][env] = {a: score(play(a, RECIPES[name])) for a in names}
            scored.add(env)
        write_text(FIGURES, json.dumps(figures) + "\n")
    figures["recipes"] = {n: figures["recipes"][n] for n in RECIPES if n in figures["recipes"]}
    write_curves(figures)


if __name__ == "__main__":
    main()
