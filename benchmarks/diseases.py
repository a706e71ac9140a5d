"""The general loop beside the tuned SIS loop and other simulators, untreated and on one core.

    python benchmarks/diseases.py sis        # SEIRS beside SIS: events, and env.step
    python benchmarks/diseases.py eon FOLDER     # after: pip install --no-deps -t FOLDER EoN==1.2
    python benchmarks/diseases.py compiled CHECKOUT    # of github.com/gstonge/spreading_CR, built
    python benchmarks/diseases.py memory

The US graph has the paper's rates. The others are those of scale.py: Barabási–Albert (m = 4) with
β = 0.3, δ = 1 and a tenth of the nodes infected. EoN 2.0 is far slower than 1.2, and no fair peer.
"""

import sys
import time
from functools import partial

from peers import child, events_of, side_by_side, stepper
from scale import SETTINGS, noting, scale_free


def large(nodes, disease):
    import sis_gym

    return sis_gym.Problem(scale_free(nodes), disease=disease, **SETTINGS)


def beside_sis():
    import gymnasium as gym

    import sis_gym

    usa = sis_gym.Problem("usa", disease="seirs")
    for problem, episodes in [(usa, 2000), (large(10**5, "seirs"), 2)]:
        sis = events_of("none", problem.replace(disease="sis"), episodes)
        sis()  # compiles
        side_by_side(
            f"SEIRS on {problem.n_nodes:,} nodes",
            "events",
            events_of("none", problem, episodes),
            {"SIS": sis},
            rounds=11,
        )
    for rate in (0, 14):
        envs = (gym.make("sis_gym:SIS-v0", disease=name) for name in ("seirs", "sis"))
        ours, sis = (stepper(env, [env.action_space.low + rate], 30_000) for env in envs)
        sis()  # compiles
        title = f"env.step through gym.make, SEIRS on the US graph, treating at rate {rate}"
        side_by_side(title, "steps", ours, {"SIS": sis}, rounds=11)


def beside_eon(folder):
    sys.path.insert(0, folder)
    import EoN
    import networkx as nx

    if not EoN.__file__.startswith(folder):
        sys.exit(f"{folder} holds no EoN: pip install --no-deps -t {folder} EoN==1.2")
    problem = large(10**4, "seirs")
    table, graph = problem.disease, nx.from_scipy_sparse_array(problem.network.adjacency())
    alone, induced = nx.DiGraph(), nx.DiGraph()
    alone.add_weighted_edges_from([row for row in table.transitions if row[0] != "T"], "rate")
    induced.add_edge(("I", "S"), ("I", "E"), rate=problem.infection_rate)
    start = {node: "S" if node % 10 else "I" for node in graph}

    def eon():
        times, _ = EoN.Gillespie_simple_contagion(graph, alone, induced, start, ["I"], tmax=10)
        return len(times) - 1

    counts = {}
    ours = noting(counts, "sis-gym", events_of("none", problem, 30))
    side_by_side("SEIRS on 10,000 nodes", "events", ours, {"EoN": noting(counts, "EoN", eon)}, 5)
    print(f"  events an episode: sis-gym {counts['sis-gym'] / 30:,.0f}, EoN {counts['EoN']:,}")


def beside_compiled(checkout):
    import compiled_peer

    problem, counts = large(10**5, "sirs"), {}
    with compiled_peer.episodes_of(compiled_peer.find(checkout), problem) as run:
        side_by_side(
            "SIRS on 100,000 nodes",
            "events",
            noting(counts, "sis-gym", events_of("none", problem, 2)),
            {"spreading_CR": noting(counts, "spreading_CR", partial(run, 2))},
            rounds=9,
        )
    print("  events an episode:", ", ".join(f"{name} {n / 2:,.0f}" for name, n in counts.items()))


def one_episode(nodes):
    events_of("none", large(1200, "seirs"), 1)()  # compiles
    work = events_of("none", large(nodes, "seirs"), 1)
    start = time.process_time()
    print(f"{work():,} events in {time.process_time() - start:.2g} s")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["sis"]:
            beside_sis()
        case ["eon", folder]:
            beside_eon(folder)
        case ["compiled", checkout]:
            beside_compiled(checkout)
        case ["memory"]:
            output, _, peak = child(__file__, "episode", 10**6)
            print(f"SEIRS on a million nodes: {output.strip()}, and {peak:.0f} MB with the graph")
        case ["episode", nodes]:
            one_episode(int(nodes))
        case _:
            sys.exit(__doc__)
