"""Every public function and class has a docstring with its arguments, and an example that runs.

An example starts with no names defined, so that it also works when it is pasted into Python.
"""

import doctest
import functools
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import sis_agents.learned
import sis_gym
from sis_gym.envs.single import SISEnv

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")

MODULES = (sis_gym, sis_gym.viz, sis_gym.wrappers, sis_agents.learned)
EXPORTED = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PUBLIC = {name: value for name, value in EXPORTED.items() if callable(value)}
PUBLIC["SISEnv"] = SISEnv  # what `gym.make` returns


def is_ours(cls):
    return cls.__module__.partition(".")[0] in ("sis_gym", "sis_agents", __name__)


def members(owner):
    """A class's public methods and properties, but for those that a library's base documents."""
    if not inspect.isclass(owner):
        return {}
    theirs = {name for base in owner.__mro__ if not is_ours(base) for name in vars(base)}
    found = {}
    for name in dir(owner):
        if name.startswith("_") or name in theirs:
            continue
        value = inspect.getattr_static(owner, name)
        if isinstance(value, property):
            found[name] = value.fget
        elif isinstance(value, functools.cached_property):
            found[name] = value.func
        elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            found[name] = getattr(owner, name)
    return found


def docstring(value):
    return inspect.cleandoc(value.__doc__ or "")


def example(value):
    return "".join(part.source for part in doctest.DocTestParser().get_examples(docstring(value)))


def arguments(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return []
    # `**unknown` is there only to answer a misspelt keyword with advice.
    names = inspect.signature(value).parameters
    return [name for name in names if name not in ("self", "unknown") and name[0] != "_"]


def faults(name, value, shown_by_class=False):
    """A member needs no example of its own if that of its class uses it."""
    if not docstring(value):
        yield f"{name} has no docstring"
        return
    if not (example(value) or shown_by_class):
        yield f"{name} has no example"
    entries = re.findall(r"^ +([*\w, ]+)(?: \(.*?\))?:", docstring(value), re.MULTILINE)
    described = re.findall(r"\w+", " ".join(entries))
    if missing := [argument for argument in arguments(value) if argument not in described]:
        yield f"{name} does not describe {', '.join(missing)}"
    for member, function in members(value).items():
        shown = re.search(rf"\.{member}\b", example(value))
        yield from faults(f"{name}.{member}", function, shown)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_every_argument_and_an_example(name):
    found = list(faults(name, PUBLIC[name]))
    assert not found, "\n".join(found)


def test_each_kind_of_fault_is_found():
    class Sloppy:
        """Only names its size in passing.

        Args:
            colour: Described.

        Example:
            >>> Sloppy(1, 2).shown
        """

        def __init__(self, colour, size): ...

        def bare(self): ...

        @property
        def shown(self):
            """In the example of the class."""

        @classmethod
        def unshown(cls, how):
            """Not in any example."""

    assert list(faults("Sloppy", Sloppy)) == [
        "Sloppy does not describe size",
        "Sloppy.bare has no docstring",
        "Sloppy.unshown has no example",
        "Sloppy.unshown does not describe how",
    ]


def with_examples():
    """Each docstring once, though several classes may inherit it."""
    found = {}
    for name, value in PUBLIC.items():
        for member, one in {"": value, **members(value)}.items():
            if example(one):
                found.setdefault(docstring(one), f"{name}.{member}".rstrip("."))
    return [pytest.param(name, text, id=name) for text, name in found.items()]


@pytest.mark.parametrize(("name", "text"), with_examples())
def test_the_example_prints_what_it_shows(name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    flags, output = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    result = doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=output.append)
    plt.close("all")
    assert not result.failed, "".join(output)
