"""Times boosted trees beside XGBoost and LightGBM, and prints a line of JSON for each job.

    python benches/peers/boosting.py [JOB ...]

A fit is compared by its time, its loss and its memory. `serve` runs the peers' own models: it scores a table, and explains
a part of it. It also times ONNX Runtime and tl2cgen, if they are installed (`pip install onnxmltools onnxruntime tl2cgen`).
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from race import best, built, rounded  # isort: skip
import lightgbm
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse as sp
import xgboost
from sklearn import metrics
from workloads import HELD, THREADS, normal, stage, vectors

Job = tuple[Any, Any, dict[str, Any]]
"""The features, the labels and our parameters."""


def with_gaps() -> Job:
    x, rng = normal(500_000, 28)
    odds = np.cos(2 * x[:, 0]) + x[:, 1] * x[:, 2] + 0.3 * x[:, 3:12].sum(1)
    x[rng.random(x.shape) < 0.1] = np.nan
    return x, (odds + 0.5 * rng.logistic(size=len(x)) > 0).astype(int), {"numRound": 100, "maxDepth": 8}


def seven_classes() -> Job:
    x, rng = normal(100_000, 54)
    hidden = np.tanh(x[:, :12] @ rng.normal(size=(12, 20)))
    return x, (hidden @ rng.normal(size=(20, 7))).argmax(1), {"numRound": 30, "maxDepth": 6}


def by_leaf() -> Job:
    x, rng = normal(300_000, 90)
    y = np.cos(2 * x[:, 0]) + x[:, 1] * x[:, 2] + 0.2 * x[:, 3:30].sum(1) + rng.normal(size=len(x))
    return x, y, {"numRound": 60, "maxDepth": 0, "maxLeaves": 127, "growPolicy": "lossguide"}


def sparse_counts() -> Job:
    rng = np.random.default_rng(5)
    rows, width, stored = 200_000 + HELD, 20_000, 40
    slots = (width * rng.random(rows * stored) ** 3).astype(np.int32)
    x = sp.csr_matrix((np.ones(len(slots)), slots, np.arange(rows + 1, dtype=np.int32) * stored), (rows, width))
    x.sum_duplicates()
    odds = x @ (rng.normal(size=width) * (np.arange(width) < 300))
    return x, (odds + rng.logistic(size=rows) > np.median(odds)).astype(int), {"numRound": 60, "maxDepth": 6}


def many_categories() -> Job:
    x, rng = normal(300_000, 6)
    frame = pd.DataFrame(x).add_prefix("x")
    odds = x[:, 0] * x[:, 1]
    for levels in (10, 50, 200, 1000, 5000):
        codes = (levels * rng.random(len(x)) ** 2).astype(int)
        frame[f"c{levels}"] = pd.Categorical(codes)
        odds += 0.7 * rng.normal(size=levels)[codes]
    return frame, (odds + rng.logistic(size=len(x)) > 0).astype(int), {"numRound": 60, "maxDepth": 6}


FITS: dict[str, Callable[[], Job]] = {
    make.__name__: make for make in (with_gaps, seven_classes, by_leaf, sparse_counts, many_categories)
}


def peers(kind: str, params: dict[str, Any]) -> dict[str, Any]:
    depth, leaves = params["maxDepth"], params.get("maxLeaves", 0)
    both = {"n_estimators": params["numRound"], "learning_rate": 0.1, "n_jobs": THREADS}
    policy = params.get("growPolicy", "depthwise")
    return {
        "XGBoost": getattr(xgboost, f"XGB{kind}")(
            max_depth=depth, max_leaves=leaves, grow_policy=policy, enable_categorical=True, **both
        ),
        "LightGBM": getattr(lightgbm, f"LGBM{kind}")(
            max_depth=depth or -1, num_leaves=leaves or 2**depth, verbose=-1, **both
        ),
    }


def write_tables(folder: Path, x: Any, y: Any) -> None:
    for name, rows in [("train", slice(-HELD)), ("test", slice(-HELD, None))]:
        if isinstance(x, pd.DataFrame):
            columns = {column: x[column][rows].to_numpy() for column in x}
        else:
            columns = {"features": vectors(x[rows])}
        pq.write_table(pa.table(columns | {"label": y[rows] * 1.0}), folder / f"{name}.parquet", row_group_size=20_000)


def ours(timer: str, folder: Path, spec: str, *flags: str) -> dict[str, float]:
    paths = [str(folder / name) for name in (spec, "train.parquet", "test.parquet", "scored.parquet")]
    return json.loads(subprocess.check_output([timer, *paths, *flags]))


def fit(job: Job, folder: Path, timer: str, runs: int) -> dict[str, Any]:
    x, y, params = job
    kind, column = ("Classifier", "probability") if y.dtype == int else ("Regressor", "prediction")
    loss = partial(metrics.log_loss if y.dtype == int else metrics.root_mean_squared_error, y[-HELD:])
    results: dict[str, Any] = {}
    for name, peer in peers(kind, params).items():
        seconds, model = best(partial(peer.fit, x[:-HELD], y[:-HELD]), runs)
        results[name] = {"seconds": seconds, "loss": loss(getattr(model, "predict_proba", model.predict)(x[-HELD:]))}
    spec = stage(f"BoostedTrees{kind}", eta=0.1, **params)
    if isinstance(x, pd.DataFrame):
        # Our time includes indexing the categories.
        names = list(x.select_dtypes("category"))
        indexer = stage(
            "StringIndexer", inputCols=names, outputCols=[f"{name}i" for name in names], handleInvalid="keep"
        )
        spec["params"]["featuresCols"] = [f"{name}i" if name in names else name for name in x]
        spec = stage("Pipeline", stages=[indexer, spec])
    (folder / "spec.json").write_text(json.dumps(spec))
    write_tables(folder, x, y)
    seconds = ours(timer, folder, "spec.json", f"--runs={runs}", f"--column={column}")["fit"]
    scores = [
        row["values"] if isinstance(row, dict) else row
        for row in pq.read_table(folder / "scored.parquet")[0].to_pylist()
    ]
    memory = ours(timer, folder, "spec.json", "--memory")
    ratio = min(result["seconds"] for result in results.values()) / seconds
    own = {
        "seconds": seconds,
        "loss": loss(np.array(scores)),
        "ratio": ratio,
        "peak over frame": memory["peak"] / memory["frame"],
    }
    return results | {"tindra": own}


def compiled(model: Any, rows: Any, folder: Path) -> dict[str, Callable[[], Any]]:
    """What other runtimes make of an XGBoost model, ready to score `rows`."""
    try:
        import onnxmltools
        import onnxruntime
        import tl2cgen
        import treelite
        from onnxmltools.convert.common.data_types import FloatTensorType
    except ImportError:
        return {}
    single = rows.astype(np.float32)
    graph = onnxmltools.convert_xgboost(model, initial_types=[("x", FloatTensorType([None, rows.shape[1]]))])
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = THREADS
    session = onnxruntime.InferenceSession(graph.SerializeToString(), options)
    library = folder / "trees.so"
    tl2cgen.export_lib(treelite.frontend.from_xgboost(model.get_booster()), toolchain="gcc", libpath=library)
    predictor, matrix = tl2cgen.Predictor(library, nthread=THREADS), tl2cgen.DMatrix(single)
    return {"ONNX Runtime": lambda: session.run(None, {"x": single}), "tl2cgen": lambda: predictor.predict(matrix)}


def serve(folder: Path, timer: str, runs: int) -> dict[str, Any]:
    x, y, _ = with_gaps()
    write_tables(folder, x, y)
    train, test = x[:-HELD], x[-HELD:]
    results = {}
    for name, peer in peers("Classifier", {"numRound": 100, "maxDepth": 6}).items():
        model = peer.fit(train[:100_000], y[:100_000])
        booster = model.get_booster() if name == "XGBoost" else model.booster_
        booster.save_model(folder / "model.json")
        scoring: dict[str, Callable[[], Any]] = {name: partial(model.predict_proba, train)}
        if name == "XGBoost":
            explain = partial(booster.predict, xgboost.DMatrix(test), pred_contribs=True)
            scoring |= compiled(model, train, folder)
        else:
            explain = partial(booster.predict, test, pred_contrib=True)
        own = ours(timer, folder, "model.json", "--fitted", "--transform", "--explain", f"--runs={runs}")
        results[name] = {
            "score": {library: best(work, runs)[0] for library, work in scoring.items()} | {"tindra": own["transform"]},
            "explain": {name: best(explain, 1)[0], "tindra": own["explain"]},
        }
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="JOB", help=", ".join([*FITS, "serve"]))
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--timer", help="a build of benches/timer.rs")
    options = parser.parse_args()
    timer = options.timer or built("bench", "--bench", "timer", "--no-run")
    for name in options.names or [*FITS, "serve"]:
        with tempfile.TemporaryDirectory() as folder:
            run = serve if name == "serve" else partial(fit, FITS[name]())
            print(json.dumps({name: rounded(run(Path(folder), timer, options.runs))}), flush=True)


if __name__ == "__main__":
    main()
