"""Spark's vectors on their way to Arrow, and back."""

from __future__ import annotations

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StructField

from .._tables import SPARK_SCHEMA

MEMBERS = ["type", "size", "indices", "values"]


def outbound(frame: DataFrame) -> DataFrame:
    """The frame with its columns named by place, and with an empty list of indices in each dense vector.

    `mapInArrow` takes a dot in a name for a member of a struct. And Spark measures an Arrow batch after every row,
    walking each null list since the last that was set: with the nulls left in, time grows with the square of the rows.
    """
    plain = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))

    def column(field: StructField) -> Column:
        cells = plain[field.name]
        if not isinstance(field.dataType, VectorUDT):
            return cells
        members = {member: sql.unwrap_udt(cells)[member] for member in MEMBERS}
        members["indices"] = sql.coalesce(members["indices"], sql.array().cast("array<int>"))
        struct = sql.struct(*(value.alias(member) for member, value in members.items()))
        return sql.when(cells.isNotNull(), struct).alias(field.name)

    return plain.select(*map(column, plain.schema))


def arrived(rows: pa.RecordBatch | pa.Table, schema: str) -> pa.Table:
    """Rows of `outbound` with the names and attributes of the frame whose schema this is."""
    names = [field["name"] for field in json.loads(schema)["fields"]]
    return pa.table(rows).rename_columns(names).replace_schema_metadata({SPARK_SCHEMA: schema})


def as_spark(column: pa.Array, wanted: pa.DataType) -> pa.Array:
    """The column in the layout that Spark declared. A vector's values are not copied."""
    if pa.types.is_fixed_size_list(column.type):
        rows, width = len(column), column.type.list_size
        offsets = pa.array(np.arange(rows + 1) * width, pa.int32())
        values = pa.ListArray.from_arrays(offsets, column.values.slice(column.offset * width, rows * width))
        members = [pa.array(np.ones(rows, np.int8)), pa.nulls(rows), pa.nulls(rows), values]
    elif pa.types.is_struct(wanted):
        members = [column.field(at) for at in range(wanted.num_fields)]
        if [field.name for field in wanted] == MEMBERS and wanted[0].type == pa.int8():
            members[2] = pc.if_else(pc.equal(members[0], 1), pa.scalar(None, members[2].type), members[2])
    else:
        return column.cast(wanted)
    members = [
        as_spark(member, field.type) if member.type != pa.null() else pa.nulls(len(member), field.type)
        for member, field in zip(members, wanted)
    ]
    return pa.StructArray.from_arrays(members, fields=list(wanted), mask=column.is_null())
