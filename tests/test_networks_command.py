import json
import re
import shlex

import pytest
from click.testing import CliRunner
from support import DATA

from sis_gym.cli import main
from sis_gym.cli.network import network as network_command

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


def run(*arguments):
    return CliRunner().invoke(network_command, list(map(str, arguments)), catch_exceptions=False)


def test_command_gives_the_threshold_as_json(save):
    path = save("hub,leaf,hours\n" + "".join(f"h,n{i},3\n" for i in range(4)))
    facts = json.loads(run(path, "--json").stdout)
    assert (facts["nodes"], facts["edges"], facts["max_degree"]) == (5, 4, 4)
    assert facts["epidemic_threshold"] == pytest.approx(1 / 2)
    for options in (["--weight"], ["--weight", "hours", "--columns", "hub,leaf"]):
        assert json.loads(run(path, *options, "--json").stdout)["spectral_radius"] == pytest.approx(
            6
        )
    edgeless = json.loads(run('{"generator": "empty", "n": 3}', "--json").stdout)
    assert (edgeless["isolated_nodes"], edgeless["epidemic_threshold"]) == (3, None)


def test_command_shows_file_text_as_it_is_and_inert(save):
    path = save("from,to\n[bold]a[/],\x1b]0;b\nc,c\n", "\x1b[31m.csv")
    shown = CliRunner().invoke(network_command, [str(path)], color=True).stdout
    assert "[bold]a[/]" in shown and "dropped 1 self-loop" in shown
    assert "\x1b" not in shown


def test_command_passes_on_the_options_of_a_file(save):
    path = save("from,to,met\n1,2,yes\n2,3,no\n3,-1,yes\n")
    for options, size in ((["--missing", "-1"], (3, 1)), (["--tie", "", "--missing", ""], (4, 3))):
        facts = json.loads(run(path, *options, "--json").stdout)
        assert (facts["nodes"], facts["edges"]) == size


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_command_tells_the_reading_and_each_loss_once(save, capsys, options):
    path = save("t,from,to\n20,a,b\n40,b,c\n60,a,b\n")
    assert main(["network", str(path), *options]) == 0
    out, err = capsys.readouterr()
    notices = "".join(json.loads(out)["notices"]) if options else out
    assert out.count("'from' and 'to'") == notices.count("--timed") == 1
    assert notices.count("--directed") == 1
    assert "=True" not in out and not err


def test_command_keeps_directions_and_times(save):
    path = save("t,from,to\n20,a,b\n40,b,a\n60,b,c\n100,a,b\n")
    facts = json.loads(run(path, "--directed", "--timed", "--duration", 20, "--json").stdout)
    assert (facts["edges"], facts["directed"], facts["contacts"]) == (3, True, 4)


@pytest.mark.parametrize(
    "name",
    ["coarse_columns.csv", "na_matrix.csv", "odd_matrix.csv", "two_part_key.csv", "zero_flow.csv"],
)
def test_the_flags_that_a_refusal_offers_give_what_it_promises(capsys, name):
    path = DATA / "network-tables" / name
    assert main(["network", str(path)]) == 2
    refusal = capsys.readouterr().err
    offers = re.findall(r"(--[^;]+?) gives (\d+) nodes and (\d+) edges", refusal)
    assert offers and "=" not in refusal
    for flags, nodes, edges in offers:
        facts = json.loads(run(path, *shlex.split(flags), "--json").stdout)
        assert (facts["nodes"], facts["edges"]) == (int(nodes), int(edges))
