"""Choosing parameters by validation."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Any

from ._base import Estimator, Model, Param, wrapped
from ._classes import defaults

__all__ = [
    "CrossValidator",
    "CrossValidatorModel",
    "ParamGridBuilder",
    "TrainValidationSplit",
    "TrainValidationSplitModel",
]


class ParamGridBuilder:
    """Every combination of some values for each of some parameters."""

    def __init__(self) -> None:
        self._axes: dict[Param, list[Any]] = {}

    def addGrid(self, param: Param, values: Iterable[Any]) -> ParamGridBuilder:
        self._axes[param] = list(values)
        return self

    def baseOn(self, *fixed: Any) -> ParamGridBuilder:
        """Fixes values, given as a mapping or as pairs."""
        pairs = fixed[0].items() if isinstance(fixed[0], Mapping) else fixed
        self._axes |= {param: [value] for param, value in pairs}
        return self

    def build(self) -> list[dict[Param, Any]]:
        return [dict(zip(self._axes, values, strict=True)) for values in itertools.product(*self._axes.values())]


class _Tuner(Estimator):
    _nested = ("estimator", "estimatorParamMaps", "evaluator")


class _TunedModel(Model):
    @property
    def bestModel(self) -> Any:
        """The best candidate's model, fitted to all the rows."""
        return wrapped((self._native().parts() or [])[0])

    def getEstimatorParamMaps(self) -> list[dict[Param, Any]]:
        """The candidates, one for each score."""
        grid = self.paramMap["estimatorParamMaps"]
        return [{Param(entry["parent"], entry["name"]): json.loads(entry["value"]) for entry in each} for each in grid]


class CrossValidator(_Tuner):
    """Scores each candidate on `numFolds` folds, and fits the best to all the rows."""

    _defaults = defaults("CrossValidator")


class CrossValidatorModel(_TunedModel):
    """It has `avgMetrics` and `stdMetrics`."""

    _defaults = defaults("CrossValidatorModel")


class TrainValidationSplit(_Tuner):
    """Scores each candidate on one split, and fits the best to all the rows."""

    _defaults = defaults("TrainValidationSplit")


class TrainValidationSplitModel(_TunedModel):
    """It has `validationMetrics`."""

    _defaults = defaults("TrainValidationSplitModel")
