"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import sis_gym

PACKAGE = Path(sis_gym.__file__).parent
LAYERS = ["networks", "problem", "engine", "exact", "envs", "evaluation", "sweeps", "viz", "cli"]


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            depth = len(path.relative_to(PACKAGE).parts)
            if node.level in (0, depth):
                yield from (
                    [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                )


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    above = {*LAYERS[LAYERS.index(layer) + 1 :], "sis_agents"}
    if LAYERS.index(layer) < LAYERS.index("envs"):
        above.add("gymnasium")
    paths = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert paths
    assert not [
        (path.name, name) for path in paths for name in imported_names(path) if name in above
    ]
