"""The README, the manual and the notebooks run as they are written."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import sis_agents.learned
import sis_gym
from sis_gym.cli import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n+)?```(\w*)\n(.*?)```", re.DOTALL)


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text())
    return [code for skipped, language, code in found if language in languages and not skipped]


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@named([page for page in PAGES if blocks(page, "python")])
def test_python_snippets_run(path, tmp_path, request):
    code = "\n".join(blocks(path, "python"))
    if "Hospital.dat" in code:
        name = "detailed_list_of_contacts_Hospital.dat"
        (tmp_path / name).symlink_to(request.getfixturevalue("shared") / "networks" / name)
    (tmp_path / "snippets.py").write_text(code)
    done = subprocess.run(
        [sys.executable, "snippets.py"],
        cwd=tmp_path,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@named(PAGES)
def test_commands_parse_and_links_resolve(path):
    text = path.read_text()
    shell = "\n".join(blocks(path, "sh")).replace("\\\n", " ")
    for line in re.findall(r"^sis-gym (\w.*)$", shell, re.MULTILINE):
        name, *arguments = shlex.split(line, comments=True)
        assert cli.commands[name].make_context(name, arguments).params
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (path.parent / target).exists(), target


def test_one_page_lists_the_public_interface():
    text = (ROOT / "docs" / "interface.md").read_text()
    modules = (sis_gym, sis_gym.viz, sis_gym.wrappers, sis_agents.learned)
    names = [name for module in modules for name in module.__all__]
    assert not [name for name in (*names, *cli.commands) if f"{name}`" not in text]


@named(sorted((ROOT / "notebooks").glob("*.ipynb")))
def test_notebooks_run(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)
