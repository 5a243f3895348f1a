"""Spark's vectors on their way to Arrow, and back."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

MEMBERS = ["type", "size", "indices", "values"]


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def outbound(frame: DataFrame) -> DataFrame:
    """The frame with an empty list of indices in each dense vector.

    Spark measures an Arrow batch after every row, and that walks each null list since the last that was set. With the
    nulls left in, a batch takes time in the square of its rows.
    """

    def column(name: str) -> Column:
        plain = frame[quoted(name)]
        if not isinstance(frame.schema[name].dataType, VectorUDT):
            return plain
        members = {member: sql.unwrap_udt(plain)[member] for member in MEMBERS}
        members["indices"] = sql.coalesce(members["indices"], sql.array().cast("array<int>"))
        struct = sql.struct(*(value.alias(member) for member, value in members.items()))
        return sql.when(plain.isNotNull(), struct).alias(name)

    return frame.select(*map(column, frame.columns))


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
