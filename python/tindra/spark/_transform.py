"""Scoring a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import ArrayType, StructField, StructType, UserDefinedType

from .._model import Model
from .._native import Error, Frame, Stage
from .._tables import spark_fields, transformed
from ._executor import share_cores
from ._vectors import arrived, as_spark, outbound


def sample(frame: DataFrame) -> pa.Table:
    """A table of the frame's schema. It has a few rows if they are needed to tell the widths of vectors."""
    if any(isinstance(field.dataType, (UserDefinedType, ArrayType)) for field in frame.schema):
        # `toArrow` fails on a null struct that has a member which is declared never null.
        plain = outbound(frame)
        lax = (plain[field.name].cast(field.dataType).alias(field.name) for field in plain.schema.toNullable())
        return arrived(plain.select(*lax).limit(64).toArrow(), frame.schema.json())
    return arrived(to_arrow_schema(frame.schema).empty_table(), frame.schema.json())


def transform(model: Model, frame: DataFrame, *, columns: Sequence[str] | None = None) -> DataFrame:
    """The frame with the model's columns added. Vectors are Spark's own, in and out.

    The schema is checked at once. The model is broadcast, and rows are scored when an action asks for them. Spark
    cannot tell this step which columns a later one reads, so naming the `columns` that you want saves sending the rest.
    """
    names, made, _ = model._stage.additions(model._stage.suit(Frame(sample(frame))).head(0))
    new = {name: StructField.fromJson(field) for name, field in spark_fields(pa.table(made)).items()}
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(columns)
        if not columns or not set(columns) <= set(names):
            raise Error(f"columns is {columns}, but must be some of {names}")
        names = columns
    schema = StructType([new.get(name) or frame.schema[name] for name in names])
    layout, given = to_arrow_schema(schema), frame.schema.json()
    files = frame.sparkSession.sparkContext.broadcast(model._stage.to_files())

    def score(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        share_cores()
        stage = Stage.from_files(files.value)
        for batch in batches:
            for scored in transformed(stage, arrived(batch, given)).to_batches():
                yield pa.record_batch([as_spark(scored[field.name], field.type) for field in layout], schema=layout)

    return outbound(frame).mapInArrow(score, schema)
