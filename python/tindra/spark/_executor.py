"""What every task does inside the executors' Python workers."""

from __future__ import annotations

from pyspark import TaskContext

from .. import _native


def share_cores() -> None:
    """Keeps a task to the cores that Spark gave it."""
    task = TaskContext.get()
    if task is not None:
        _native.limit_threads(max(1, int(task.cpus())))
