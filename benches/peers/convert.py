"""Times `tindra convert` beside Polars in one run, and prints a line of JSON for each conversion.

    pip install -r benches/peers/requirements.txt
    python benches/peers/convert.py [--rows 2000000] [--runs 5]

The table has floats, integers, categories, text that needs quotes, and dates. Both sides have two threads, infer the
dates, and write Parquet with Snappy. Polars gets the better of its eager and streaming engines, in this process. Our
time is that of a whole process, and includes waiting until the file is on the disk. Polars does not wait, so two more
times are given: Polars followed by `fsync`, and the disk alone, which is to write and `fsync` our output's bytes.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

os.environ.update(dict.fromkeys(["POLARS_MAX_THREADS", "RAYON_NUM_THREADS"], "2"))

import numpy as np
import polars as pl

ROOT = Path(__file__).resolve().parents[2]
CONVERSIONS = [("csv", "parquet"), ("parquet", "csv"), ("jsonl", "parquet")]


def mixed_table(rows: int) -> pl.DataFrame:
    random = np.random.default_rng(5)
    words = pl.Series(["fast", "late, again", 'the "best"', "café", "would order again", "broken box", "fine"])
    towns = pl.Series(["Oslo", "Lima", "Pune", "San Jose, CA", "Zürich"])

    def drawn(choices: pl.Series) -> pl.Series:
        return choices.gather(random.integers(len(choices), size=rows))

    columns = {
        "id": np.arange(rows),
        **{f"x{number}": random.normal(size=rows) for number in range(4)},
        "price": random.uniform(0, 500, rows).round(2),
        "units": random.integers(100, size=rows),
        "town": drawn(towns),
        "review": drawn(words)
        + " "
        + drawn(words)
        + " "
        + pl.Series(random.integers(10**6, size=rows)).cast(pl.String),
        "day": pl.Series(random.integers(15_000, 20_000, rows), dtype=pl.Int32).cast(pl.Date),
    }
    return pl.DataFrame(columns)


def with_polars(source: Path, target: Path, streams: bool) -> None:
    scans: dict[str, Callable[[], pl.LazyFrame]] = {
        ".csv": lambda: pl.scan_csv(source, try_parse_dates=True),
        ".jsonl": lambda: pl.scan_ndjson(source, schema_overrides={"day": pl.Date}),
        ".parquet": lambda: pl.scan_parquet(source),
    }
    table = scans[source.suffix]()
    if target.suffix == ".csv":
        (table.sink_csv if streams else table.collect().write_csv)(target)
    else:
        (table.sink_parquet if streams else table.collect().write_parquet)(target, compression="snappy")


def seconds(work: Callable[[], Any], target: Path) -> float:
    target.unlink(missing_ok=True)
    os.sync()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def sync(target: Path) -> None:
    with target.open("ab") as file:
        os.fsync(file.fileno())


def race(program: str, source: Path, target: Path, table: pl.DataFrame, runs: int) -> dict[str, float]:
    ours = partial(subprocess.check_call, [program, "convert", source, "--out", target])
    ours()
    written = pl.read_csv(target, schema=table.schema) if target.suffix == ".csv" else pl.read_parquet(target)
    assert written.equals(table), "tindra wrote another table"
    content = target.read_bytes()

    def then_sync(work: Callable[[], Any]) -> None:
        work()
        sync(target)

    sides: dict[str, Callable[[], Any]] = {
        "Polars, eager": partial(with_polars, source, target, False),
        "Polars, streaming": partial(with_polars, source, target, True),
        "Polars, streaming and synced": partial(then_sync, partial(with_polars, source, target, True)),
        "the disk alone": partial(then_sync, partial(target.write_bytes, content)),
        "tindra": ours,
    }
    # Taken in turns, so that a busy minute on a shared machine falls on all alike.
    rounds = [[seconds(side, target) for side in sides.values()] for _ in range(runs)]
    times = dict(zip(sides, np.min(rounds, axis=0).tolist(), strict=True))
    return times | {"ratio": min(times["Polars, eager"], times["Polars, streaming"]) / times["tindra"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--program", help="a build of tindra")
    options = parser.parse_args()
    if not options.program:
        subprocess.check_call(["cargo", "build", "--release", "--bin", "tindra"], cwd=ROOT)
    program = options.program or str(ROOT / "target/release/tindra")
    table = mixed_table(options.rows)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table.write_csv(folder / "table.csv")
        table.write_ndjson(folder / "table.jsonl")
        table.write_parquet(folder / "table.parquet", compression="snappy")
        for source, target in CONVERSIONS:
            times = race(program, folder / f"table.{source}", folder / f"out.{target}", table, options.runs)
            print(json.dumps({f"{source} to {target}": {side: round(value, 3) for side, value in times.items()}}))


if __name__ == "__main__":
    main()
