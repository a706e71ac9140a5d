"""Whole commands on all cores: first with nothing compiled or cached, then again.

    python benchmarks/commands.py [NAMES ...]

The peer is a bare `import gymnasium`, which every command has to do.
"""

import sys
import tempfile

from peers import child

COMMANDS = {
    "help": ["--help"],
    "benchmark": ["benchmark"],
    "paper": ["paper", "--out", "{folder}/paper"],
    "solve-12": ["solve", "--network", '{{"generator": "barabasi_albert", "n": 12, "m": 2}}'],
    "solve-florentine": ["solve", "--network", "florentine", "--infection-cost", "50"],
    "solve-vaccine": ["solve", "--network", "kite", "--disease", "sir", "--vaccination-cost", "2"],
    "solve-100": ["solve", "--env", "SIS-Mixed100-v0"],
    "solve-500": [
        *("solve", "--network", '{{"generator": "complete", "n": 500}}', "--capacity", "100"),
        *("--infection-rate", "0.048", "--transmission-reduction", "0.04"),
    ],
}
FIT = """
import time, sis_gym
sis_gym.make_agent("planner", sis_gym.Problem(sis_gym.Problem("kite").network, max_rate=0.1))
start = time.perf_counter()
sis_gym.make_agent("planner", sis_gym.Problem(infection_cost={}))
print(time.perf_counter() - start)
"""


def main(names):
    _, peer, _ = child("-c", "import gymnasium")
    print(f"import gymnasium: {peer:.2f} s")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            fresh = {"SIS_GYM_CACHE": f"{folder}/cache", "NUMBA_CACHE_DIR": f"{folder}/numba"}
            if name == "planner":
                for q in (20, 50, 400):
                    seconds = float(child("-c", FIT.format(q), **fresh)[0])
                    print(f"planner on the US graph at q = {q}, once compiled: {seconds:.1f} s")
                continue
            arguments = [word.format(folder=folder) for word in COMMANDS[name]]
            for run in ("first", "again"):
                _, seconds, peak = child("-m", "sis_gym", *arguments, **fresh)
                print(
                    f"{name}, {run}: {seconds:.2f} s ({seconds / peer:.1f} × peer), {peak:.0f} MB"
                )


if __name__ == "__main__":
    main(sys.argv[1:] or [*COMMANDS, "planner"])
