"""Timed contacts, weights, directions and rates by node, untreated and on one core.

    python benchmarks/contacts.py timed FILE  # SocioPatterns' SFHH conference record
    python benchmarks/contacts.py epipack FILE FOLDER  # pip install --no-deps -t FOLDER epipack
    python benchmarks/contacts.py rows  # from a file of 10^6 and 10^7 rows to an episode
    python benchmarks/contacts.py uneven  # at 10^5 nodes, beside the same loop without

A *change* is the start or the end of a contact, after touching rows have been joined.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import child, events_of, side_by_side
from scale import SETTINGS, scale_free

# Per day. An eighth of the people are infected at first, so that no episode ends early.
CONFERENCE = {"infection_rate": 30, "transmission_reduction": 0, "recovery_rate": 0.5}
CONFERENCE |= {"disease": "sir", "initial_infected": 50, "timed": True, "time_unit": 86400}


def conference(file):
    import sis_gym

    problem = sis_gym.Problem(file, **CONFERENCE, horizon=0.1)
    return problem.replace(horizon=problem.contacts.period)


def changes_of(problem, episodes, sizes):
    import sis_gym

    def work():
        result = sis_gym.evaluate("none", problem, episodes, jobs=1)
        assert not result.extinct.any()
        sizes["sis-gym"] = result.final_size
        return 2 * len(problem.contacts) * episodes

    return work


def beside_events(file):
    import sis_gym

    problem = conference(file)
    peers = {
        "events of SEIRS on the US graph": events_of(
            "none", sis_gym.Problem(disease="seirs"), 1000
        ),
        "events on the flattened record": events_of("none", problem.flattened(), 1000),
    }
    side_by_side(f"{problem.network}", "changes", changes_of(problem, 300, {}), peers, rounds=9)


def beside_epipack(file, folder):
    sys.path.insert(0, folder)
    from epipack import StochasticEpiModel
    from epipack.temporal_networks import TemporalNetwork, TemporalNetworkSimulation

    problem, sizes = conference(file), {"epipack": []}
    record, n = problem.contacts, problem.n_nodes
    times = np.unique([record.starts, record.ends])[:-1].tolist()
    frames = [
        [(*map(int, pair), 1.0) for pair in zip(now.tails, now.heads, strict=True)]
        for now in map(record.at, times)
    ]

    def epipack():
        model = StochasticEpiModel(list("SIR"), n)
        model.set_link_transmission_processes([("I", "S", problem.infection_rate, "I", "I")])
        model.set_node_transition_processes([("I", problem.recovery_rate, "R")])
        model.set_random_initial_conditions({"S": n - 50, "I": 50})
        network = TemporalNetwork(n, frames, times, record.period, weighted=True)
        _, counts = TemporalNetworkSimulation(network, model).simulate(record.period)
        sizes["epipack"].append(n - counts["S"][-1])
        return 2 * len(record)

    ours = changes_of(problem, 300, sizes)
    side_by_side(f"{problem.network}", "changes", ours, {"epipack": epipack}, rounds=9)
    for name, found in sizes.items():
        error = np.std(found, ddof=1) / np.sqrt(len(found))
        print(f"  final size, {name}: {np.mean(found):.1f} ± {error:.1f}")


def growth():
    """Rows of `t i j` among 10,000 people, a hundred every 20 s. Hardly any two can be joined."""
    seconds = []
    for rows in (10**6, 10**7):
        rng = np.random.default_rng(0)
        one = rng.integers(10_000, size=rows)
        table = np.c_[
            20 * (np.arange(rows) // 100), one, (one + rng.integers(1, 200, rows)) % 10_000
        ]
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(path := Path(folder, "contacts.txt"), table, "%d")
            runs = [child(__file__, "episode", path) for _ in range(3)]
        parts = np.median([[*map(float, output.split())] for output, _, _ in runs], axis=0)
        seconds.append(parts.sum())
        print(
            f"{rows:,} rows: {parts[0]:.2f} s to read, {parts[1]:.2f} s for the first episode, "
            f"{max(peak for *_, peak in runs):.0f} MB"
        )
    print(f"  ratio of the times: {seconds[1] / seconds[0]:.1f}")


def one_episode(path):
    import sis_gym

    settings = CONFERENCE | {"infection_rate": 300, "recovery_rate": 0.1, "disease": "sis"}
    events_of("none", sis_gym.Problem([(0, 1, 0, 1e6)], **settings | {"initial_infected": 1}), 1)()
    start = time.process_time()
    problem = sis_gym.Problem(path, **settings, horizon=1)
    read = time.process_time()
    result = sis_gym.evaluate("none", problem.replace(horizon=problem.contacts.period), 1, jobs=1)
    assert not result.extinct.any()
    print(read - start, time.process_time() - read)


def uneven():
    """All factors have a mean of 1. Opposite edges have their own weights only where directed."""
    import scipy.sparse as sp

    import sis_gym

    plain, rng = (
        sis_gym.Problem(scale_free(10**5), disease="seirs", **SETTINGS),
        np.random.default_rng(0),
    )
    n, upper = plain.n_nodes, sp.triu(plain.network.adjacency(), format="csr")

    def weighted(draw):
        upper.data = draw(upper.nnz)
        return {"network": upper + upper.T, "weight": True}

    def alike(count):
        return rng.uniform(0.5, 1.5, count)

    rates = {"infection_rate": 0.3 * alike(n), "transmission_reduction": 0.1}
    rates |= {"recovery_rate": alike(n), "susceptibility": alike(n)}
    variants = {
        "weights from 0.5 to 1.5": weighted(alike),
        "lognormal weights": weighted(lambda count: rng.lognormal(-0.5, 1, count)),
        "direction": {"network": replace(plain.network, directed=True), "directed": True},
        "β, δ and susceptibility by node": rates,
        "all rates by node": rates | {"onset_rate": 4 * alike(n), "waning_rate": alike(n) / 2},
        "lognormal δ by node": {"recovery_rate": rng.lognormal(0, 1, n)},
    }
    sis = plain.replace(disease="sis")
    for base, names in [(plain, [*variants]), (sis, [*variants][:2])]:
        even = events_of("none", base, 2)
        even()  # compiles
        for name in names:
            ours = events_of("none", base.replace(**variants[name]), 2)
            side_by_side(f"{base.disease.name} with {name}", "events", ours, {"without": even}, 7)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["timed", file]:
            beside_events(file)
        case ["epipack", file, folder]:
            beside_epipack(file, folder)
        case ["rows"]:
            growth()
        case ["episode", path]:
            one_episode(path)
        case ["uneven"]:
            uneven()
        case _:
            sys.exit(__doc__)
