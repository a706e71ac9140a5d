"""Large graphs: speed beside other simulators, and how time and memory grow with N.

    python benchmarks/scale.py peers     # FastGEMF joins in if it is installed
    python benchmarks/scale.py compiled CHECKOUT    # of github.com/gstonge/spreading_CR, built
    python benchmarks/scale.py treatment
    python benchmarks/scale.py growth [SIZES ...]
    python benchmarks/scale.py planner [SIZES ...]

Graphs are Barabási–Albert (m = 4) with β = 0.3, δ = 1 and a tenth of the nodes infected.
"""

import contextlib
import importlib.util
import io
import resource
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from peers import child, eon_events, events_of, megabytes, side_by_side, stepper

WARM_UP_NODES = 1200
PEERS_HORIZON = 2  # the peers in Python would take minutes for the usual 10
SETTINGS = {"infection_rate": 0.3, "transmission_reduction": 0.25, "initial_infected": 0.1}
TASKS = ["read and simulate", "episode", "star episode", "10 env steps"]
TASKS += ["spectral weights", "mcm weights", "uniform tuned"]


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
            stop_condition={"time": PEERS_HORIZON},
            nsim=1,
        )
        simulation.run()
    return len(simulation.get_results()[0]) - 1


def peers():
    import networkx as nx

    import sis_gym

    problem = sis_gym.Problem(scale_free(100_000), **SETTINGS, horizon=PEERS_HORIZON)
    matrix = problem.network.adjacency()
    graph = nx.from_scipy_sparse_array(matrix)
    others = {"EoN.fast_SIS": lambda: eon_events(graph, 0.3, 0.1, 1, PEERS_HORIZON)}
    if importlib.util.find_spec("fastgemf"):
        others["FastGEMF"] = lambda: fastgemf_events(matrix)
    side_by_side(
        "100,000 nodes, untreated, one core",
        "events",
        events_of("none", problem, 10),
        others,
        rounds=1,
    )


def compiled(checkout):
    import compiled_peer

    import sis_gym

    cases = [("usa", {}, 5000, 5), (scale_free(10**5), SETTINGS, 3, 9)]
    cases.append((scale_free(10**6), SETTINGS, 1, 3))
    module = compiled_peer.find(checkout)
    for network, settings, episodes, rounds in cases:
        problem = sis_gym.Problem(network, **settings)
        ours, counts = events_of("none", problem, episodes), {}
        with compiled_peer.episodes_of(module, problem) as run:
            side_by_side(
                f"{problem.n_nodes:,} nodes, untreated, one core",
                "events",
                noting(counts, "sis-gym", ours),
                {"spreading_CR": noting(counts, "spreading_CR", partial(run, episodes))},
                rounds,
            )
        each = (f"{name} {count / episodes:,.0f}" for name, count in counts.items())
        print(f"  events an episode: {', '.join(each)}")
    print(f"sis-gym's peak memory: {megabytes(resource.getrusage(resource.RUSAGE_SELF)):.0f} MB")


def noting(counts, name, work):
    """Keep each side's count of events, which shows that both simulate the same process."""

    def noted():
        done = work()
        counts[name] = done[0] if isinstance(done, tuple) else done
        return done

    return noted


def treatment():
    import gymnasium as gym
    import numpy as np

    import sis_gym

    rates = {"infection_rate": 1.2, "transmission_reduction": 0.5, "infection_cost": 50}
    problem = sis_gym.Problem(scale_free(100_000), **{**SETTINGS, **rates})
    untreated = {"untreated": events_of("none", problem, 2)}
    for name, options in [("soc", {}), ("most-neighbors", {"scale": 1}), ("lrie", {"scale": 3})]:
        agent = sis_gym.make_agent(name, problem, **options)
        title = f"100,000 nodes under {name} {options or ''}"
        side_by_side(title, "events", events_of(agent, problem, 1), untreated, rounds=15)

    env = gym.make("sis_gym:SIS-v0", problem=problem, dt=None)
    obs, _ = env.reset(seed=0)
    fixed, _ = sis_gym.make_agent("soc", env).predict(obs)
    changing = np.random.default_rng(0).uniform(0, 10, (2, problem.n_nodes)).astype(np.float32)
    side_by_side(
        "100,000 nodes, env.step with dt=None and soc's action",
        "steps",
        stepper(env, [fixed], 1000),
        {"all of the action new at each step": stepper(env, changing, 500)},
        rounds=3,
    )


def prepare(task, nodes, folder):
    """The task's work as a function, with all that is not to be timed done already."""
    import gymnasium as gym

    import sis_gym

    if task == "read and simulate":
        path = Path(folder) / f"{nodes}.txt"
        return lambda: sis_gym.evaluate("soc", sis_gym.Problem(path, **SETTINGS), 1, jobs=1)
    network = {"generator": "star", "n": nodes} if task.startswith("star") else scale_free(nodes)
    problem = sis_gym.Problem(network, **SETTINGS, infection_cost=50)
    if task.endswith("episode"):
        return lambda: sis_gym.evaluate("none", problem, 1, jobs=1)
    if task == "10 env steps":
        env = gym.make("sis_gym:SIS-v0", problem=problem)
        action = env.action_space.low + 5
        return lambda: [env.reset(seed=0), *(env.step(action) for _ in range(10))]
    name, part = task.split()
    options = {"scale": 1} if part == "weights" else {}
    return lambda: sis_gym.make_agent(name, problem, jobs=1, **options)


def run_task(task, nodes, folder):
    """In a process of its own: print one task's CPU seconds, apart from compiling."""
    prepare(task, WARM_UP_NODES, folder)()
    work = prepare(task, nodes, folder)
    start = time.process_time()
    work()
    print(time.process_time() - start)


def growth(sizes, tasks):
    from reading import in_new_process, write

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
        case ["compiled", checkout]:
            compiled(checkout)
        case ["treatment"]:
            treatment()
        case ["growth", *sizes]:
            growth([int(n) for n in sizes] or [10**5, 10**6], TASKS)
        case ["planner", *sizes]:
            growth([int(n) for n in sizes] or [10**5], ["planner fitted"])
        case ["task", task, nodes, folder]:
            run_task(task, int(nodes), folder)
        case _:
            sys.exit(__doc__)
