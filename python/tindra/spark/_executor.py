"""What every task does inside the executors' Python workers."""

from __future__ import annotations

import pyarrow as pa
from pyspark import TaskContext

from .. import _native
from .._tables import SPARK_SCHEMA


def share_cores() -> None:
    """Keeps a task to the cores that Spark gave it."""
    task = TaskContext.get()
    if task is not None:
        _native.limit_threads(max(1, int(task.cpus())))


def with_attributes(rows: pa.RecordBatch | pa.Table, schema: str) -> pa.Table:
    return pa.table(rows).replace_schema_metadata({SPARK_SCHEMA: schema})
