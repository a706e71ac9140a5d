"""The compiled loops, `env.step` and `solve`, beside another version of the code, on one core.

    python benchmarks/versions.py CHECKOUT [NAMES ...]

Each version runs in a process of its own, and they take turns. A ratio above 1 means that this
version is the faster.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from peers import events_of, link_checkout, rate, side_by_side, stepper

SPARSE = {"infection_rate": 0.3, "transmission_reduction": 0.25, "initial_infected": 0.1}


def scale_free(nodes, horizon):
    network = {"generator": "barabasi_albert", "n": nodes, "m": 4}
    return {"network": network, "horizon": horizon, **SPARSE}


# The agent, the episodes or steps of one turn, and the settings.
EVENTS = {
    "usa, untreated": ("none", 1500, {}),
    "usa, uniform": ("uniform", 1000, {}),
    "usa, soc": ("soc", 1000, {}),
    "usa, lrie": ("lrie", 400, {}),
    "usa, fast spread": ("soc", 400, {"infection_rate": 20}),
    "1,000 nodes, untreated": ("none", 150, scale_free(1000, 10)),
    "1,000 nodes, most-neighbors": ("most-neighbors", 150, scale_free(1000, 10)),
    "200,000 nodes, untreated": ("none", 1, scale_free(200_000, 8)),
    "200,000 nodes, uniform": ("uniform", 1, scale_free(200_000, 8)),
    "200,000 nodes, lrie": ("lrie", 1, scale_free(200_000, 3)),
}
STEPS = {
    "env.step": ("soc", 8000, {}),
    "env.step, steady": ("soc", 8000, {"reward": "steady"}),
    "env.step, dt=None": ("soc", 8000, {"dt": None}),
    "env.step, 1,000 nodes": ("most-neighbors", 2000, scale_free(1000, 10)),
}
SOLVES = {
    "solve, kite": {"network": "kite", "infection_cost": 50},
    "solve, kite, capacity": {"network": "kite", "capacity": 2},
    "solve, 12 nodes": {"network": {"generator": "barabasi_albert", "n": 12, "m": 2}},
}


def work_for(name):
    import gymnasium as gym

    import sis_gym
    from sis_gym.exact import solve

    if name in SOLVES:
        return lambda: len(solve(sis_gym.Problem(**SOLVES[name]), jobs=1, cache=False).values)
    agent, count, settings = (EVENTS | STEPS)[name]
    env = gym.make("SIS-v0", **settings)
    options = {} if agent in ("none", "soc") else {"scale": 0.1}
    agent = sis_gym.make_agent(agent, env.unwrapped.problem, **options)
    if name in EVENTS:
        return events_of(agent, env.unwrapped.problem, count)
    return stepper(env, [agent.predict(env.reset(seed=0)[0])[0]], count)


def serve():
    """Answer each name on stdin with the rate of that work."""
    ready = {}
    for name in map(str.strip, sys.stdin):
        if name not in ready:
            ready = {name: work_for(name)}
            ready[name]()  # compiles
        print(rate(ready[name]), flush=True)


@contextlib.contextmanager
def server(checkout):
    with tempfile.TemporaryDirectory() as folder:
        link_checkout(checkout, folder)
        command, env = [sys.executable, __file__, "--serve"], {**os.environ, "PYTHONPATH": folder}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=env, **pipes) as process:

            def ask(name):
                print(name, file=process.stdin, flush=True)
                return float(process.stdout.readline()), 1.0

            yield ask


def main(checkout, *names):
    with server(Path(__file__).parents[1]) as ours, server(checkout) as theirs:
        for name in names or EVENTS | STEPS | SOLVES:
            peers = {checkout: lambda name=name: theirs(name)}
            unit = "events" if name in EVENTS else "steps" if name in STEPS else "states"
            side_by_side(name, unit, lambda name=name: ours(name), peers, rounds=11)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:])
