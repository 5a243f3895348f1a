"""Fitting, loading and running models in this process."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from ._native import Error, Frame, Stage
from ._tables import to_arrow, transformed_like

Spec: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]
"""`{"class": ..., "params": {...}}` with Spark's names, as a mapping, text or a file; or a saved estimator."""

Table = TypeVar("Table")


class FitReport(NamedTuple):
    """Who fitted one estimator in `tindra.spark.fit`."""

    stage: str
    engine: Literal["tindra", "spark"]


class Model:
    """A fitted model or pipeline, from `fit` or `load`. It can be pickled, and shared between threads."""

    report: tuple[FitReport, ...]
    """After `tindra.spark.fit`, an entry for each estimator in order. Otherwise empty."""

    def __init__(self, stage: Stage, report: Sequence[FitReport] = ()) -> None:
        self._stage, self.report = stage, tuple(report)

    def transform(self, table: Table) -> Table:
        """A table of the same kind, with the model's columns added.

        An input is read by the type that it had in the fit, and a list of numbers as a vector where one is needed. A
        dense vector comes out as a list of fixed size, and a sparse one as Spark's struct of `type`, `size`, `indices`
        and `values`.
        """
        scored: Table = transformed_like(self._stage, table)
        return scored

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Saves a folder in Spark's format. With `overwrite` it replaces a saved model, and nothing else."""
        self._stage.save(path, overwrite)

    def describe(self) -> str:
        """The stages, their parameters, the columns that are needed, and what was learned."""
        return self._stage.describe()

    def __repr__(self) -> str:
        return f"<tindra.Model {self._stage.name()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._stage.to_files(), self.report)


def _restore(files: list[tuple[str, bytes]], report: Sequence[FitReport]) -> Model:
    return Model(Stage.from_files(files), report)


def described(spec: Spec | object) -> Stage:
    if not isinstance(spec, Mapping | str | os.PathLike):
        from .ml._convert import native  # It imports this module.

        return native(spec)
    if isinstance(spec, Mapping):
        return Stage.from_spec(json.dumps(dict(spec), default=_plain))
    if isinstance(spec, str) and spec.lstrip().startswith("{"):
        return Stage.from_spec(spec)
    return Stage.load(spec) if Path(spec).is_dir() else Stage.from_spec(Path(spec).read_text("utf-8"))


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise Error(f"invalid spec: it holds a {type(value).__name__}, which is not JSON")
    return value.tolist()


def fit(spec: Spec | object, table: object) -> Model:
    """Fits an estimator or a pipeline, as a spec or a stage of `tindra.ml`, to a pyarrow, pandas or Polars table."""
    return Model(described(spec).fit(Frame(to_arrow(table))))


def load(path: str | os.PathLike[str]) -> Model:
    """Loads a model that Spark or tindra saved."""
    return Model(Stage.load(path))
