"""Our kernels inside Spark's executors."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import tindra.spark
from conftest import CENSUS, TEXT, probabilities, stage
from pyspark import TaskContext
from pyspark.ml.feature import HashingTF, Tokenizer, VectorAssembler
from pyspark.ml.linalg import Vectors, VectorUDT
from pyspark.ml.tuning import CrossValidatorModel
from pyspark.sql.functions import col, expr, unwrap_udt
from tindra.spark._partitions import Partitions


@pytest.fixture(scope="module")
def spread(spark, people):
    """The people in order, in two partitions with an empty one before and between them."""
    parts = [spark.createDataFrame(half).coalesce(1) for half in (people[:100], people[100:])]
    empty = spark.createDataFrame(spark.sparkContext.parallelize([], 1), parts[0].schema)
    frame = empty.union(parts[0]).union(empty).union(parts[1])
    assert frame.rdd.glom().map(len).collect() == [0, 100, 0, 200]
    return frame


def test_the_census_pipeline_gives_the_single_machine_model(spread, people):
    model = tindra.spark.fit(CENSUS, spread)
    assert [name for name, engine in model.report if engine == "spark"] == ["OneHotEncoder"]
    expected = probabilities(tindra.fit(CENSUS, people), people)
    np.testing.assert_allclose(probabilities(model, people), expected, atol=1e-6)
    scored = tindra.spark.transform(model, spread)
    assert scored.schema["probability"].dataType == VectorUDT()
    assert scored.schema["city_i"].metadata["ml_attr"]["type"] == "nominal"
    np.testing.assert_allclose([row.probability.toArray() for row in scored.collect()], expected, atol=1e-6)


def test_the_text_pipeline_survives_tasks_that_fail_once(spread, people, tmp_path):
    def flaky(batches):
        task = TaskContext.get()
        for batch in batches:
            yield batch
            if task.attemptNumber() == 0:
                (tmp_path / str(task.partitionId())).touch()
                raise OSError("the first try fails")

    model = tindra.spark.fit(TEXT, spread.mapInArrow(flaky, spread.schema))
    assert len(list(tmp_path.iterdir())) == 2
    assert model.report == (("IDF", "tindra"), ("NaiveBayes", "tindra"))
    np.testing.assert_allclose(
        probabilities(model, people), probabilities(tindra.fit(TEXT, people), people), atol=1e-12
    )


def test_sparks_own_vectors_go_in_and_come_out(spread):
    frame = VectorAssembler(inputCols=["age", "income"], outputCol="dense").transform(spread)
    frame = HashingTF(inputCol="words", outputCol="sparse").transform(
        Tokenizer(inputCol="text", outputCol="words").transform(frame)
    )
    spec = stage(
        "Pipeline",
        stages=[
            stage("MaxAbsScaler", inputCol="sparse", outputCol="scaled"),
            stage("KMeans", featuresCol="dense", k=3, maxIter=3),
        ],
    )
    rows = tindra.spark.transform(tindra.spark.fit(spec, frame), frame).collect()
    whole = frame.toArrow()
    expected = tindra.fit(spec, whole).transform(whole)
    assert [row.prediction for row in rows] == expected["prediction"].to_pylist()
    assert [list(row.scaled.values) for row in rows] == [vector["values"] for vector in expected["scaled"].to_pylist()]
    assert [(row.sparse, row.dense) for row in rows] == [(row.sparse, row.dense) for row in frame.collect()]


def test_trials_on_executors_give_the_single_machine_tuner(spread, people):
    assembler = stage("VectorAssembler", inputCols=["age", "topic"], outputCol="features")
    tuner = stage(
        "CrossValidator",
        estimator={"uid": "line", **stage("LinearRegression", labelCol="income")},
        estimatorParamMaps=[{"line.regParam": strength} for strength in (0.0, 10.0, 1000.0)],
        evaluator=stage("RegressionEvaluator", labelCol="income"),
    )
    spec = stage("Pipeline", stages=[assembler, tuner])
    model = tindra.spark.fit(spec, spread)
    assert model.report == (("CrossValidator", "tindra"),)
    assert model.transform(people)["prediction"].equals(tindra.fit(spec, people).transform(people)["prediction"])


def test_a_refusal_reaches_the_driver_as_our_error(spark, spread):
    with pytest.raises(tindra.Error, match='did you mean "income"'):
        tindra.spark.fit(stage("StringIndexer", inputCol="incom"), spread)
    rows = spark.createDataFrame(pa.table({"x": [1.0, None]})).coalesce(1)
    spec = [stage("VectorAssembler", inputCols=["x"], outputCol="v"), stage("StandardScaler", inputCol="v")]
    with pytest.raises(tindra.Error, match=r"partition 0.*null"):
        tindra.spark.fit(stage("Pipeline", stages=spec), rows)


LINE = stage(
    "Pipeline",
    stages=[
        stage("VectorAssembler", inputCols=["age", "topic"], outputCol="features"),
        stage("LinearRegression", labelCol="income"),
    ],
)


def assert_fits_the_line(spread, people):
    found, expected = tindra.spark.fit(LINE, spread), tindra.fit(LINE, people)
    np.testing.assert_allclose(found.transform(people)["prediction"], expected.transform(people)["prediction"])


def test_files_that_executors_lose_are_made_again_and_none_is_left(spread, people, monkeypatch):
    run, folders = Partitions.run, set()

    def forgetful(self, view, task, chosen):
        found, shelf = run(self, view, task, chosen), self.shelf
        folders.update(*run(self, view, lambda *_: [path for path in shelf.folders() if path.exists()], chosen))
        self.clear_shelves()
        return found

    monkeypatch.setattr(Partitions, "run", forgetful)
    assert_fits_the_line(spread, people)
    assert folders and not any(map(Path.exists, folders))


def test_no_file_is_written_where_spark_encrypts_its_own(spark, spread, people, monkeypatch):
    settings, run = spark.sparkContext.getConf().set("spark.io.encryption.enabled", "true"), Partitions.run
    monkeypatch.setattr(spark.sparkContext, "getConf", lambda: settings)
    monkeypatch.setattr(Partitions, "run", lambda self, *rest: self.shelf is None and run(self, *rest))
    assert_fits_the_line(spread, people)


def test_columns_pass_through_unchanged_or_are_chosen(spark):
    rows = [
        (Vectors.dense([1, 2]), 1.0),
        (Vectors.sparse(2, [1], [3]), 2.0),
        (Vectors.sparse(2, [], []), 3.0),
        (None, 4.0),
    ]
    frame = spark.createDataFrame(rows, ["a.b", "x"]).coalesce(1)
    frame = frame.withColumn("record", expr("if(x > 1, named_struct('one', 1), null)"))
    model = tindra.spark.fit(stage("Binarizer", inputCol="x", outputCol="y", threshold=2.0), frame)
    inside = [unwrap_udt(col("`a.b`")), "record"]
    assert tindra.spark.transform(model, frame).select(inside).collect() == frame.select(inside).collect()
    assert tindra.spark.transform(model, frame, columns=["y", "x"]).collect() == [(0, 1), (0, 2), (1, 3), (1, 4)]
    with pytest.raises(tindra.Error, match="must be some of"):
        tindra.spark.transform(model, frame, columns=["z"])


def test_spark_loads_infinite_bounds_and_sub_models(spark, tmp_path):
    table = pa.table({"features": [[float(at % 7)] for at in range(60)], "label": [0.0, 1.0] * 30})
    bounds = {"lowerBoundsOnIntercepts": [-np.inf], "upperBoundsOnCoefficients": {"matrix": [[np.inf]]}}
    tuner = stage(
        "CrossValidator",
        estimator=stage("LogisticRegression", **bounds) | {"uid": "lr"},
        estimatorParamMaps=[{"lr.upperBoundsOnIntercepts": [np.inf]}],
        evaluator=stage("BinaryClassificationEvaluator"),
        collectSubModels=True,
    )
    tindra.fit(tuner, table).save(tmp_path / "model")
    loaded = CrossValidatorModel.load(str(tmp_path / "model"))
    assert len(loaded.subModels) == 3
    assert loaded.bestModel.getLowerBoundsOnIntercepts()[0] == -np.inf
    assert loaded.bestModel.getUpperBoundsOnIntercepts()[0] == np.inf
    assert loaded.bestModel.getUpperBoundsOnCoefficients()[0, 0] == np.inf
