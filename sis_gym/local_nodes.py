"""The node that a local rule reads: one class for each disease, alike in Python and compiled code.

Compiled code holds no text. A state's name is looked up while the rule is compiled, which is also
when a misspelt one is refused.
"""

import collections
import functools
import operator
from typing import Any, ClassVar, NamedTuple

import numba
from numba.core.errors import TypingError
from numba.extending import (
    intrinsic,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
)

from .engine import UNTREATED
from .engine.policy import Node
from .problem import Problem
from .support.errors import InputError, suggest
from .support.python_semantics import refusal

types: Any = numba.types  # its stubs lack most of the names

FIRST_COUNT = 4  # the place of the first state's neighbours among the fields


class Names(NamedTuple):
    """All of a problem that the compiled code of a rule depends on."""

    states: tuple[str, ...]
    controls: tuple[str, ...]
    fields: tuple[str, ...]  # "" stands for one that has no name for this disease
    is_paper_model: bool

    @classmethod
    def of(cls, problem: Problem) -> "Names":
        states, controls = problem.disease.states, problem.disease.controls
        if problem.is_paper_model:
            return cls(states, tuple(controls), Node._fields, True)
        named = {states[0]: "healthy_neighbors"}
        if "treat" in controls and dict(controls["treat"][0]) == {"I": "T"}:
            named = {"I": "untreated_neighbors", "T": "treated_neighbors"} | named
        cost = "treatment_cost" if "treat" in controls or len(controls) == 1 else ""
        counts = (named.get(state, "") for state in states)
        fields = ("position", "degree", "infection_cost", cost, *counts, "")
        return cls(states, tuple(controls), fields, False)


class RuleNode(tuple[Any, ...]):
    """Its fields end with the neighbours in each state, and then the code of its own state.

    The paper's model needs no code, as its one control moves only the untreated.
    """

    names: ClassVar[Names]

    @property
    def state(self) -> str:
        return self.names.states[UNTREATED if self.names.is_paper_model else int(self[-1])]

    def neighbors_in(self, state: str) -> float:
        if state not in self.names.states:
            raise InputError(_unknown(state, self.names.states))
        return float(self[FIRST_COUNT + self.names.states.index(state)])

    def __str__(self) -> str:
        if self.names.is_paper_model:
            return repr(self)
        near = {state: self.neighbors_in(state) for state in self.names.states}
        return f"Node(position={self[0]}, state={self.state!r}, neighbors_in={near})"


@functools.cache
def node_class(names: Names) -> Any:
    fields = collections.namedtuple("Node", names.fields, rename=True)  # type: ignore[misc]
    return type("Node", (fields, RuleNode), {"names": names})


class _NodeType(types.NamedTuple):  # type: ignore[misc]
    """A type of its own, so that no other named tuple gains its attributes."""


register_model(_NodeType)(models.TupleModel)


def node_type(names: Names) -> Any:
    kinds = [types.int64, *[types.float64] * (len(names.fields) - 1)]
    return _NodeType(kinds, node_class(names))


def node_reader(names: Names, start: int) -> Any:
    """For compiled code: `read(pointer)`, which makes a node of the floats from `start` on."""
    node = node_type(names)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        places = (context.get_constant(types.int64, start + k) for k in range(len(node)))
        first, *rest = (builder.load(builder.gep(values[0], [place])) for place in places)
        position = context.cast(builder, first, types.float64, types.int64)
        return context.make_tuple(builder, node, [position, *rest])

    return intrinsic(lambda context, pointer: (node(pointer), generate))


def _unknown(state: str, states: tuple[str, ...]) -> str:
    return f"unknown state {state!r}: {suggest(state, states)}"


def _code(name: Any, states: tuple[str, ...]) -> int:
    """Of the state whose name has this type."""
    if not isinstance(name, types.StringLiteral):
        # numba tries a constant again as a variable, so this may follow a better reason.
        raise TypingError(refusal(f"name each state by a constant, as in {states[0]!r}", last=True))
    if name.literal_value not in states:
        raise TypingError(refusal(_unknown(name.literal_value, states)))
    return states.index(name.literal_value)


class _State(types.Type):  # type: ignore[misc]
    """The type of `node.state`. It holds the state's code, and compares with names."""

    def __init__(self, states: tuple[str, ...]) -> None:
        self.states = states
        super().__init__(f"state of {states}")


@register_model(_State)
class _StateModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _State) -> None:
        super().__init__(manager, kind, manager.lookup(types.float64).get_value_type())


def _retyped(kind: Any) -> Any:
    """For compiled code: a function that gives its argument another type of the same form."""
    return intrinsic(lambda context, value: (kind(value), lambda *given: given[-1][0]))


_as_code = _retyped(types.float64)


@overload_attribute(_NodeType, "state")
def _state(node):  # type: ignore[no-untyped-def]
    names = node.instance_class.names
    as_state = _retyped(_State(names.states))
    if names.is_paper_model:
        return lambda node: as_state(float(UNTREATED))
    return lambda node: as_state(node[-1])


@overload_method(_NodeType, "neighbors_in", prefer_literal=True)
def _neighbors_in(node, state):  # type: ignore[no-untyped-def]
    place = FIRST_COUNT + _code(state, node.instance_class.names.states)
    return lambda node, state: node[place]


def _comparison(compare: Any) -> None:
    @overload(compare, prefer_literal=True)
    def _with_a_name(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, _State):
            code = _code(b, a.states)
            return lambda a, b: compare(_as_code(a), code)
        if isinstance(b, _State):
            code = _code(a, b.states)
            return lambda a, b: compare(_as_code(b), code)
        return None


_comparison(operator.eq)
_comparison(operator.ne)
