"""Whatever a wrapper holds is restored or named, and is named only if it may have changed."""

import array
import collections
import functools
import io
import itertools
import logging
import queue
import random
import threading
import types

import gymnasium as gym
import networkx as nx
import numba
import numpy as np
import pytest
import scipy.sparse
import scipy.stats
import torch
from stable_baselines3.common import monitor, vec_env

from sis_gym import wrappers
from sis_gym.support.snapshot import ObjectSnapshot

SHARED_GENERATOR, SHARED_LIST = np.random.default_rng(0), []


class Holder(gym.Wrapper):
    def __init__(self, held):
        super().__init__(gym.make("CartPole-v1"))
        self.held = held


class Slotted:
    __slots__ = ("count", "later")

    def __init__(self):
        self.count = 0

    def use(self):
        self.count, self.later = self.count + 1, getattr(self, "later", 0) + 1
        return self.count, self.later


class Guarded:
    def __init__(self):
        self.lock, self.count = threading.Lock(), 0


def with_class_attribute():
    class Base:
        calls = 0

    class Counting(Base):
        def __call__(self):
            Base.calls += 1
            type(self).extra = getattr(self, "extra", 0) + 1
            return self.calls, self.extra

    return Counting()


def with_closure_and_default():
    count = 0

    def counts(seen=[]):  # noqa: B006
        nonlocal count
        count += 1
        seen.append(count)
        return count, len(seen)

    return counts


def seeded_distribution():
    distribution = scipy.stats.norm(0, 2)
    distribution.random_state = np.random.default_rng(0)
    return distribution


def learner():
    module = torch.nn.Sequential(torch.nn.Linear(2, 2), torch.nn.BatchNorm1d(2))
    return module, torch.optim.Adam(module.parameters())


def learn(held):
    loss = held[0](torch.eye(2))[0].sum()
    loss.backward()  # the gradients add up
    held[1].step()
    return [part.tolist() for part in held[0].state_dict().values()]


def bump(values, key=0):
    values[key] += 1
    return str(values)


def call(function):
    return function()


def grow(values):
    values.append(1)
    return list(values)


# How to make it, and a use whose answer differs each time.
RESTORED = {
    "graph": (lambda: nx.path_graph(4), lambda g: (g.add_edge(0, len(g)), dict(g.degree))),
    "distribution": (seeded_distribution, lambda d: d.rvs()),
    "sparse": (lambda: scipy.sparse.csr_array(np.eye(2)), lambda m: (bump(m, (0, 0)), m.sum())),
    "optimizer": (learner, learn),
    "torch generator": (torch.Generator, lambda g: torch.rand(1, generator=g).item()),
    "bfloat16": (lambda: torch.zeros(2, dtype=torch.bfloat16), bump),
    "random": (random.Random, lambda r: r.gauss(0, 1)),
    "RandomState": (np.random.RandomState, lambda r: r.normal()),
    "bound method": (lambda: np.random.default_rng().normal, call),
    "builtin method": (lambda: [1, 2, 3].pop, call),
    "partial": (lambda: functools.partial(grow, []), call),
    "deque": (lambda: collections.deque([5, 6], 2), grow),
    "defaultdict": (lambda: collections.defaultdict(int), bump),
    "Counter": (lambda: collections.Counter("ab"), bump),
    "OrderedDict": (lambda: collections.OrderedDict(a=1, b=2), lambda d: d.popitem()),
    "array": (lambda: array.array("d", [1.5]), grow),
    "bytearray": (bytearray, grow),
    "object array": (lambda: np.array([[], None], object), lambda a: grow(a[0])),
    "masked array": (lambda: np.ma.array([1, 2], mask=[0, 1]), bump),
    "long list": (lambda: [*range(200_000), []], lambda items: grow(items[-1])),
    "namespace": (lambda: types.SimpleNamespace(items=[]), lambda n: grow(n.items)),
    "slots": (Slotted, Slotted.use),
    "class attribute": (with_class_attribute, call),
    "closure": (with_closure_and_default, call),
    "global generator": (lambda: lambda: SHARED_GENERATOR.random(), call),
}
NAMED = {
    "count": (itertools.count, next),
    "cycle": (lambda: itertools.cycle("abc"), next),
    "iterator": (lambda: iter([1, 2]), next),
    "queue": (queue.Queue, lambda q: q.put(1)),
    "file": (io.StringIO, lambda f: f.write("a")),
    "large array": (lambda: np.zeros(5_000_000), bump),
    "resized array": (lambda: np.zeros(4), lambda a: a.resize((2, 2))),
    "spawned generator": (np.random.default_rng, lambda g: g.spawn(1)),
    "owner of a lock": (Guarded, lambda g: bump(vars(g), "count")),
}


