import json
import subprocess
import sys

import pytest

import sis_gym
from sis_gym.cli import main


def run(capsys, line):
    status = main(line.split())
    return status, *capsys.readouterr()


def test_benchmark_json_has_the_numbers_of_evaluate(capsys):
    line = (
        "benchmark --network kite --infection-cost 50 --agents none --episodes 40 --seed 3 --json"
    )
    status, out, _ = run(capsys, line)
    agents = json.loads(out)["agents"]
    expected = sis_gym.evaluate("none", sis_gym.Problem("kite", infection_cost=50), 40, 3, gap=True)
    assert status == 0 and set(agents) == {"none", "soc", "optimal"}
    for measure in ("cost", "coverage", "treatments", "gap"):
        assert agents["none"][measure]["mean"] == getattr(expected, measure).mean()


def test_benchmark_reads_a_users_files_and_agent(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "edges.txt").write_text("ann bob\nbob cy\ncy cy\n")
    (tmp_path / "costs.csv").write_text("node,cost\ncy,3\nann,1\nbob,2\n")
    (tmp_path / "cli_policy.py").write_text("def five(state): return 5.0\n")
    options = "--network edges.txt --infection-cost costs.csv --initial-infected bob, --dt 0.5"
    status, out, err = run(
        capsys, f"benchmark {options} --agents cli_policy:five --episodes 9 --out o"
    )
    settings = json.loads((tmp_path / "o" / "results.json").read_text())["settings"]
    assert status == 0 and "cli_policy:five" in out and "self-loop" in err
    assert (settings["infection_cost"], settings["initial_infected"]) == ([1, 2, 3], ["bob"])
    assert "cli_policy:five" in (tmp_path / "o" / "results.csv").read_text()


def test_solve_prints_the_optimum_and_exact_costs(capsys):
    status, out, _ = run(capsys, "solve --network kite --infection-cost 50 --agents soc --json")
    record = json.loads(out)
    assert status == 0 and record["error_bound"] < 1e-5
    assert (record["cost"], record["agents"]["soc"]["cost"]) == pytest.approx(
        (140.67701, 247.77113)
    )


@pytest.mark.parametrize(
    "line, message",
    [
        ("benchmark --agents sok", "did you mean 'soc'"),
        ("benchmark --beta 6", "infection-rate"),
        ("benchmark --gamma 0.99", "transmission-reduction"),
        ("benchmark --episode 5", "--episodes"),
        ("benchmark --episodes 0", "--episodes"),
        ("benchmark --infection-rate nan", "infection_rate"),
        ("benchmark --infection-rate fast", "'fast' is neither"),
        ("benchmark --horizon long", "takes a number"),
        ("benchmark --infection-rate 1", "exceeds"),
        ("benchmark --treatment-cost 0", "treatment_cost"),
        ("benchmark --network nowhere.csv", "nowhere.csv"),
        ("benchmark --initial-infected XX,TX", "unknown node 'XX'"),
        ("benchmark --agents optimal", "planner"),
        ("benchmark --agents soc-lp --discount-rate 0", "--discount-rate"),
        ('benchmark --agents soc-lp --network {"generator":"path","n":900}', "linear program"),
        ("benchmark --jobs 0", "jobs"),
        ("solve", "GB of memory"),
        ("solve --network kite --discount-rate 0", "--discount-rate"),
        ("benchmrk", "benchmrk"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, line, message):
    status, out, err = run(capsys, line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_help_loads_nothing_heavy():
    script = "import sys; from sis_gym.cli import main; main(['--help']); print(*sys.modules)"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "benchmark" in out
    assert not {"numba", "scipy", "matplotlib", "networkx", "torch", "rich"} & set(out.split())
