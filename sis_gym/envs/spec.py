"""The spec of a made env: it has the step limit, and survives JSON whatever it was made from."""

import dataclasses
import json
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..networks.simplify import RawGraph, simplify
from ..problem import DISEASE_KEYWORDS, KEYWORDS, Problem
from .config import EnvConfig, refuse_overridden

_LISTED = "listed_network"


class StepBound(int):
    """The most steps that an episode has, for those who ask a spec. It never cuts one short.

    `gym.make(spec, dt=...)` puts a `TimeLimit` of this many around an env whose episodes may be
    longer. That tests `steps >= limit`, which Python answers with the method below.
    """

    dtype = np.dtype(np.int64)  # by which Gymnasium 1.1's `Box` knows it for an integer

    def __le__(self, other: int) -> bool:
        return False


class ProblemSpec(EnvSpec):
    """Writes the problem out in full where the keywords hold objects."""

    problem: Problem

    def to_json(self) -> str:
        keywords = self.kwargs
        try:
            json.dumps(keywords)
        except (TypeError, ValueError):
            written = {*KEYWORDS, "problem"}
            if self.problem.is_paper_model:  # a subclass may have these keywords for itself
                written -= {*DISEASE_KEYWORDS}
            others = {k: v for k, v in keywords.items() if k not in written}
            keywords = json.loads(json.dumps(others | _written(self.problem), default=_plain))
        limit = None if isinstance(self.max_episode_steps, StepBound) else self.max_episode_steps
        fields: dict[str, Any] = {**_fields(self), "kwargs": keywords, "max_episode_steps": limit}
        return EnvSpec(**fields).to_json()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EnvSpec):
            return NotImplemented
        try:
            return bool(_fields(self) == _fields(other)) or self.to_json() == other.to_json()
        except (TypeError, ValueError):  # arrays do not compare, and functions have no JSON
            return self is other


def completed(spec: EnvSpec, config: EnvConfig, single: bool) -> EnvSpec:
    """The spec that `gym.make` or `gym.make_vec` hands to an env, as the env keeps it."""
    if spec.id in gym.registry:
        refuse_overridden(spec.id, gym.registry[spec.id].kwargs, spec.kwargs)
    ours = ProblemSpec(**_fields(spec))
    ours.problem = config.problem
    if single and ours.max_episode_steps is None:
        ours.max_episode_steps = config.steps and StepBound(config.steps)
    return ours


def with_network_read(keywords: dict[str, Any]) -> dict[str, Any]:
    """An env's keywords, in which a network that `to_json` wrote out is a `Network` again."""
    given = keywords.get("network")
    if not (isinstance(given, dict) and _LISTED in given):
        return keywords
    listed = given[_LISTED]
    labels = tuple(map(_label, listed["labels"]))
    weighted, directed = bool(keywords.get("weight")), bool(keywords.get("directed"))
    weights = np.array(listed["weights"], float) if weighted else None
    times = listed.get("times") and np.array(listed["times"], float)
    tails, heads = np.array(listed["ends"], np.int32)
    network = simplify(
        RawGraph(labels, tails, heads, weights, times=times), listed["name"], directed
    )
    positions = listed["positions"] and np.array(listed["positions"])
    named = dataclasses.replace(network, positions=positions, notes=())
    return {**keywords, "network": named}


def _fields(spec: EnvSpec) -> dict[str, Any]:
    return {
        field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init
    }


def _written(problem: Problem) -> dict[str, Any]:
    settings, network = problem.settings(), problem.network
    if settings["network"] is None:
        matrix = network.adjacency().tocoo()
        named = {name: getattr(network, name) for name in ("labels", "name", "positions")}
        edges = {"ends": matrix.coords, "weights": matrix.data}
        if (record := network.contacts) is not None:
            edges = {"ends": (record.tails, record.heads), "times": (record.starts, record.ends)}
        settings["network"] = {_LISTED: {**edges, **named}}
    return settings


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range) else getattr(value, "value", str(value))


def _label(label: Any) -> Any:
    return tuple(map(_label, label)) if isinstance(label, list) else label
