"""The classes of `tindra.ml`, and training in one step."""

import pickle
import runpy

import numpy as np
import pandas
import polars
import pyarrow.csv
import pytest
import tindra
from conftest import ROOT
from tindra.ml import Pipeline, PipelineModel
from tindra.ml.classification import LogisticRegression, OneVsRest, RandomForestClassifier
from tindra.ml.clustering import KMeans
from tindra.ml.evaluation import BinaryClassificationEvaluator, MulticlassClassificationEvaluator
from tindra.ml.feature import Bucketizer, IndexToString, StandardScaler, StringIndexer, VectorAssembler
from tindra.ml.tuning import CrossValidator, CrossValidatorModel, ParamGridBuilder

IRIS = ROOT / "data/iris.csv"


def preparation(label="answer", columns=("age", "income")):
    return [
        StringIndexer(inputCol=label, outputCol="label"),
        VectorAssembler().setInputCols(list(columns)).setOutputCol("features"),
    ]


@pytest.mark.parametrize("read", [pyarrow.csv.read_csv, pandas.read_csv, polars.read_csv])
def test_a_tuned_pipeline_runs_on_each_kind_of_table(read, tmp_path):
    iris, forest = read(IRIS), RandomForestClassifier(numTrees=5, cacheNodeIds=True)
    names = IndexToString(inputCol="prediction", outputCol="name")
    pipeline = Pipeline(stages=[*preparation("species", ["sepal_width", "petal_length"]), forest, names])
    grid = ParamGridBuilder().addGrid(forest.maxDepth, [0, 3]).build()
    evaluator = MulticlassClassificationEvaluator(metricName="accuracy")
    CrossValidator(estimator=pipeline, estimatorParamMaps=grid, evaluator=evaluator).fit(iris).save(tmp_path / "m")
    tuned = CrossValidatorModel.load(tmp_path / "m")
    scored = tuned.transform(iris)
    assert type(scored) is type(iris)
    assert evaluator.evaluate(scored) == np.mean(np.asarray(scored["name"]) == np.asarray(scored["species"])) > 0.9
    assert tuned.getEstimatorParamMaps()[np.argmax(tuned.avgMetrics)] == {forest.maxDepth: 3}
    best = tuned.bestModel.stages[2]
    assert (best.getMaxDepth(), np.argmax(best.featureImportances.toArray())) == (3, 1)
    with pytest.raises(tindra.Error, match="bestModel"):
        PipelineModel.load(tmp_path / "m")


def test_learned_values_have_sparks_names(people):
    scaler = StandardScaler(inputCol="features", outputCol="scaled")
    model = Pipeline(stages=[*preparation(), scaler, KMeans(k=2, predictionCol="k"), LogisticRegression()]).fit(people)
    indexer, _, scaled, clusters, logistic = pickle.loads(pickle.dumps(model)).stages
    x = np.column_stack([people["age"], people["income"]])
    assert sorted(indexer.labels) == ["no", "yes"]
    np.testing.assert_allclose(scaled.std.toArray(), x.std(0, ddof=1))
    assert np.shape(clusters.clusterCenters()) == (2, 2)
    margins = np.array(model.transform(people)["rawPrediction"].to_pylist())[:, 1]
    np.testing.assert_allclose(x @ logistic.coefficients + logistic.intercept, margins)
    model.stages[-1].setThreshold(1.0)
    assert set(model.transform(people)["prediction"].to_pylist()) == {0.0}


def test_parameters_are_checked_nested_and_overridden(people):
    with pytest.raises(TypeError, match='did you mean "regParam"'):
        LogisticRegression(regparam=0.1)
    with pytest.raises(tindra.Error, match=r": maxIter is"):
        LogisticRegression(maxIter=-1).fit(people)
    cuts = Bucketizer(inputCol="age", outputCol="band", splits=[-float("inf"), 40, float("inf")])
    assert cuts.transform(people)["band"].to_pylist() == [float(age >= 40) for age in people["age"].to_pylist()]
    logistic = LogisticRegression()
    assert (logistic.getMaxIter(), logistic.isSet("maxIter")) == (100, False)
    assert Pipeline(stages=[*preparation(), logistic]).fit(people, {logistic.maxIter: 2}).stages[-1].getMaxIter() == 2
    fitted = Pipeline(stages=preparation()).fit(people)
    scored = Pipeline(stages=[fitted, OneVsRest(classifier=logistic)]).fit(people).transform(people)
    assert BinaryClassificationEvaluator().evaluate(scored) > 0.6


def test_the_stubs_are_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts/write_stubs.py"))
    for family in script["FAMILIES"]:
        assert (script["FOLDER"] / f"{family}.pyi").read_text() == script["stub"](family)


def test_training_gives_a_model_and_a_spec_that_fits_again(people):
    table = people.to_pandas()
    trained = tindra.train(table, "answer", budget=2)
    assert "left out, an id" in str(trained)
    assert trained.importances["column"][0].as_py() in ("age", "income")
    again = tindra.fit(trained.spec, table).transform(table)
    assert trained.transform(table.drop(columns="answer"))["predictedLabel"].equals(again["predictedLabel"])


def test_spark_frames_take_our_classes_and_we_take_sparks(spark, people):
    import pyspark.ml

    frame = spark.createDataFrame(people.select(["age", "income", "answer"]).to_pandas())
    theirs = pyspark.ml.Pipeline(
        stages=[
            pyspark.ml.feature.StringIndexer(inputCol="answer", outputCol="label").fit(frame),
            pyspark.ml.feature.VectorAssembler(inputCols=["age", "income"], outputCol="features"),
            pyspark.ml.classification.LogisticRegression(regParam=0.1),
        ]
    )
    area = BinaryClassificationEvaluator()
    ours = Pipeline(stages=[*preparation(), LogisticRegression(regParam=0.1)]).fit(frame)
    by_theirs = tindra.spark.transform(tindra.spark.fit(theirs, frame), frame)
    assert area.evaluate(ours.transform(frame)) == pytest.approx(area.evaluate(by_theirs))
    assert area.evaluate(by_theirs) == pytest.approx(area.evaluate(ours.transform(people)), abs=1e-3)
