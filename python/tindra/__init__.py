"""Spark MLlib's pipelines on pyarrow, pandas and Polars tables, with no JVM.

    model = tindra.fit({"class": "KMeans", "params": {"k": 3}}, table)
    scored = model.transform(table)
    model.save("clusters")  # in Spark's format

Warnings, such as of skipped rows, go to the logger `tindra`. `tindra.spark` runs the same code inside Spark's executors.
"""

import importlib
from types import ModuleType

from ._model import FitReport, Model, Spec, fit, load
from ._native import Error
from ._sql import sql

__all__ = ["Error", "FitReport", "Model", "Spec", "fit", "load", "sql"]


def __getattr__(name: str) -> ModuleType:
    # It needs pyspark, so it is imported only when it is used.
    if name == "spark":
        return importlib.import_module("tindra.spark")
    raise AttributeError(f"module 'tindra' has no attribute {name!r}")
