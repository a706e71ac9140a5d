"""A `Result` as plain arrays: the form in which a sweep stores it and sends it between machines."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from ..envs.config import EnvConfig
from ..evaluation.results.result import NOT_MEASURED, Result
from ..support.storage import Arrays


def to_arrays(result: Result) -> Arrays:
    if result.runs:
        parts = enumerate(map(to_arrays, result.runs))
        return {f"{k}/{key}": array for k, part in parts for key, array in part.items()}
    values = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in NOT_MEASURED}
    values["notes"] = result.notes or None
    if isinstance(result.scale, dict):
        values["scale"] = json.dumps(result.scale)
    return {key: np.asarray(value) for key, value in values.items() if value is not None}


def from_arrays(arrays: Arrays, config: EnvConfig, seed: int, name: str) -> Result:
    runs: dict[str, dict[str, Any]] = {}
    for key, array in arrays.items():
        run, _, field = key.rpartition("/")
        # A copy is aligned. Sums over what came off a network may not be, and round otherwise.
        value = np.array(array) if array.ndim else array.item()
        if field == "scale" and isinstance(value, str):
            value = json.loads(value)
        values = runs.setdefault(run, {"scale": None, "gap": None, "optimum": None})
        values[field] = tuple(array.tolist()) if field == "notes" else value
    return Result._over([Result(name, seed, _config=config, **values) for values in runs.values()])
