"""A DataFrame's rows, turned into Arrow once and then visited pass after pass.

Bringing a partition from the JVM takes far longer than a pass over it. So it is left as a file in the executor's local
folder, which later tasks map. Spark caches a ticket in its place, and so sends those tasks to that executor. A task
that finds no file says so, and is run again from the DataFrame.
"""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
from pyspark import RDD, StorageLevel, TaskContext
from pyspark.sql import DataFrame

from .._native import Error, Frame
from ._executor import share_cores
from ._vectors import arrived, outbound

Found = TypeVar("Found")

# Spark cannot hold one value of 2 GiB.
BLOCK_BYTES = 128 << 20
# A partition is a few blocks of Arrow's stream format, or this ticket, or this prefix and why its rows were refused.
TICKET = b"ticket"
REFUSAL = b"refused: "


def to_blocks(frame: Frame) -> list[bytes]:
    table = pa.table(frame)
    rows, blocks = max(1, len(table) * BLOCK_BYTES // max(1, table.nbytes)), []
    for start in range(0, len(table), rows):
        _write(table.slice(start, rows), sink := pa.BufferOutputStream())
        blocks.append(sink.getvalue().to_pybytes())
    return blocks


def from_blocks(blocks: Iterable[Any]) -> Frame:
    frames = [Frame(pa.ipc.open_stream(block).read_all()) for block in blocks]
    return Frame.concat(frames) if frames else Frame(pa.table({}))


def _write(table: pa.Table, sink: Any) -> None:
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(allow_64bit=True)) as writer:
        writer.write_table(table)


@dataclass(frozen=True)
class Shelf:
    """The files of one fit on the executor that runs this code. Spark removes its local folders when it ends."""

    name: str

    def folders(self) -> list[Path]:
        return [Path(root, self.name) for root in os.environ.get("SPARK_LOCAL_DIRS", "").split(",") if root]

    def path(self, view: str, index: int) -> Path | None:
        folders = self.folders()
        return folders[index % len(folders)] / f"{view}-{index}" if folders else None

    def put(self, view: str, index: int, frame: Frame) -> bool:
        path = self.path(view, index)
        if path is None:
            return False
        path.parent.mkdir(0o700, exist_ok=True)
        draft = path.with_name(uuid.uuid4().hex)
        with pa.OSFile(str(draft), "wb") as sink:
            _write(pa.table(frame), sink)
        draft.replace(path)
        return True

    def get(self, view: str, index: int) -> Frame | None:
        path = self.path(view, index)
        return from_blocks([pa.memory_map(str(path))]) if path is not None and path.exists() else None

    def clear(self) -> None:
        for folder in self.folders():
            shutil.rmtree(folder, ignore_errors=True)


class View(NamedTuple):
    """What a task sees of a partition that has rows. With a `name`, that is kept for later passes."""

    make: Callable[[Frame], Frame]
    name: str | None


class Partitions:
    def __init__(self, frame: DataFrame) -> None:
        self.context, schema = frame.sparkSession.sparkContext, frame.schema.json()
        # Where Spark encrypts what it writes to local disks, the rows stay in its own cache.
        encrypted = str(self.context.getConf().get("spark.io.encryption.enabled", "false")).strip().lower() == "true"
        self.shelf = shelf = None if encrypted else Shelf(f"tindra-{uuid.uuid4().hex}")

        def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            share_cores()
            task, held = TaskContext.get(), [batch for batch in batches if len(batch) > 0]
            if not held or task is None:
                return
            try:
                rows = Frame(arrived(pa.Table.from_batches(held), schema))
                held.clear()
                blocks = [TICKET] if shelf and shelf.put("rows", task.partitionId(), rows) else to_blocks(rows)
            except Error as refusal:
                blocks = [REFUSAL + str(refusal).encode()]
            yield from (pa.record_batch({"block": [block]}) for block in blocks)

        self.source: RDD[Any] = outbound(frame).mapInArrow(pack, "block binary").rdd
        self.cached = self.source.map(lambda row: (bytes(row[0]),)).persist(StorageLevel.MEMORY_AND_DISK)
        self.visited = False

    def __len__(self) -> int:
        return self.source.getNumPartitions()

    def run(self, view: View, task: Callable[[int, Frame], Found], chosen: Sequence[int]) -> list[Found]:
        """`task(index, rows)` for each of these partitions."""
        shelf, self.visited = self.shelf, True

        def visit(index: int, items: Iterable[Any]) -> list[Found]:
            blocks = [bytes(item[0]) for item in items]
            rows = shelf.get(view.name, index) if shelf and view.name else None
            if rows is not None:
                return [task(index, rows)]
            try:
                if blocks and blocks[0].startswith(REFUSAL):
                    raise Error(blocks[0].removeprefix(REFUSAL).decode())
                rows = shelf.get("rows", index) if shelf and blocks == [TICKET] else from_blocks(blocks)
                if rows is None:
                    return []
                rows = view.make(rows) if blocks else rows
            except Error as refusal:
                raise Error(f"in partition {index}, {refusal}") from None
            if shelf and view.name and blocks:
                shelf.put(view.name, index, rows)
            return [task(index, rows)]

        found = dict(zip(chosen, run_tasks(self.cached, visit, chosen)))
        if missing := [index for index in chosen if not found[index]]:
            found.update(zip(missing, run_tasks(self.source, visit, missing)))
        if not all(found.values()):
            raise Error("a partition's file vanished from an executor's local folder as soon as it was written")
        return [found[index][0] for index in chosen]

    def clear_shelves(self) -> None:
        """Sends a task to every free core. An executor that gets none keeps its files until it ends."""
        if (shelf := self.shelf) and self.visited:
            cores = self.context.defaultParallelism
            self.context.parallelize(range(cores), cores).foreach(lambda _: shelf.clear())

    def close(self) -> None:
        # If Spark is gone, so are the files, and the error that ended the fit says more.
        with suppress(Exception):
            self.cached.unpersist()
            self.clear_shelves()


def run_tasks(
    items: RDD[Any], task: Callable[[int, Iterable[Any]], Found], chosen: Sequence[int] | None = None
) -> list[Found]:
    """`task(index, items)` for each of these partitions. A refusal comes back as a value, so Spark does not retry it."""

    def guarded(index: int, own: Iterable[Any]) -> list[Any]:
        share_cores()
        try:
            return [task(index, own)]
        except Error as refusal:
            return [refusal]

    results = items.context.runJob(items.mapPartitionsWithIndex(guarded), list, chosen and list(chosen))
    for refusal in (result for result in results if isinstance(result, Error)):
        raise refusal
    return results
