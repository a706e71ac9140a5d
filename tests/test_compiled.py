"""The decorators for kernels: their disk cache, and what the first compilation says and does."""

import gc
import io
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from sis_gym.support import compiled, compiling
from sis_gym.support.references import reference

PACKAGE = Path(compiled.__file__).parents[1]
OURS = "sis_gym.engine.rng"  # any module of the engine
PARTS = ["engine/rng.py", "engine/sis/loop.py", "engine/sis/large/queues.py"]
PARTS += [f"support/{name}.py" for name in ("compiled", "compiling", "pointers", "references")]


@pytest.mark.parametrize("name", [*PARTS, "networks/contacts.py", "optimum/fitted/basis.py"])
def test_the_kernels_stamp_covers_what_they_are_made_of(tmp_path, monkeypatch, name):
    for folder in ("engine", "support", "optimum", "networks"):
        shutil.copytree(PACKAGE / folder, tmp_path / folder, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "support" / "compiled.py"))
    before = compiled._stamp.__wrapped__(tmp_path / "optimum" / "fitted")
    (tmp_path / name).write_text((tmp_path / name).read_text() + "# changed")
    assert compiled._stamp.__wrapped__(tmp_path / "optimum" / "fitted") != before


class Terminal(io.StringIO):
    def isatty(self):
        return True


def new_kernel(folder, module):
    """As a new process would import it: from the disk cache, if that has it."""
    path = folder / "kernel.py"
    if not path.exists():
        path.write_text("def twice(x):\n    return 2 * x\n")
    found = {"__name__": module}
    exec(compile(path.read_text(), path, "exec"), found)
    return compiled.kernel(found["twice"])


@pytest.mark.parametrize(
    ("stream", "module", "lines"),
    [
        (Terminal, "sis_gym.engine.rng", 1),
        (io.StringIO, "sis_gym.engine.rng", 0),
        (Terminal, "os", 0),
    ],
)
def test_only_a_terminal_is_told_once_that_our_kernels_compile(
    tmp_path, monkeypatch, stream, module, lines
):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(compiling._WATCHER, "announced", False)
    twice = new_kernel(tmp_path, module)
    assert (twice(2), twice(0.25)) == (4, 0.5)
    assert sys.stderr.getvalue().count("is compiling its simulator") == lines
    assert gc.isenabled()

    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(compiling._WATCHER, "announced", False)
    assert new_kernel(tmp_path, module)(2) == 4
    assert not sys.stderr.getvalue()


def test_garbage_collection_is_left_as_it_was_found(tmp_path):
    twice = new_kernel(tmp_path, OURS)
    with pytest.raises(Exception, match="nopython"):
        twice(None)
    assert gc.isenabled()
    gc.disable()
    try:
        assert twice(1) == 2 and not gc.isenabled()
    finally:
        gc.enable()


class Pair(NamedTuple):
    values: np.ndarray
    step: int


@compiled.inner
def add(pair, position, times):
    pair.values[position] += times * pair.step


def add_constants(pair):
    pair = reference(pair)
    add(pair, 0, 1)
    add(pair, 2, 10)
    return pair.values[0]


def test_an_inner_function_takes_a_reference_and_is_compiled_once_for_all_constants():
    pair = Pair(np.ones(3), 2)
    assert compiled.numba.njit(_nrt=False)(add_constants)(pair) == 3
    assert pair.values.tolist() == [3, 1, 21] and len(add.signatures) == 1
