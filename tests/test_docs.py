"""The README, the manual and the notebooks run as written, and show what they really print.

A `text` block straight after a `python` or `sh` block is that block's output. In it, a line `...`
stands for any lines. `<!-- tolerance 5% -->` before it allows for training, which differs between
machines. `SIS_GYM_UPDATE_DOCS=1` rewrites the outputs that differ, and the pictures.
"""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import sis_agents.learned
import sis_gym
from sis_gym.cli import cli, main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(p for p in DOCS.rglob("*.md") if p.parent.name != "tools")]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
UPDATE = bool(os.environ.get("SIS_GYM_UPDATE_DOCS"))
PUBLIC_FILES = "networks/detailed_list_of_contacts_Hospital.dat", "timed/workplace_InVS_tij.dat.zip"

BLOCK = re.compile(
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(?:\n(?:<!-- tolerance (?P<tolerance>\d+)% -->\n+)?```text\n(?P<shown>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?)")
ROUNDING = 0.1  # percent; a fit's last digits depend on the processor


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


def markdown(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    cells = nbformat.read(path, 4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def blocks(path, *languages):
    return [block for block in BLOCK.finditer(markdown(path)) if block["language"] in languages]


def commands(block):
    lines = re.findall(r"^sis-gym (\w.*)$", block["code"].replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def same_line(shown, real, tolerance):
    """The same words, and numbers that differ by at most the tolerance or their last digit."""
    shown, real = (NUMBER.split(re.sub(r"\s|(?<=─)─", "", line)) for line in (shown, real))
    if shown[::2] != real[::2]:
        return False
    for ours, theirs in zip(shown[1::2], real[1::2], strict=True):
        a, b = (float(number.replace(",", "")) for number in (ours, theirs))
        last_digit = 1.01 * 10 ** -len(ours.partition(".")[2]) if "." in ours else 0
        if abs(a - b) > max(last_digit, a * tolerance / 100):
            return False
    return True


def same_lines(shown, real, tolerance):
    if shown and shown[0] == "...":
        return any(same_lines(shown[1:], real[k:], tolerance) for k in range(len(real) + 1))
    if not (shown and real):
        return shown == real
    return same_line(shown[0], real[0], tolerance) and same_lines(shown[1:], real[1:], tolerance)


def agrees(shown, real, tolerance=None):
    # A bar keeps neighbouring numbers apart once the spaces are gone.
    lines = (re.sub(r"(?<=\d) +(?=\d)", "|", text).strip().splitlines() for text in (shown, real))
    return same_lines(*lines, float(tolerance or ROUNDING))


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("soc 1,246.6 2\nnone 7", True),
        ("soc   1,246.7  2\n...", True),
        ("...\nnone 7", True),
        ("soc 1,256.6 2\nnone 7", False),
        ("soc -1,246.6 2\nnone 7", False),
        ("soc 1,246.6 3\nnone 7", False),
        ("mcm 1,246.6 2\nnone 7", False),
        ("soc 1,246.6 2", False),
        ("", False),
    ],
)
def test_a_wrong_output_is_noticed(shown, expected):
    assert agrees(shown, "soc 1,246.6 2\nnone 7\n") is expected


@named([page for page in PAGES if re.search("^```(python|text)$", markdown(page), re.MULTILINE)])
@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
def test_snippets_run_and_print_what_the_page_shows(path, tmp_path, monkeypatch, capsys, request):
    text, names, stale = markdown(path), {"__name__": "__main__"}, []
    for file in map(Path, PUBLIC_FILES):
        if file.name in text:
            (tmp_path / file.name).symlink_to(request.getfixturevalue("shared") / file)
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: plt.close("all"))
    for number, block in enumerate(blocks(path, "python", "sh")):
        if block["language"] == "python":
            # A real file, since a local rule is compiled with the help of its source.
            script = tmp_path / f"snippet_{number}.py"
            script.write_text(block["code"], "utf-8")
            exec(compile(block["code"], script, "exec"), names)
        elif block["shown"] is not None:
            assert all(main(words) == 0 for words in commands(block))
        real = capsys.readouterr().out
        if block["shown"] is not None and not agrees(block["shown"], real, block["tolerance"]):
            stale.append((block, real))
    if UPDATE:
        for block, real in reversed(stale):
            text = text[: block.start("shown")] + real.rstrip() + "\n" + text[block.end("shown") :]
        path.write_text(text, "utf-8")
        for picture in tmp_path.glob("*.png"):
            if f"images/{picture.name}" in text:
                shutil.copy(picture, DOCS / "images")
    else:
        assert not stale, "\n".join(f"shows\n{b['shown']}but prints\n{real}" for b, real in stale)


def printed(cell):
    return "".join(out.text for out in cell.get("outputs", ()) if out.get("name") == "stdout")


@named(NOTEBOOKS)
def test_notebooks_run_and_print_what_they_store(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.delenv("MPLBACKEND")
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    options = {"timeout": 600, "record_timing": False, "coalesce_streams": True}
    nbclient.NotebookClient(fresh, resources={"metadata": {"path": tmp_path}}, **options).execute()
    if UPDATE:
        for cell in fresh.cells:
            if cell.cell_type == "code":  # warnings name the paths of one machine
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(fresh, path)
        return
    assert any(map(printed, stored.cells))
    for old, new in zip(stored.cells, fresh.cells, strict=True):
        assert agrees(printed(old), printed(new), old.metadata.get("tolerance")), printed(new)


def anchors(path):
    """GitHub's names for the headings of a page."""
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", markdown(path)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@named(PAGES + NOTEBOOKS)
def test_links_and_their_anchors_resolve(path):
    prose = BLOCK.sub("", markdown(path))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_source_points_to_pages_that_exist():
    for folder in ("sis_gym", "agents", "benchmarks"):
        for path in (ROOT / folder).rglob("*.py"):
            for page, anchor in re.findall(
                r"(docs/[\w/-]+\.md)#?([\w-]*)", path.read_text("utf-8")
            ):
                assert (ROOT / page).exists(), (path, page)
                assert not anchor or anchor in anchors(ROOT / page), (path, anchor)


@named(PAGES)
def test_the_files_and_functions_that_a_page_names_exist(path):
    named_file = r"`(?:python )?((?:sis_gym|agents|tests|benchmarks|docs)/[\w/.]*)[^`]*`"
    for file, function in re.findall(named_file + r"(?: \| `(\w+)` \|)?", markdown(path)):
        assert (ROOT / file).exists(), file
        assert not function or f"def {function}(" in (ROOT / file).read_text("utf-8"), function


def test_commands_parse():
    found = [words for page in PAGES for block in blocks(page, "sh") for words in commands(block)]
    assert {name for name, *_ in found} == set(cli.commands)
    for name, *arguments in found:
        assert cli.commands[name].make_context(name, arguments).params


def test_the_suite_pages_are_current():
    pages = runpy.run_path(str(DOCS / "tools" / "suite_pages.py"))["pages"]()
    assert set(pages) == {DOCS / "leaderboard.md", *(DOCS / "suite").iterdir()}
    for path, text in pages.items():
        assert path.read_text("utf-8") == text, "run python docs/tools/suite_pages.py"


def test_every_public_name_is_listed_and_in_the_api_reference():
    modules = (sis_gym, sis_gym.viz, sis_gym.wrappers, sis_agents.learned)
    names = {name for module in modules for name in module.__all__}
    listed = markdown(DOCS / "interface.md")
    assert not [name for name in (*names, *cli.commands) if f"{name}`" not in listed]
    api = "".join(map(markdown, (DOCS / "api").glob("*.md")))
    documented = set(re.findall(r"^::: [\w.]+\.(\w+)$", api, re.MULTILINE))
    assert names - documented == {"viz", "wrappers"}
