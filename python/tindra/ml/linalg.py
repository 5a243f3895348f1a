"""Vectors and matrices. They are NumPy's arrays, with Spark's `toArray`."""

from __future__ import annotations

from typing import Any

import numpy as np

__all__ = ["Array", "DenseVector", "Matrices", "Vectors"]


class Array(np.ndarray):
    def toArray(self) -> np.ndarray:
        return np.asarray(self)

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self)


class Vectors:
    @staticmethod
    def dense(*values: Any) -> Array:
        return np.array(values, dtype=float).ravel().view(Array)

    @staticmethod
    def sparse(size: int, *entries: Any) -> Array:
        """From indices and values, a mapping, or pairs. The result is dense."""
        pairs = dict(zip(*entries, strict=True)) if len(entries) == 2 else dict(entries[0])
        vector = np.zeros(size)
        vector[list(pairs)] = list(pairs.values())
        return vector.view(Array)


class Matrices:
    @staticmethod
    def dense(numRows: int, numCols: int, values: Any) -> Array:
        """From its values column by column."""
        return np.array(values, dtype=float).reshape(numCols, numRows).T.view(Array)


DenseVector = Vectors.dense
