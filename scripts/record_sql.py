"""Record what Spark makes of the expressions and queries in scripts/sql_cases/, for tests/sql/spark.rs.

Run it from the repository's root, once with pyspark 4 and once with pyspark 3.5. Each has its default rules.
"""

import gzip
import json
import os
from pathlib import Path
from typing import Any

import pyspark
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

CASES = Path("scripts/sql_cases")
REFUSALS = (PySparkException, Py4JJavaError)


def lines(name: str) -> list[str]:
    return [line for line in (CASES / name).read_text().splitlines() if not line.startswith("--")]


def outcome(spark: SparkSession, query: str) -> dict[str, Any] | None:
    """The names, the types and the rows as text; or None if Spark refuses the query."""
    try:
        frame = spark.sql(query)
        plain = frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))
        rows = plain.selectExpr(*(f"CAST({name} AS STRING)" for name in plain.columns)).collect()
    except REFUSALS:
        return None
    return {"names": frame.columns, "types": [kind for _, kind in frame.dtypes], "rows": [list(row) for row in rows]}


def expression(spark: SparkSession, text: str, count: int) -> dict[str, Any]:
    """Each row's value is a list of one, which is empty where that row is an error."""
    try:
        ((name, kind),) = spark.sql(f"SELECT {text} FROM t").dtypes
    except REFUSALS:
        return {"text": text}

    def rows(condition: str) -> list[list[str | None]] | None:
        try:
            return [list(row) for row in spark.sql(f"SELECT CAST(({text}) AS STRING) FROM t {condition}").collect()]
        except REFUSALS:
            return None

    values = rows("") or [(rows(f"WHERE id = {row}") or [[]])[0] for row in range(count)]
    return {"text": text, "name": name, "type": kind, "values": values}


def main() -> None:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {"spark.sql.session.timeZone": "UTC", "spark.sql.shuffle.partitions": "1", "spark.ui.enabled": "false"}
    spark = SparkSession.builder.master("local[1]").config(map=dict(settings)).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    tables = dict(line.split(": ", 1) for line in lines("tables.sql"))
    for name, query in tables.items():
        spark.sql(query).createOrReplaceTempView(name)
    count = spark.table("t").count()
    texts = [text for line in lines("expressions.sql") for text in line.split("; ")]
    recorded = {
        "tables": tables,
        "expressions": [expression(spark, text, count) for text in texts],
        "queries": [{"text": query, "result": outcome(spark, query)} for query in lines("queries.sql")],
    }
    out = Path(f"tests/sql/spark-{pyspark.__version__.partition('.')[0]}.json.gz")
    out.write_bytes(gzip.compress(json.dumps(recorded, ensure_ascii=False).encode(), mtime=0))


if __name__ == "__main__":
    main()
