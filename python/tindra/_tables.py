"""Between the user's kind of table and Arrow's."""

from __future__ import annotations

import json
from typing import Any

import pyarrow as pa

from ._native import Frame, Stage

# The key of a schema's metadata under which Spark's own schema travels, with the columns' ML attributes.
SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


def _library(table: object) -> str:
    known = (kind.__module__.partition(".")[0] for kind in type(table).__mro__)
    return next((name for name in known if name in ("pandas", "polars")), "arrow")


def to_arrow(table: Any) -> pa.Table:
    if _library(table) == "pandas":
        return pa.Table.from_pandas(table, preserve_index=False)
    if not hasattr(table, "__arrow_c_stream__"):
        raise TypeError(f"a pyarrow, pandas or Polars table is needed, not a {type(table).__name__}")
    return table if isinstance(table, pa.Table) else pa.table(table)


def spark_fields(table: pa.Table) -> dict[str, Any]:
    schema = json.loads((table.schema.metadata or {}).get(SPARK_SCHEMA, "{}"))
    return {field["name"]: field for field in schema.get("fields", [])}


def transformed(model: Stage, table: pa.Table) -> pa.Table:
    """The table with the model's columns. Its own keep their types, and their memory unless rows are skipped."""
    names, made, places = model.additions(Frame(table))
    new, kept = pa.table(made), table if places is None else table.take(pa.table(places)[0])
    fields = {**spark_fields(table), **spark_fields(new)}
    schema = json.dumps({"type": "struct", "fields": [fields[name] for name in names if name in fields]})
    columns = [(new if name in new.column_names else kept)[name] for name in names]
    return pa.table(columns, names=names, metadata={SPARK_SCHEMA: schema})


def transformed_like(model: Stage, table: Any) -> Any:
    """The same for any kind of table, with a result of that kind."""
    if _library(table) == "pandas" and not model.selects():
        names, made, places = model.additions(Frame(to_arrow(table)))
        kept = table.copy(deep=False) if places is None else table.take(pa.table(places)[0].to_numpy())
        for name, column in pa.table(made).to_pandas().items():
            kept[name] = column.set_axis(kept.index)
        return kept.loc[:, [str(name) in names for name in kept.columns]]
    return like(table, transformed(model, to_arrow(table)))


def like(example: Any, table: pa.Table) -> Any:
    """The table as one of the example's kind."""
    if _library(example) == "pandas":
        return table.to_pandas()
    return type(example)(table) if _library(example) == "polars" else table
