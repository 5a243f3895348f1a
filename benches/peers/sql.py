"""Times SQL on tables in memory beside DuckDB and Polars in one run, and prints a line of JSON for each query.

    pip install -r benches/peers/requirements.txt
    python benches/peers/sql.py [--rows 10000000] [--runs 5] [--only join] [--binary PATH]

Each engine holds the tables in its own form, has two threads, and makes its whole result in memory. They take turns, and
each gets its best time. Their results must agree in the number of rows and the sum of the last column. `ratio` is our
time over the faster peer's. Without --binary, cargo builds benches/sql.rs.
"""

import argparse
import json
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

os.environ.update(dict.fromkeys(["POLARS_MAX_THREADS", "RAYON_NUM_THREADS"], "2"))

import duckdb
import numpy as np
import polars as pl

ROOT = Path(__file__).resolve().parents[2]


class Job(NamedTuple):
    statement: str
    in_polars: Callable[[pl.LazyFrame, pl.LazyFrame], pl.LazyFrame]


class Run(NamedTuple):
    seconds: float
    rows: int
    total: float


def grouped(key: str) -> Job:
    return Job(
        f"SELECT {key}, count(*) AS n, sum(qty) AS sold, avg(price) AS mean FROM sales GROUP BY {key}",
        lambda sales, _: sales.group_by(key).agg(pl.len(), pl.col("qty").sum(), pl.col("price").mean()),
    )


JOBS = {
    "filter with arithmetic": Job(
        "SELECT id, price * qty * (1 - discount) AS net FROM sales WHERE price * qty > 1000 AND discount < 0.2",
        lambda sales, _: sales.filter(pl.col("price") * pl.col("qty") > 1000, pl.col("discount") < 0.2).select(
            "id", pl.col("price") * pl.col("qty") * (1 - pl.col("discount"))
        ),
    ),
    "group-by, 1,000 integers": grouped("shop"),
    "group-by, 100 texts": grouped("town"),
    "group-by, a key for 10 rows": grouped("customer"),
    "join": Job(
        "SELECT s.id, s.price * c.rate AS due FROM sales s, customers c WHERE s.customer = c.customer",
        lambda sales, customers: sales.join(customers, on="customer").select("id", pl.col("price") * pl.col("rate")),
    ),
    "top 100": Job(
        "SELECT id, price FROM sales ORDER BY price DESC LIMIT 100",
        lambda sales, _: sales.select("id", "price").sort("price", descending=True).head(100),
    ),
    "window, rank": Job(
        "SELECT id, row_number() OVER (PARTITION BY shop ORDER BY price) AS place FROM sales",
        lambda sales, _: sales.select("id", pl.col("price").rank("ordinal").over("shop")),
    ),
    "window, running sum": Job(
        "SELECT id, sum(price) OVER (PARTITION BY shop ORDER BY id) AS total FROM sales",
        lambda sales, _: sales.select("id", pl.col("price").cum_sum().over("shop", order_by="id")),
    ),
}


def tables(rows: int) -> dict[str, pl.DataFrame]:
    random = np.random.default_rng(5)
    people = max(rows // 10, 1)
    sales = {
        "id": np.arange(rows),
        "shop": random.integers(1000, size=rows),
        "town": pl.Series([f"town {number}" for number in range(100)]).gather(random.integers(100, size=rows)),
        "customer": random.integers(people, size=rows),
        "qty": random.integers(1, 20, size=rows),
        "price": random.uniform(1, 200, rows),
        "discount": random.uniform(0, 0.4, rows),
    }
    customers = {"customer": random.permutation(people), "rate": random.uniform(1, 1.3, people)}
    return {"sales": pl.DataFrame(sales), "customers": pl.DataFrame(customers)}


def timed(work: Callable[[], Any]) -> Run:
    start = time.perf_counter()
    made = work()
    seconds = time.perf_counter() - start
    result = made if isinstance(made, pl.DataFrame) else pl.DataFrame(made)
    return Run(seconds, len(result), float(result[:, -1].cast(pl.Float64).sum()))


def race(job: Job, runs: int, engines: dict[str, Callable[[Job], Run]]) -> dict[str, float]:
    rounds = [{name: engine(job) for name, engine in engines.items()} for _ in range(runs)]
    ours = rounds[0]["tindra"]
    for name, run in rounds[0].items():
        if run.rows != ours.rows or not math.isclose(run.total, ours.total, rel_tol=1e-8):
            raise SystemExit(f"{name} gives {run}, and tindra {ours}")
    best = {name: min(each[name].seconds for each in rounds) for name in engines}
    ratio = best["tindra"] / min(best["duckdb"], best["polars"])
    return {name: round(seconds, 4) for name, seconds in best.items()} | {"ratio": round(ratio, 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--only", default="")
    parser.add_argument("--binary")
    args = parser.parse_args()
    frames = tables(args.rows)
    database = duckdb.connect(config={"threads": 2})
    command = [args.binary] if args.binary else ["cargo", "bench", "--quiet", "--bench", "sql", "--"]
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in frames.items():
            frame.write_parquet(f"{folder}/{name}.parquet", compression="snappy")
            database.execute(f"CREATE TABLE {name} AS SELECT * FROM '{folder}/{name}.parquet'")
        pipe = subprocess.PIPE
        with subprocess.Popen([*command, folder], cwd=ROOT, stdin=pipe, stdout=pipe, text=True) as ours:

            def in_tindra(job: Job) -> Run:
                assert ours.stdin and ours.stdout
                print(job.statement, file=ours.stdin, flush=True)
                seconds, rows, total = ours.stdout.readline().split()
                return Run(float(seconds), int(rows), float(total))

            def in_polars(job: Job) -> Run:
                query = job.in_polars(frames["sales"].lazy(), frames["customers"].lazy())
                return min(
                    timed(lambda: query.collect(engine="in-memory")), timed(lambda: query.collect(engine="streaming"))
                )

            def in_duckdb(job: Job) -> Run:
                return timed(lambda: database.sql(job.statement).to_arrow_table())

            engines = {"tindra": in_tindra, "duckdb": in_duckdb, "polars": in_polars}
            for name, job in JOBS.items():
                if args.only in name:
                    print(json.dumps({"query": name, **race(job, args.runs, dict(engines))}), flush=True)


if __name__ == "__main__":
    main()
