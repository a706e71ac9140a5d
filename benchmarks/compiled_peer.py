"""St-Onge's spreading_CR as a peer: the Python module that the user has built in a checkout."""

import contextlib
import itertools
import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

import scipy.sparse as sp

_loaded = {}  # in the peer's own process, so that its memory is not counted as ours


def find(checkout):
    spec = PathFinder.find_spec("spreading_CR", [checkout])
    if spec is None or spec.origin is None:
        sys.exit(f"{checkout} holds no spreading_CR module for this Python: build it there first")
    return spec


def _load(spec, sources, targets, beta, waning):
    edges = list(zip(sources.tolist(), targets.tolist(), strict=True))
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    _loaded["process"] = module.SpreadingProcess(edges, beta, 1, waning)


def _play(seeds, share, horizon):
    process, events, seconds = _loaded["process"], 0, 0.0
    initialize = getattr(process, "initialize_random", process.initialize)  # newer, older
    for seed in seeds:
        start = time.process_time()
        process.reset()
        initialize(share, seed)
        process.evolve(horizon)
        seconds += time.process_time() - start
        events += len(process.get_Inode_number_vector()) - 1
    return events, seconds


@contextlib.contextmanager
def episodes_of(spec, problem):
    """A function that runs so many untreated episodes, and returns their events and CPU seconds."""
    upper, seeds = sp.triu(problem.network.matrix).tocoo(), itertools.count()
    share = (problem.initial_count + 0.5) / problem.n_nodes  # the peer rounds down
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as peer:
        waning = math.inf if problem.is_paper_model else problem.waning_rate  # SIS or SIRS
        peer.submit(_load, spec, upper.row, upper.col, problem.infection_rate, waning).result()

        def run(episodes):
            chosen = list(itertools.islice(seeds, episodes))
            return peer.submit(_play, chosen, share, problem.horizon).result()

        yield run
