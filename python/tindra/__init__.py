"""Spark MLlib's pipelines on pyarrow, pandas and Polars tables, with no JVM.

    model = tindra.fit({"class": "KMeans", "params": {"k": 3}}, table)
    scored = model.transform(table)
    model.save("clusters")  # in Spark's format

Warnings, such as of skipped rows, go to the logger `tindra`. `tindra.ml` has the stages as pyspark.ml's classes.
`tindra.spark` runs the same code inside Spark's executors.
"""

import importlib
from types import ModuleType

from ._model import FitReport, Model, Spec, fit, load
from ._native import Error
from ._sql import sql
from ._train import Trained, train

__all__ = ["Error", "FitReport", "Model", "Spec", "Trained", "fit", "load", "sql", "train"]


def __getattr__(name: str) -> ModuleType:
    # They are imported only when they are used, since one needs pyspark.
    if name in ("ml", "spark"):
        return importlib.import_module(f"tindra.{name}")
    raise AttributeError(f"module 'tindra' has no attribute {name!r}")
