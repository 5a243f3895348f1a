"""Times `tindra.spark` beside plain Spark on one cluster of two executors with a core each, and prints the seconds.

    pip install ./python[spark]
    python benches/peers/on_spark.py [PROGRAM]

Each job starts from cached rows, and is run first on a few of them. With the program, `--master` is timed too.
`JOBS=text,PCA` chooses among the jobs.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)

import pyspark
import tindra.spark
from pyspark.ml import Pipeline, classification, clustering, feature
from pyspark.ml.functions import array_to_vector
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

MASTER = "local-cluster[2,1,4096]"
SETTINGS: dict[str, Any] = {
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.executor.memory": "4g",
}
JOBS: dict[str, list[tuple[Any, dict[str, Any]]]] = {
    "StandardScaler": [(feature.StandardScaler, {"inputCol": "features", "outputCol": "prediction"})],
    "PCA": [(feature.PCA, {"inputCol": "features", "outputCol": "prediction", "k": 10})],
    "LogisticRegression": [(classification.LogisticRegression, {"regParam": 0.001})],
    "KMeans": [(clustering.KMeans, {"k": 256, "maxIter": 10, "tol": 0.0, "initMode": "random"})],
    "text": [
        (feature.RegexTokenizer, {"inputCol": "text", "outputCol": "words", "pattern": r"\W+"}),
        (feature.HashingTF, {"inputCol": "words", "outputCol": "counts"}),
        (feature.IDF, {"inputCol": "counts", "outputCol": "features"}),
        (classification.NaiveBayes, {}),
    ],
}


def seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    start, made = time.perf_counter(), work()
    return round(time.perf_counter() - start, 2), made


def spec_of(name: str) -> dict[str, Any]:
    return {
        "class": "Pipeline",
        "params": {"stages": [{"class": kind.__name__, "params": given} for kind, given in JOBS[name]]},
    }


def consume(transform: Callable[[DataFrame], DataFrame], rows: DataFrame) -> None:
    transform(rows).select("prediction").write.format("noop").mode("overwrite").save()


def race(name: str, rows: DataFrame) -> dict[str, float]:
    plain, times = Pipeline(stages=[kind(**given) for kind, given in JOBS[name]]), {}
    engines: dict[str, Any] = {"Spark": plain.fit, "tindra": partial(tindra.spark.fit, spec_of(name))}
    for engine, fit in engines.items():
        fit(rows.sample(0.02, 1))
        times[f"{engine} fit"], model = seconds(partial(fit, rows))
        transform = (
            model.transform if engine == "Spark" else partial(tindra.spark.transform, model, columns=["prediction"])
        )
        consume(transform, rows.sample(0.02, 1))
        times[f"{engine} transform"] = seconds(partial(consume, transform, rows))[0]
    return times


def main() -> None:
    os.environ["SPARK_HOME"] = pyspark.__path__[0]
    spark = SparkSession.builder.master(MASTER).config(map=SETTINGS).getOrCreate()
    values = spark.range(1_000_000, numPartitions=4).select(sql.array(*map(sql.randn, range(50))).alias("x"))
    label = (sql.col("x")[0] + sql.col("x")[1] + sql.randn(99) > 0).cast("double").alias("label")
    points = values.select(array_to_vector(sql.col("x")).alias("features"), label).cache()
    word = "concat('Word', hex(cast(pow(50000, rand(1)) as int)))"
    text = f"concat_ws(', ', transform(sequence(1, 200), at -> {word})) as text"
    posts = spark.range(100_000, numPartitions=4).selectExpr(text, "cast(id % 4 as double) as label").cache()
    print(points.count(), "points and", posts.count(), "posts")
    for name in os.environ.get("JOBS", ",".join(JOBS)).split(","):
        print(name, json.dumps(race(name, posts if name == "text" else points)), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        points.write.parquet(f"{folder}/points.parquet")
        spark.stop()
        with open(f"{folder}/spec.json", "w") as spec:
            json.dump(spec_of("LogisticRegression"), spec)
        cluster = ["--master", MASTER, *(f"--conf={key}={value}" for key, value in SETTINGS.items())]
        for flags in [[], cluster] if sys.argv[1:] else []:
            command = [
                sys.argv[1],
                "fit",
                spec.name,
                "--data",
                f"{folder}/points.parquet",
                "--out",
                f"{folder}/model",
                "--overwrite",
            ]
            print("the program", flags[:1], seconds(partial(subprocess.check_output, command + flags))[0])


if __name__ == "__main__":
    main()
