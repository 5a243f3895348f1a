"""Queries of Spark SQL on tables in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from ._native import Frame, query
from ._tables import like, to_arrow


def sql(
    statement: str, parameters: Mapping[str, Any] | Sequence[Any] = (), /, *, ansi: bool = True, **tables: object
) -> Any:
    """The result of a SELECT statement on pyarrow, pandas or Polars tables, which it names as the keywords do.

        tindra.sql("SELECT town, count(*) AS n FROM sales WHERE price > :least GROUP BY town", {"least": 5}, sales=sales)

    The result is of the first table's kind. `parameters` gives each `:name` its value, or each `?` in order. With
    `ansi=False` the rules are those of Spark 3, where a bad cast or a division by zero gives null.
    """
    if isinstance(parameters, (str, bytes)) or not isinstance(parameters, (Mapping, Sequence)):
        raise TypeError("parameters must be a dict or a list; give a table as a keyword, as in sql(text, sales=table)")
    named = parameters.items() if isinstance(parameters, Mapping) else enumerate(parameters, 1)
    values = Frame(pa.table({str(name): [value] for name, value in named}))
    frames = [(name, Frame(to_arrow(table))) for name, table in tables.items()]
    return like(next(iter(tables.values()), None), pa.table(query(statement, frames, values, ansi)))
