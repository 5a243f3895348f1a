"""From a table to a model in one step."""

from __future__ import annotations

import json
from typing import Any, Literal

import pyarrow as pa

from . import _native
from ._model import Model
from ._tables import to_arrow


class Trained(Model):
    """A model from `train`. It prints as a report."""

    spec: dict[str, Any]
    """The pipeline that was chosen, to edit and give to `fit`."""
    leaderboard: pa.Table
    """Each candidate's log loss or RMSE in validation, the best first."""
    importances: pa.Table
    """The rise in that loss when each column is shuffled."""
    html: str
    """The report as a self-contained page."""
    _text: str

    def __str__(self) -> str:
        return self._text


def train(
    table: object,
    label: str,
    *,
    task: Literal["classification", "regression"] | None = None,
    budget: int | None = None,
    spark: bool = False,
    seed: int = 0,
) -> Trained:
    """Builds a pipeline from the columns of a pyarrow, pandas or Polars table, tries learners in it, and fits the best.

    `budget` is the most candidates to try, and `spark` keeps to stages that Spark loads.
    """
    made = _native.train(_native.Frame(to_arrow(table)), label, task, budget, spark, seed)
    stage, spec, text, html, leaderboard, importances = made
    trained = Trained(stage)
    trained.spec, trained.html, trained._text = json.loads(spec), html, text
    trained.leaderboard, trained.importances = pa.table(leaderboard), pa.table(importances)
    return trained
