"""CPU seconds of a first run, in which nothing is compiled or cached yet.

    python benchmarks/cold_start.py [--against CHECKOUT] [--rounds N] [PROGRAMS ...]

CHECKOUT is another version of this repository, such as a `git worktree` of an earlier release.
The two versions take turns, so that a busy spell hits both.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from peers import child, link_checkout

PROGRAMS = {
    "step": """
env = gym.make("SIS-Paper-v0")
action = env.action_space.sample()
start = time.process_time()
env.reset(seed=0)
env.step(action)
""",
    "evaluate": """
start = time.process_time()
sis_gym.evaluate("soc", "SIS-Paper-v0", 100)
""",
    "compare": """
start = time.process_time()
frontier = sis_gym.local_rule(lambda node: 12.0 + 5.0 * node.healthy_neighbors)
problem = sis_gym.Problem("kite", infection_cost=50, initial_infected=2)
sis_gym.compare(frontier, problem, references=["uniform", "planner"])
""",
}


def cold_seconds(checkout, program):
    code = f"import time, gymnasium as gym, sis_gym{program}print(time.process_time() - start)"
    with tempfile.TemporaryDirectory() as folder:
        link_checkout(checkout, folder)
        caches = {"SIS_GYM_CACHE": f"{folder}/cache", "NUMBA_CACHE_DIR": f"{folder}/numba"}
        return float(child("-P", "-c", code, PYTHONPATH=folder, **caches)[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", default=PROGRAMS, help=", ".join(PROGRAMS))
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    here = Path(__file__).resolve().parents[1]
    checkouts = [here, given.against.resolve()] if given.against else [here]
    for name in given.programs:
        rounds = [[cold_seconds(c, PROGRAMS[name]) for c in checkouts] for _ in range(given.rounds)]
        ours, *theirs = map(statistics.median, zip(*rounds, strict=True))
        line = f"{name}: {ours:.1f} s"
        if theirs:
            ratios = sorted(new / old for new, old in rounds)
            line += f", against {theirs[0]:.1f} s: ratio {statistics.median(ratios):.2f}"
            line += f" ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(line, flush=True)


if __name__ == "__main__":
    main()
