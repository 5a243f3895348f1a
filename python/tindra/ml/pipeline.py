"""Stages that run in order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._native import Stage
from . import tuning  # noqa: F401 (a pipeline may hold any class)
from ._base import Estimator, Model, wrapped
from ._convert import native

__all__ = ["Pipeline", "PipelineModel"]


class Pipeline(Estimator):
    """Fits each estimator to what the stages before it give. The stages may also be those of `pyspark.ml`."""

    _nested = ("stages",)

    def __init__(self, *, stages: Sequence[Any] = ()) -> None:
        super().__init__(stages=list(stages))

    def _adopt(self, stage: Stage) -> None:
        self.uid, self._values = stage.uid(), {"stages": [wrapped(part) for part in stage.stages() or []]}

    def _native(self) -> Stage:
        return Stage.pipeline([native(stage) for stage in self._values["stages"]])


class PipelineModel(Model):
    """Transformers and fitted models, in order."""

    _nested = ("stages",)

    def __init__(self, stages: Sequence[Any]) -> None:
        self._adopt(Stage.chain([native(stage) for stage in stages]))

    def _adopt(self, stage: Stage) -> None:
        self.uid, self._values = stage.uid(), {"stages": [wrapped(part) for part in stage.parts() or []]}

    @property
    def stages(self) -> list[Any]:
        return list(self._values["stages"])

    def _native(self) -> Stage:
        return Stage.chain([native(stage) for stage in self.stages])