@pytest.mark.parametrize("name", RESTORED)
def test_it_is_restored(name):
    make, use = RESTORED[name]
    env = Holder(make())
    snapshot = ObjectSnapshot(env)
    first, second = use(env.held), use(env.held)
    snapshot.restore()
    assert use(env.held) == first != second
    assert snapshot.unsaved == []


@pytest.mark.parametrize("name", NAMED)
def test_it_is_named_if_it_has_changed(name):
    make, use = NAMED[name]
    env = Holder({"deep": [make()]})
    snapshot = ObjectSnapshot(env)
    snapshot.restore()
    assert snapshot.unsaved == []
    use(env.held["deep"][0])
    snapshot.restore()
    assert [text.split()[0] for text in snapshot.unsaved] == ["Holder.held"]


def test_what_cannot_even_be_compared_is_always_named():
    assert ObjectSnapshot(Holder(k for k in "ab")).unsaved == ["Holder.held (generator)"]


def test_no_part_of_a_queue_is_put_back():
    env = Holder(queue.Queue())
    snapshot = ObjectSnapshot(env)
    env.held.put(1)
    snapshot.restore()
    assert env.held.get_nowait() == env.held.unfinished_tasks == 1


def test_services_and_caches_are_left_alone():
    compiled, cached = numba.njit(lambda x: x + 1), functools.cache(abs)
    snapshot = ObjectSnapshot(Holder([compiled, cached, logging.getLogger("a")]))
    compiled(1), cached(1)
    snapshot.restore()
    assert snapshot.unsaved == [] and len(compiled.signatures) == 1


@pytest.mark.parametrize("into_code", [False, True])
def test_globals_are_restored_on_request(into_code):
    SHARED_LIST.clear()
    snapshot = ObjectSnapshot(lambda: SHARED_LIST, into_code=into_code)
    SHARED_LIST.append(1)
    snapshot.restore()
    assert len(SHARED_LIST) == (not into_code)


def stock():
    env = wrappers.RandomProblem(gym.make("SIS-Kite-v0"), [{"infection_cost": 9}, "kite"])
    for name in ("ClipAction", "NormalizeObservation", "NormalizeReward", "DelayObservation"):
        env = getattr(gym.wrappers, name)(env, *[1] * name.startswith("Delay"))
    env = gym.wrappers.FrameStackObservation(gym.wrappers.RecordEpisodeStatistics(env), 2)
    return monitor.Monitor(gym.wrappers.TimeLimit(env, 9))


@pytest.mark.parametrize(
    "make",
    [
        stock,
        lambda: gym.wrappers.vector.NormalizeReward(gym.make_vec("SIS-Kite-v0", 2)),
        lambda: gym.vector.SyncVectorEnv([stock]),
        lambda: gym.vector.AsyncVectorEnv([stock]),
        lambda: vec_env.VecNormalize(vec_env.VecMonitor(vec_env.DummyVecEnv([stock]))),
        lambda: vec_env.SubprocVecEnv([stock], "fork"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_nothing_in_the_libraries_wrappers_is_named(make):
    env = make()
    snapshot = ObjectSnapshot(env)
    env.reset()
    action = env.action_space.sample()
    env.step(action[None] if isinstance(env, vec_env.VecEnv) else action)
    snapshot.restore()
    env.close()
    assert snapshot.unsaved == []
