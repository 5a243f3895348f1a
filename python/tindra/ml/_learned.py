"""What a model learned, by Spark's names. Most of them are those of its saved form."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .._native import Stage
from .linalg import Array, Vectors


def _value(cell: Any) -> Any:
    """A saved cell, with vectors and matrices as arrays."""
    if not isinstance(cell, dict) or "values" not in cell:
        return cell
    if "numRows" not in cell:
        return (
            Vectors.dense(cell["values"])
            if cell["type"]
            else Vectors.sparse(cell["size"], cell["indices"], cell["values"])
        )
    shape = (cell["numRows"], cell["numCols"])[:: 1 if cell["isTransposed"] else -1]
    if cell["type"]:
        lines = np.reshape(cell["values"], shape)
    else:
        lines = np.zeros(shape)
        lines[np.repeat(np.arange(shape[0]), np.diff(cell["colPtrs"])), cell["rowIndices"]] = cell["values"]
    return (lines if cell["isTransposed"] else lines.T).view(Array)


class Saved:
    def __init__(self, stage: Stage) -> None:
        files = dict(stage.to_files())
        self._stage = stage
        self._values: dict[str, Any] = json.loads(files["metadata/part-00000"])
        for path, content in files.items():
            folder, _, name = path.partition("/")
            if "/" in name or not name.endswith(".parquet"):
                continue
            table = pq.read_table(pa.BufferReader(content))
            if folder != "data":
                self._values[folder] = table
            elif len(table) == 1:
                self._values |= {column: _value(cell) for column, cell in table.to_pylist()[0].items()}

    def get(self, name: str) -> Any:
        """`None` if the model has nothing of this name."""
        values, learned = self._values, self._stage.learned
        if name in values:
            return values[name]
        if name == "labels" and "labelsArray" in values:
            return values["labelsArray"][0]
        if name == "featureImportances" and (rows := learned("importance")):
            return Vectors.dense(rows[0])
        if name == "clusterCenters" and (centres := learned("centre")):
            return lambda: [np.array(centre) for centre in centres]
        if name == "topicsMatrix" and (topics := learned("topic")):
            return lambda: np.array(topics).T.view(Array)
        if name in ("coefficients", "intercept") and "coefficientMatrix" in values:
            if len(values["interceptVector"]) > 1:
                raise AttributeError("a multinomial model has coefficientMatrix and interceptVector instead")
            return values["coefficientMatrix"][0] if name == "coefficients" else float(values["interceptVector"][0])
        if name == "numFeatures" and "coefficients" in values:
            return len(values["coefficients"])
        return None
