"""Sweeps on a real Dask scheduler with two worker processes, all on 127.0.0.1."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import gymnasium as gym
import pytest

import sis_gym
from sis_gym.cli import main
from sis_gym.sweeps import cluster as backend

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUICK = ["--horizon", "0.5", "--episodes", "6", "--json"]
AGENTS = """
import os, signal
import numpy as np

generator = np.random.default_rng(0)

def noisy(state):
    from kit.rates import RATE
    return RATE * generator.random(state.problem.n_nodes)

class Fatal:
    def __init__(self, problem):
        if problem.infection_cost == 50 and os.path.exists({armed!r}):
            os.remove({armed!r})
            os.kill(os.getpid(), signal.SIGKILL)
    def __call__(self, state):
        return 2.0
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and two workers that have a folder and a cache of their own."""
    home = tmp_path_factory.mktemp("cluster")
    meeting = ["--scheduler-file", str(home / "scheduler.json")]
    environment = {**os.environ, "SIS_GYM_CACHE": str(home / "cache"), "TMPDIR": str(home)}
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, *meeting]
            process = stack.enter_context(subprocess.Popen(command, cwd=home, env=environment))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        client = distributed.Client(scheduler_file=meeting[1], timeout=120, set_as_default=False)
        stack.enter_context(contextlib.closing(client))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


@pytest.fixture
def benchmark(tmp_path, monkeypatch, capfd):
    """Runs the command in a folder with a network, costs and agents that workers do not see."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("theirs.py").write_text(AGENTS.format(armed=str(tmp_path / "armed")))
    Path("kit").mkdir()
    Path("kit/rates.py").write_text("RATE = 4.0")
    Path("net.txt").write_text("a b\nb c\nc d\nd a\na c\n")
    Path("costs.csv").write_text("node,treatment_cost\na,1\nb,2\nc,1\nd,3\n")

    def run(*arguments):
        files = ["--network", "net.txt", "--treatment-cost", "costs.csv"]
        status = main(["benchmark", *QUICK, *files, *arguments])
        for module in ("theirs", "kit", "kit.rates"):
            sys.modules.pop(module, None)
        return status, *capfd.readouterr()

    return run


def test_a_client_in_python_gives_the_local_numbers(cluster):
    agents = {"tuned": "uniform", "mine": lambda state: 1.0 + state.infected_neighbors}
    agents["local"] = sis_gym.local_rule(lambda node: 1.0 + node.healthy_neighbors)
    problem = sis_gym.Problem([(0, 1), (1, 2), (2, 3)], horizon=0.5)
    arguments = (agents, problem, {"dt": [None, 0.1]}, 6)
    there = sis_gym.sweep(*arguments, references=(), client=cluster[0])
    assert [cell.failures for cell in there.cells] == [{}, {}]
    assert there.to_json() == sis_gym.sweep(*arguments, references=()).to_json()


def test_workers_follow_an_edit_of_the_users_code(cluster, benchmark):
    command = ["--agents", "theirs:noisy", "--infection-cost", "10,50"]
    remote = [*command, "--scheduler", cluster[0].scheduler.address]
    first = benchmark(*remote)[:2]
    assert first == (0, benchmark(*command)[1])
    Path("kit/rates.py").write_text("RATE = 40.0")
    assert benchmark(*remote)[:2] == (0, benchmark(*command)[1]) != first


def test_a_script_that_cannot_be_pickled_travels_as_a_file(cluster, benchmark):
    source = "from threading import Lock\nLOCK = Lock()\nagent = lambda state: 2.0 + LOCK.locked()"
    Path("script.py").write_text(source)
    command = ["--agents", "script.py:agent"]
    there = benchmark(*command, "--scheduler", cluster[0].scheduler.address)
    assert there[:2] == (0, benchmark(*command)[1])


def test_a_saved_agent_and_a_wrapped_env_travel(cluster):
    env = gym.make("SIS-Kite-v0", horizon=0.5)
    halved = gym.wrappers.TransformAction(env, lambda action: action / 2, env.action_space)
    agents = {"saved": Path(__file__).parent / "data" / "run-v1", "mine": lambda state: 9.0}
    arguments = (agents, halved, {"infection_cost": [10, 50]}, 4)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        there = sis_gym.sweep(*arguments, references=(), gap=False, client=cluster[0])
    assert not [notice for notice in said if "scored here" in str(notice.message)]
    assert there.to_json() == sis_gym.sweep(*arguments, references=(), gap=False).to_json()
    assert [cell.failures for cell in there.cells] == [{}, {}]


def test_a_copy_that_plays_otherwise_is_not_believed(cluster):
    here = os.getpid()
    agents = {"mine": lambda state: 9.0 * (os.getpid() == here), "same": lambda state: 9.0}
    problem = sis_gym.Problem("kite", horizon=0.5)
    with pytest.warns(sis_gym.Notice, match="copy of agent mine plays otherwise"):
        found = sis_gym.sweep(agents, problem, {}, 4, references=(), gap=False, client=cluster[0])
    table = found.cells[0].comparison
    assert table["mine"].cost.tolist() == table["same"].cost.tolist()


def test_workers_of_another_release_compute_nothing(cluster, monkeypatch):
    monkeypatch.setattr(backend, "__version__", "99.0")
    found = sis_gym.sweep([], sis_gym.Problem(), {}, 2, references=(), client=cluster[0])
    assert "install the same version" in found.cells[0].failures["soc"]


def test_an_agent_that_cannot_travel_is_refused(cluster):
    lock = threading.Lock()
    with pytest.raises(sis_gym.InputError, match="agent locked cannot be pickled"):
        sis_gym.sweep({"locked": lambda state: lock.locked()}, "SIS-v0", {}, client=cluster[0])


def test_killing_a_worker_midway_changes_no_number(cluster, benchmark):
    client, workers = cluster
    command = ["--agents", "theirs:Fatal,none", "--infection-cost", "10,20,50,400"]
    expected = benchmark(*command)[1]
    Path("armed").touch()
    status, out, _ = benchmark(*command, "--scheduler", client.scheduler.address)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert (status, out) == (0, expected)
    assert [len(cell["results"]["agents"]) for cell in json.loads(out)["cells"]] == [4] * 4


def test_an_unreachable_scheduler_is_one_line(benchmark, monkeypatch):
    monkeypatch.setattr(backend, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, out, err = benchmark("--scheduler", address, "--out", "out")
    assert (status, out) == (2, "")
    assert f"cannot reach a Dask scheduler at {address}" in err.splitlines()[-1]
    assert "Traceback" not in err and not Path("out").exists()


def test_a_malformed_address_is_one_line(benchmark):
    status, _, err = benchmark("--scheduler", "tcp://127.0.0.1:port")
    assert status == 2 and "cannot reach a Dask scheduler" in err


def test_a_missing_extra_is_named(benchmark, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = benchmark("--scheduler", "inproc://unused")
    assert status == 2 and "needs the 'cluster' extra" in err
