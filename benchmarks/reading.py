"""Time the reading of a large edge list, beside networkx's reader.

    python benchmarks/reading.py [--nodes 1000000] [--kinds numbers,text]

Each read runs in a process of its own, so that its peak memory is its own. The files list a
Barabási–Albert graph (m = 4) in random order with random labels, the worst case for a hash table.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# The header, the pattern of a row, and the options with which networkx reads the same graph.
KINDS = {
    "numbers": ("", "{} {}\n", {"nodetype": int}),
    "text": ("", "person-{}\tperson-{}\n", {}),
    "csv": ("source,target\r\n", "{},{}\r\n", {"nodetype": int, "delimiter": ","}),
    "quoted": ('"from","to"\n', '"p{}","p{}"\n', {"delimiter": ","}),
}


def write(path, kind, nodes):
    import numpy as np
    import scipy.sparse as sp

    from sis_gym.networks import as_network

    graph = as_network({"generator": "barabasi_albert", "n": nodes, "m": 4})
    upper = sp.triu(graph.adjacency(), format="coo")
    random = np.random.default_rng(0)
    edges = random.permutation(nodes)[np.array([upper.row, upper.col])]
    edges = edges[:, random.permutation(graph.n_edges)]
    header, row, _ = KINDS[kind]
    with open(path, "w", newline="") as file:
        file.write(header)
        for start in range(0, graph.n_edges, 100_000):
            file.writelines(map(row.format, *edges[:, start : start + 100_000].tolist()))
    return graph.n_nodes, graph.n_edges


def read_with_sis_gym(path, kind):
    from sis_gym.networks import read_network

    warnings.simplefilter("error")
    start = time.perf_counter()
    graph = read_network(path)
    return time.perf_counter() - start, peak_megabytes(), (graph.n_nodes, graph.n_edges)


def read_with_networkx(path, kind):
    import networkx as nx

    header, _, options = KINDS[kind]
    start = time.perf_counter()
    with open(path) as file:
        if header:
            next(file)
        graph = nx.parse_edgelist(map(str.rstrip, file), data=False, **options)
    return time.perf_counter() - start, peak_megabytes(), (len(graph), graph.number_of_edges())


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--kinds", default=",".join(KINDS), help="default: %(default)s")
    arguments = parser.parse_args()
    kinds = arguments.kinds.split(",")
    if unknown := set(kinds) - set(KINDS):
        parser.error(f"unknown kind {unknown.pop()!r}: choose from {', '.join(KINDS)}")
    print("file        nodes      edges  file MB  sis-gym s  peak MB  networkx s  peak MB  ratio")
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "edges.txt"
            size = in_new_process(write, path, kind, arguments.nodes)
            ours, our_peak, our_size = in_new_process(read_with_sis_gym, path, kind)
            theirs, their_peak, their_size = in_new_process(read_with_networkx, path, kind)
            if not size == our_size == their_size:
                sys.exit(f"{kind}: wrote {size}, but read {our_size} and {their_size}")
            print(
                f"{kind:<7}{size[0]:>10,}{size[1]:>11,}{path.stat().st_size / 1e6:>9.0f}"
                f"{ours:>11.1f}{our_peak:>9.0f}{theirs:>12.1f}{their_peak:>9.0f}"
                f"{theirs / ours:>7.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
