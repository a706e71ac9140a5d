"""Large graphs: speed beside other simulators, and how time and memory grow with N.

    python benchmarks/scale.py peers     # FastGEMF joins in if it is installed
    python benchmarks/scale.py growth [SIZES ...]

Graphs are Barabási–Albert (m = 4) with β = 0.3, δ = 1 and a tenth of the nodes infected.
"""

import contextlib
import importlib.util
import io
import sys
import tempfile
import time
from pathlib import Path

from peers import child, eon_events, side_by_side

WARM_UP_NODES = 1200
SETTINGS = {"infection_rate": 0.3, "transmission_reduction": 0.25, "initial_infected": 0.1}


def scale_free(nodes):
    return {"generator": "barabasi_albert", "n": nodes, "m": 4}


def fastgemf_events(matrix):
    import fastgemf

    model = fastgemf.ModelSchema("SIS").define_compartment(["S", "I"]).add_network_layer("contacts")
    model.add_node_transition(name="recovery", from_state="I", to_state="S", rate="delta")
    model.add_edge_interaction(
        name="infection",
        from_state="S",
        to_state="I",
        inducer="I",
        network_layer="contacts",
        rate="beta",
    )
    settings = fastgemf.ModelConfiguration(model).add_parameter(beta=0.3, delta=1.0)
    with contextlib.redirect_stdout(io.StringIO()):
        simulation = fastgemf.Simulation(
            settings.get_networks(contacts=matrix),
            initial_condition={"percentage": {"I": 10, "S": 90}},
            stop_condition={"time": 10},
            nsim=1,
        )
        simulation.run()
    return len(simulation.get_results()[0]) - 1


def peers():
    import networkx as nx

    import sis_gym

    problem = sis_gym.Problem(scale_free(100_000), **SETTINGS)
    matrix = problem.network.adjacency()
    graph = nx.from_scipy_sparse_array(matrix)
    others = {"EoN.fast_SIS": lambda: eon_events(graph, 0.3, 0.1, 1)}
    if importlib.util.find_spec("fastgemf"):
        others["FastGEMF"] = lambda: fastgemf_events(matrix)
    side_by_side(
        "100,000 nodes, untreated, one core",
        "events",
        lambda: sis_gym.evaluate("none", problem, 10, jobs=1).events.sum(),
        others,
        rounds=2,
    )


def prepare(task, nodes, folder):
    """The task's work as a function, with all that is not to be timed done already."""
    import gymnasium as gym

    import sis_gym

    if task == "read and simulate":
        path = Path(folder) / f"{nodes}.txt"
        return lambda: sis_gym.evaluate("soc", sis_gym.Problem(path, **SETTINGS), 2)
    network = {"generator": "star", "n": nodes} if task.startswith("star") else scale_free(nodes)
    problem = sis_gym.Problem(network, **SETTINGS, infection_cost=50)
    if task.endswith("episode"):
        return lambda: sis_gym.evaluate("none", problem, 1)
    if task == "10 env steps":
        env = gym.make("sis_gym:SIS-v0", problem=problem)
        action = env.action_space.low + 5
        return lambda: [env.reset(seed=0), *(env.step(action) for _ in range(10))]
    name, part = task.split()
    return lambda: sis_gym.make_agent(name, problem, **({"scale": 1} if part == "weights" else {}))


def run_task(task, nodes, folder):
    """In a process of its own: print the seconds that one task takes, apart from compiling."""
    prepare(task, WARM_UP_NODES, folder)()
    work = prepare(task, nodes, folder)
    start = time.perf_counter()
    work()
    print(time.perf_counter() - start)


def growth(sizes):
    from reading import in_new_process, write

    tasks = ["read and simulate", "episode", "star episode", "10 env steps"]
    tasks += ["spectral weights", "mcm weights", "uniform tuned", "planner fitted"]
    print("| task | " + " | ".join(f"{n:,} nodes" for n in sizes) + " |")
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (WARM_UP_NODES, *sizes):
            in_new_process(write, Path(folder) / f"{nodes}.txt", "numbers", nodes)
        for task in tasks:
            cache = {"SIS_GYM_CACHE": f"{folder}/{task}"}
            runs = [child(__file__, "task", task, nodes, folder, **cache) for nodes in sizes]
            cells = (f"{float(seconds):.3g} s, {peak:.0f} MB" for seconds, _, peak in runs)
            print(f"| {task} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["peers"]:
            peers()
        case ["growth", *sizes]:
            growth([int(n) for n in sizes] or [10**3, 10**4, 10**5, 10**6])
        case ["task", task, nodes, folder]:
            run_task(task, int(nodes), folder)
        case _:
            sys.exit(__doc__)
