"""The package in one process."""

import decimal
import multiprocessing
import os
import pickle
import signal
import threading

import numpy as np
import pandas
import polars
import pyarrow as pa
import pyarrow.csv
import pytest
import tindra
from conftest import CENSUS, ROOT, make_people, probabilities, stage

IRIS = ROOT / "data/iris.csv"


@pytest.mark.parametrize("read", [pyarrow.csv.read_csv, pandas.read_csv, polars.read_csv])
def test_the_iris_job_runs_on_each_kind_of_table(read, tmp_path):
    iris = read(IRIS)
    tindra.fit(ROOT / "examples/iris.json", iris).save(tmp_path / "model")
    scored = tindra.load(tmp_path / "model").transform(iris)
    assert type(scored) is type(iris)
    assert np.mean(np.asarray(scored["prediction"]) == np.asarray(scored["label"])) > 0.95


def test_lists_are_vectors_and_own_columns_keep_their_types_and_memory():
    table = pa.table(
        {"raw": [[1.0, 0.0], [3.0, 0.0]], "cost": [decimal.Decimal("1.10")] * 2, "n": pa.array([1, 2], pa.int8())}
    )
    scored = tindra.fit(stage("MaxAbsScaler", inputCol="raw", outputCol="out"), table).transform(table)
    assert scored["out"].to_pylist() == [[1 / 3, 0.0], [1.0, 0.0]]
    assert scored.drop_columns("out").equals(table)
    assert scored["n"].chunk(0).buffers()[1].address == table["n"].chunk(0).buffers()[1].address


def test_a_table_crosses_to_rust_and_back_without_a_copy():
    table = pa.table({"x": np.arange(9.0), "v": pa.FixedSizeListArray.from_arrays(np.arange(18.0), 2)})
    back = pa.table(tindra._native.Frame(table))
    assert [back[name].chunk(0).buffers()[-1].address for name in "xv"] == [
        table[name].chunk(0).buffers()[-1].address for name in "xv"
    ]


def test_skipped_rows_keep_their_index():
    model = tindra.fit(
        stage("StringIndexer", inputCol="a", outputCol="i", handleInvalid="skip"), pa.table({"a": ["x", "y"]})
    )
    scored = model.transform(pandas.DataFrame({"a": ["y", "?", "x"]}, index=[7, 8, 9]))
    assert scored["i"].to_dict() == {7: 1.0, 9: 0.0}


def test_a_model_can_be_pickled(people):
    model = tindra.fit(CENSUS, people)
    assert (probabilities(pickle.loads(pickle.dumps(model)), people) == probabilities(model, people)).all()


def test_errors_carry_the_librarys_messages(people, tmp_path):
    with pytest.raises(tindra.Error, match='no column "incom"; did you mean "income"'):
        tindra.fit(stage("VectorAssembler", inputCols=["incom"]), people)
    with pytest.raises(tindra.Error, match="regParam"):
        tindra.fit('{"class": "LogisticRegression", "params": {"regParam": -1}}', people)
    with pytest.raises(tindra.Error, match="no metadata"):
        tindra.load(tmp_path)
    with pytest.raises(TypeError, match="list"):
        tindra.fit(CENSUS, [1, 2])


def test_an_input_is_read_by_its_type_in_the_fit():
    model = tindra.fit(stage("StringIndexer", inputCol="a", outputCol="i"), pa.table({"a": [1, 3, 3]}))
    assert model.transform(pa.table({"a": [3.0, 1.0]}))["i"].to_pylist() == [0.0, 1.0]
    model = tindra.fit(stage("Imputer", inputCol="x", outputCol="y"), pa.table({"x": [1.0, 2.0]}))
    assert model.transform(pa.table({"x": [None]}))["y"].to_pylist() == [1.5]


def test_warnings_reach_pythons_logging(caplog):
    assembler = stage("VectorAssembler", inputCols=["x"], outputCol="features", handleInvalid="skip")
    tindra.fit(stage("Pipeline", stages=[assembler, stage("KMeans")]), pa.table({"x": [1.0, None, 5.0]}))
    assert [record.name for record in caplog.records] == ["tindra"]
    assert "VectorAssembler" in caplog.text and "1 of 3" in caplog.text


def fit_and_fork(generations):
    crowd = make_people(50_000)
    assert len(tindra.fit(CENSUS, crowd).transform(crowd)) == len(crowd)
    if generations > 0:
        child = multiprocessing.get_context("fork").Process(target=fit_and_fork, args=[generations - 1])
        child.start()
        child.join(120 * generations)
        child.kill()
        assert child.exitcode == 0


def test_a_forked_child_and_its_child_can_work():
    fit_and_fork(2)


def test_ctrl_c_ends_a_fit(people):
    endless = stage("GBTRegressor", labelCol="income", maxIter=10**7)
    spec = stage("Pipeline", stages=[stage("VectorAssembler", inputCols=["age"], outputCol="features"), endless])
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        tindra.fit(spec, people)


@pytest.mark.parametrize("read", [pyarrow.csv.read_csv, pandas.read_csv, polars.read_csv])
def test_sql_runs_on_each_kind_of_table(read):
    iris = read(IRIS)
    counted = tindra.sql("SELECT count(*) + ? AS n, :2 IS NULL AS none FROM flowers", [5, None], flowers=iris)
    assert type(counted) is type(iris)
    assert (np.asarray(counted["n"]).tolist(), np.asarray(counted["none"]).tolist()) == ([155], [True])
    model = tindra.fit(
        stage("SQLTransformer", statement="SELECT DISTINCT size(array(struct(*))) AS n FROM __THIS__"), iris
    )
    assert np.asarray(model.transform(iris)["n"]).tolist() == [1]


def test_sql_follows_the_rules_that_are_asked_for():
    assert tindra.sql("SELECT 1 / :n AS x", {"n": 0}, ansi=False).to_pylist() == [{"x": None}]
    with pytest.raises(tindra.Error, match="division by zero"):
        tindra.sql("SELECT 1 / 0")
