"""Stages of this package and of `pyspark.ml`, as the library's own."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._native import Error, Stage
from ._base import Model, Params, plain


def _is_pysparks(stage: object) -> bool:
    return type(stage).__module__.startswith("pyspark.ml")


def _is_fitted(stage: Any) -> bool:
    return isinstance(stage, Model) or (_is_pysparks(stage) and type(stage).__name__.endswith("Model"))


def _set_values(stage: Any) -> dict[str, Any]:
    return {param.name: stage.getOrDefault(param) for param in stage.params if stage.isSet(param)}


def spec_of(name: str, uid: str, values: Mapping[str, Any]) -> dict[str, Any]:
    def converted(param: str, value: Any) -> Any:
        if param == "estimatorParamMaps":
            return [{f"{key.parent}.{key.name}": plain(choice) for key, choice in each.items()} for each in value]
        if param == "stages":
            return [_nested(stage) for stage in value]
        return _nested(value) if param in ("estimator", "evaluator", "classifier") else plain(value)

    return {"class": name, "uid": uid, "params": {param: converted(param, value) for param, value in values.items()}}


def _nested(stage: Any) -> dict[str, Any]:
    if _is_fitted(stage):
        raise Error(f"a tuner cannot hold the fitted {type(stage).__name__}; apply that first, or give its estimator")
    if isinstance(stage, Params):
        return stage._spec()
    if not _is_pysparks(stage):
        raise TypeError(f"a stage of tindra.ml or pyspark.ml is needed, not a {type(stage).__name__}")
    return spec_of(type(stage).__name__, stage.uid, _set_values(stage))


def native(stage: Any) -> Stage:
    if isinstance(stage, Params):
        return stage._native()
    if _is_pysparks(stage) and type(stage).__name__ == "Pipeline":
        return Stage.pipeline([native(part) for part in stage.getStages()])
    if not _is_fitted(stage):
        return Stage.from_spec(json.dumps(_nested(stage)))
    with tempfile.TemporaryDirectory() as folder:
        stage.save((Path(folder) / "model").as_uri())
        return Stage.load(Path(folder) / "model")
