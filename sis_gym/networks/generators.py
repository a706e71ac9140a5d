"""Graphs from a description such as {"generator": "barabasi_albert", "n": 1000, "m": 4}.

A description gives the same graph for good. The generators draw only from the raw stream of
PCG64, which numpy keeps fixed, unlike its distributions and networkx's algorithms.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError, check_count, check_number, suggest
from .draws import uniforms
from .households import households
from .limits import check_size
from .network import Network
from .reduced import IGNORED_TIMES
from .simplify import RawGraph, simplify

_NAME = "the generated graph"


def generate(description: Mapping[str, Any], directed: bool, timed: bool) -> Network:
    """The graph described. Its `source` is the description with the defaults filled in."""
    given = dict(description)
    kind = given.pop("generator")
    if not isinstance(kind, str) or kind not in GENERATORS:
        raise InputError(f"unknown generator {kind!r}: {suggest(kind, GENERATORS)}")
    parameters = inspect.signature(GENERATORS[kind]).parameters
    if "seed" not in parameters:
        given.pop("seed", None)  # harmless, and lets one sweep cover every generator
    for key in given:
        if key not in parameters:
            raise InputError(f"generator {kind} has no {key!r}: it takes {', '.join(parameters)}")
    values = {}
    for key, parameter in parameters.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"generator {kind} needs {key!r}: it takes {', '.join(parameters)}")
        values[key] = _checked(f"{key} of {kind}", given.get(key, parameter.default), parameter)
    name = f"{kind}({', '.join(f'{key}={value}' for key, value in values.items())})"
    if timed and kind != "households":
        raise InputError(f"generator {kind} has no times: leave out timed, or use households")
    network = simplify(GENERATORS[kind](**values), name, directed)
    if network.contacts is not None and not timed:
        network = replace(network, contacts=None, notes=(*network.notes, IGNORED_TIMES))
    return replace(
        network, source={"generator": kind, **values} | ({"timed": True} if timed else {})
    )


def _checked(name: str, value: object, parameter: inspect.Parameter) -> float:
    if parameter.annotation is float:
        number = check_number(name, value)
        if parameter.name.startswith("p") and number > 1:
            raise InputError(f"{name} is a probability and must be at most 1, not {number:g}")
        return number
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # JSON's 1e6
    count = check_count(name, value, least=0 if parameter.name == "seed" else 1)
    if parameter.name != "seed":
        check_size(_NAME, nodes=count)
    return count


def _listing(n: int, tails: Any, heads: Any, positions: Any = None) -> RawGraph:
    return RawGraph(range(n), tails, heads, directed=False, positions=positions)


def _successes(stream: np.random.PCG64, trials: int, p: float) -> NDArray[np.int64]:
    """Which of the trials succeed, in time proportional to their number."""
    if p == 0 or p == 1:
        return np.arange(trials if p else 0, dtype=np.int64)
    found, last = [np.empty(0, np.int64)], -1
    while last < trials:
        draws = uniforms(stream, min(int(p * trials) + 64, 2**14))
        with np.errstate(over="ignore"):
            gaps = np.minimum(np.log1p(-draws) / math.log1p(-p), trials).astype(np.int64)
        found.append(last + np.cumsum(gaps + 1))
        last = int(found[-1][-1])
    chosen = np.concatenate(found)
    return chosen[chosen < trials]


def _random_pairs(stream: np.random.PCG64, n: int, p: float) -> NDArray[np.int64]:
    chosen = _successes(stream, n * (n - 1) // 2, p)
    row_starts = np.cumsum(np.arange(n))  # node i + 1 pairs with the i + 1 nodes before it
    rows = np.searchsorted(row_starts, chosen, side="right")
    return np.array([chosen - row_starts[rows - 1], rows])


def barabasi_albert(n: int, m: int, seed: int = 0) -> RawGraph:
    from .attachment import attach

    if m >= n:
        raise InputError(f"barabasi_albert needs m below n, not m = {m} and n = {n}")
    check_size(_NAME, edges=m * (n - m))
    ends = np.empty(2 * m * (n - m), np.int32)
    draws = int(0.55 * len(ends)) + 1000
    while not attach(m, uniforms(np.random.PCG64(seed), draws), ends, np.zeros(n, np.int32)):
        draws *= 2  # a longer run of the same stream, so the graph does not depend on `draws`
    return _listing(n, ends[0::2], ends[1::2])


def erdos_renyi(n: int, p: float, seed: int = 0) -> RawGraph:
    check_size(_NAME, edges=p * n * (n - 1) / 2)
    return _listing(n, *_random_pairs(np.random.PCG64(seed), n, p))


def planted_partition(groups: int, size: int, p_in: float, p_out: float, seed: int = 0) -> RawGraph:
    n = groups * size
    check_size(_NAME, n, (p_in * size + p_out * n) * n / 2)
    stream = np.random.PCG64(seed)
    across = _random_pairs(stream, n, p_out)
    across = across[:, across[0] // size != across[1] // size]
    tails, places = np.divmod(_successes(stream, n * size, p_in), size)
    within = np.array([tails, tails // size * size + places])
    return _listing(n, *np.hstack([across, within[:, within[0] < within[1]]]))


def watts_strogatz(n: int, k: int, p: float, seed: int = 0) -> RawGraph:
    if k % 2 or k >= n:
        raise InputError(f"watts_strogatz needs an even k below n, not k = {k} and n = {n}")
    check_size(_NAME, edges=n * k / 2)
    stream = np.random.PCG64(seed)
    tails = np.tile(np.arange(n), k // 2)
    heads = (tails + np.repeat(np.arange(1, k // 2 + 1), n)) % n
    waiting = _successes(stream, len(tails), p)
    for _ in range(100):  # an edge that finds no free end, in a nearly complete graph, stays
        if not len(waiting):
            break
        drawn = (uniforms(stream, len(waiting)) * n).astype(np.int64)
        keys = _pair_keys(tails[waiting], drawn, n)
        taken = np.sort(_pair_keys(tails, heads, n))
        free = np.zeros(len(keys), bool)
        free[np.unique(keys, return_index=True)[1]] = True
        free &= (drawn != tails[waiting]) & (
            taken.take(taken.searchsorted(keys), mode="clip") != keys
        )
        heads[waiting[free]] = drawn[free]
        waiting = waiting[~free]
    return _listing(n, tails, heads)


def _pair_keys(tails: NDArray[Any], heads: NDArray[Any], n: int) -> NDArray[np.int64]:
    return np.asarray(np.minimum(tails, heads) * n + np.maximum(tails, heads))


def random_geometric(n: int, radius: float, seed: int = 0) -> RawGraph:
    from scipy.spatial import KDTree

    check_size(_NAME, edges=min(1, math.pi * min(radius, 1) ** 2) * n * n / 2)
    points = uniforms(np.random.PCG64(seed), 2 * n).reshape(n, 2)
    tails, heads = KDTree(points).query_pairs(radius, output_type="ndarray").T
    return _listing(n, tails, heads, points)


def path(n: int) -> RawGraph:
    return _listing(n, np.arange(n - 1), np.arange(1, n))


def cycle(n: int) -> RawGraph:
    return path(n) if n < 3 else _listing(n, np.arange(n), np.arange(1, n + 1) % n)


def star(n: int) -> RawGraph:
    return _listing(n, np.zeros(n - 1, np.int32), np.arange(1, n))


def complete(n: int) -> RawGraph:
    return erdos_renyi(n, 1.0)


def empty(n: int) -> RawGraph:
    return erdos_renyi(n, 0.0)


def grid(rows: int, columns: int) -> RawGraph:
    check_size(_NAME, nodes=rows * columns)
    nodes = np.arange(rows * columns).reshape(rows, columns)
    tails = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    heads = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    down, across = np.divmod(nodes.ravel(), columns)
    return _listing(nodes.size, tails, heads, np.column_stack([across, -down]))


def tree(n: int, branching: int = 2) -> RawGraph:
    return _listing(n, np.arange(n - 1) // branching, np.arange(1, n))


GENERATORS: dict[str, Callable[..., RawGraph]] = {
    "barabasi_albert": barabasi_albert,
    "erdos_renyi": erdos_renyi,
    "watts_strogatz": watts_strogatz,
    "planted_partition": planted_partition,
    "random_geometric": random_geometric,
    "households": households,
    "path": path,
    "cycle": cycle,
    "star": star,
    "complete": complete,
    "empty": empty,
    "grid": grid,
    "tree": tree,
}
