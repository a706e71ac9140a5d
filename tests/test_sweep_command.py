"""`sis-gym benchmark`: lists of settings, failures, and a run that is killed."""

import html
import json
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sis_gym
from sis_gym.cli import main

QUICK = ["--network", "kite", "--horizon", "0.5", "--episodes", "6", "--no-gap"]
AGENTS = """
import os, signal
import numpy as np

print("importing")

def loud(state):
    print("deciding")
    os.write(1, b"below Python\\n")
    return 2.0

def nan(state):
    return np.nan

def short(state):
    return np.ones(3)

class Picky:
    def __init__(self, problem):
        assert problem.infection_cost < 50, "too dear"
    def __call__(self, state):
        return 2.0

class Fatal:
    def __init__(self, problem):
        with open("built.txt", "a") as log:
            print(problem.infection_cost, file=log)
        if problem.infection_cost == 50 and os.path.exists("armed"):
            os.remove("armed")
            os.kill(os.getpid(), signal.SIGKILL)
    def __call__(self, state):
        return 2.0
"""


@pytest.fixture
def benchmark(tmp_path, monkeypatch, capfd):
    """Runs the command in a folder that holds the module `mine`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("mine.py").write_text(AGENTS)

    def run(*arguments):
        sys.modules.pop("mine", None)
        status = main(["benchmark", *arguments])
        return status, *capfd.readouterr()

    yield run
    sys.modules.pop("mine", None)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("sis_gym.viz.write_report", lambda *arguments: None)


def errors(stderr):
    return [line for line in stderr.splitlines() if line.startswith("sis-gym: error")]


def test_one_setting_gives_a_plain_comparison_whatever_the_agent_prints(benchmark):
    status, out, err = benchmark(*QUICK, "--agents", "mine:loud", "--json", "--out", "out")
    problem = sis_gym.Problem("kite", horizon=0.5)
    plain = sis_gym.compare({"mine:loud": lambda state: 2.0}, problem, 6, references=(), gap=False)
    assert (status, out) == (0, plain.to_json(brief=True))
    assert all(word in err for word in ("importing", "deciding", "below Python"))
    assert Path("out/results.json").read_text() == plain.to_json()
    assert Path("out/results.csv").read_bytes().decode() == plain.to_csv()
    assert "mine:loud" in Path("out/report.html").read_text()


def test_lists_and_repeats_make_the_grid(benchmark):
    ring = '{"generator": "barabasi_albert", "n": 8, "m": 2}'
    starts = ["--initial-infected", "3", "--initial-infected", "0,1"]
    lists = ["--network", ring, "--dt", "none,0.1", *starts]
    record = json.loads(benchmark(*QUICK, *lists, "--agents", "soc", "--json")[1])
    assert record["swept"] == {
        "network": ["kite", ring],
        "initial_infected": [3, ["0", "1"]],
        "dt": [None, 0.1],
    }
    last = record["cells"][7]["results"]
    assert last["network"]["nodes"] == 8
    assert (last["settings"]["initial_infected"], last["settings"]["dt"]) == ([0, 1], 0.1)


def test_commas_in_a_start_or_a_file_name_sweep_nothing(benchmark):
    Path("a,b.csv").write_text("node,infection_cost\n" + "".join(f"{k},7\n" for k in range(10)))
    extra = ["--initial-infected", "1,2", "--infection-cost", "a,b.csv"]
    _, out, err = benchmark(*QUICK, *extra, "--agents", "soc", "--json")
    settings = json.loads(out)["settings"]
    assert (settings["initial_infected"], settings["infection_cost"]) == ([1, 2], [7] * 10)
    assert "read as node labels" in err


def test_the_reports_command_reproduces_the_sweep(benchmark):
    lists = ["--infection-cost", "10,50", "--initial-infected", "1, 2", "--agents", "none"]
    benchmark(*QUICK, *lists, "--seed", "4", "--out", "out")
    command = re.search(r"sis-gym benchmark[^<]*", Path("out/report.html").read_text())[0]
    _, out, _ = benchmark(*shlex.split(html.unescape(command))[2:], "--json")
    assert out == sis_gym.Sweep.load("out").to_json(brief=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--infection-cost", "10,x"], "'x' is neither"),
        (["--infection-cost", "10,,5"], "empty value"),
        (["--infection-rate", "6,1"], "at infection_rate=1: transmission_reduction"),
        (["--agents", "soc,mine:absent"], "cannot load agent mine:absent"),
        (["--agents", "fractions:Fraction,argparse:Action"], "must take no argument"),
    ],
)
def test_bad_input_is_one_line_and_no_work(benchmark, arguments, message):
    status, out, err = benchmark(*QUICK, *arguments, "--out", "out")
    (line,) = errors(err)
    assert (status, out) == (2, "")
    assert message in line
    assert not Path("out").exists()


@pytest.mark.parametrize(("agent", "message"), [("nan", "NaN"), ("short", "has shape (3,)")])
def test_a_bad_action_is_one_line_beside_the_other_results(benchmark, agent, message):
    status, out, err = benchmark(*QUICK, "--agents", f"mine:{agent}", "--json")
    (line,) = errors(err)
    assert status == 1
    assert f"agent mine:{agent} failed" in line and message in line
    assert list(json.loads(out)["agents"]) == ["soc"]
    assert message in json.loads(out)["failures"][f"mine:{agent}"]


def test_a_table_without_any_result_is_still_written(benchmark, monkeypatch):
    monkeypatch.setattr("sis_agents.soc.soc_rates", lambda problem: 1 / 0)
    status, out, _ = benchmark(*QUICK, "--agents", "soc", "--json", "--out", "out")
    assert (status, json.loads(out)["agents"]) == (1, {})
    assert "ZeroDivisionError" in sis_gym.Sweep.load("out").cells[0].failures["soc"]
    assert "ZeroDivisionError" in Path("out/report.html").read_text()


def test_a_mended_agent_is_scored_again_once_its_old_results_are_gone(benchmark, no_report):
    command = [*QUICK, "--infection-cost", "10,50", "--agents", "mine:Picky", "--out", "out"]
    status, _, err = benchmark(*command)
    assert status == 1
    assert "1 of 2 cells, first at infection_cost=50: AssertionError: too dear" in errors(err)[0]

    Path("mine.py").write_text(AGENTS.replace("< 50", "< 500").replace("2.0", "3.0"))
    status, _, err = benchmark(*command)
    assert status == 2
    for file in Path(re.search(r"delete (\S+) to score it again", err)[1]).iterdir():
        file.unlink()
    status, _, err = benchmark(*command)
    assert status == 0 and "2 of 4 results are taken from out" in err


def test_one_setting_does_not_overwrite_other_results(benchmark, no_report):
    Path("net.txt").write_text("a b\nb c\n")
    command = [*QUICK[2:], "--network", "net.txt", "--agents", "soc", "--out", "out"]
    benchmark(*command)
    before = Path("out/results.json").read_bytes()
    Path("net.txt").write_text("a b\nb c\na c\n")
    assert "content of network differs" in benchmark(*command)[2]
    Path("out/plan.json").unlink()
    assert "holds a results.json from another run" in benchmark(*command)[2]
    assert Path("out/results.json").read_bytes() == before


def test_a_killed_run_continues_where_it_stopped(benchmark, no_report):
    command = [*QUICK, "--infection-cost", "10,50,400", "--agents", "mine:Fatal", "--json"]
    Path("armed").touch()
    killed = subprocess.run(
        [sys.executable, "-m", "sis_gym", "benchmark", *command, "--out", "out"],
        capture_output=True,
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    status, resumed, _ = benchmark(*command, "--out", "out")
    # The stored cell is only replayed, to see that its agent is the same.
    assert Path("built.txt").read_text().split() == [
        "10.0",
        "50.0",
        "10.0",
        "50.0",
        "400.0",
    ]
    assert (status, resumed) == benchmark(*command)[:2]
