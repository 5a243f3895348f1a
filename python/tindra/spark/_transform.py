"""Scoring a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import ArrayType, DataType, StructField, StructType, UserDefinedType

from .._model import Model
from .._native import Error, Frame, Stage
from .._tables import spark_fields, transformed
from ._executor import share_cores
from ._vectors import arrived, as_spark, outbound
from ._versions import arrow_schema, for_tasks

SAMPLE_ROWS = 64


def _may_hold_vectors(kind: DataType) -> bool:
    if isinstance(kind, StructType):
        return any(_may_hold_vectors(field.dataType) for field in kind)
    return isinstance(kind, (UserDefinedType, ArrayType))


def sample(frame: DataFrame) -> pa.Table:
    """A table of the frame's schema. It has a few rows if they are needed to tell the widths of vectors."""

    def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            yield pa.record_batch({"block": [sink.getvalue().to_pybytes()]})

    # The rows come as tasks see them. `toArrow` is new in Spark 4, and fails on some null structs.
    plain, parts = outbound(frame), []
    if _may_hold_vectors(frame.schema):
        blocks = plain.limit(SAMPLE_ROWS).mapInArrow(pack, "block binary").collect()
        parts = [pa.ipc.open_stream(bytes(row[0])).read_all() for row in blocks]
    return arrived(pa.concat_tables(parts or [arrow_schema(plain.schema).empty_table()]), frame.schema.json())


def check_row_wise(stage: Stage) -> None:
    if reason := stage.needs_whole_table():
        raise Error(f"a SQLTransformer runs here on each partition alone, but {reason}; run it in Spark first")


def transform(model: Model, frame: DataFrame, *, columns: Sequence[str] | None = None) -> DataFrame:
    """The frame with the model's columns added. Vectors are Spark's own, in and out.

    The schema is checked at once. The model is broadcast, and rows are scored when an action asks for them. Spark
    cannot tell this step which columns a later one reads, so naming the `columns` that you want saves sending the rest.
    """
    check_row_wise(model._stage)
    names, made, _ = model._stage.additions(model._stage.outline(Frame(sample(frame))))
    new = {name: StructField.fromJson(field) for name, field in spark_fields(pa.table(made)).items()}
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(columns)
        if not columns or not set(columns) <= set(names):
            raise Error(f"columns is {columns}, but must be some of {names}")
        names = columns
    schema = StructType([new.get(name) or frame.schema[name] for name in names])
    layout, given = arrow_schema(schema), frame.schema.json()
    files = for_tasks(model._stage.to_files(), frame)

    def score(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        share_cores()
        stage = Stage.from_files(files())
        for batch in batches:
            for scored in transformed(stage, arrived(batch, given)).to_batches():
                yield pa.record_batch([as_spark(scored[field.name], field.type) for field in layout], schema=layout)

    return outbound(frame).mapInArrow(score, schema)
