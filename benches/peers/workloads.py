"""The jobs of the comparison: their data, our spec, the peers' equivalents, and the loss on held-out rows."""

from __future__ import annotations

import gzip
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import cmfrec
import lightgbm
import numpy as np
import pyarrow as pa
import scipy.sparse as sp
import xgboost
from gensim.models import Word2Vec
from implicit.cpu.als import AlternatingLeastSquares
from sklearn import cluster, decomposition, linear_model, metrics, naive_bayes, neural_network, pipeline
from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer
from threadpoolctl import threadpool_limits

HELD = 5000
THREADS = 2


@dataclass
class Peer:
    fit: Callable[[], Any]
    predict: Callable[[Any], Any]
    batch: Callable[[Any], Any] | None = None
    """Its counterpart of our transform of the training rows."""


@dataclass
class Workload:
    spec: dict[str, Any]
    train: pa.Table
    test: pa.Table
    peers: dict[str, Peer]
    loss: Callable[[Any], float]
    flops: float = 0
    """The arithmetic of the plain algorithm, with an operation in single precision counted as a half."""
    traffic: float = 0
    """The bytes that it reads."""
    arrays: list[Any] = field(default_factory=list)
    """For the Rust peers: the training features, their labels, and the held-out features."""


def stage(name: str, **params: Any) -> dict[str, Any]:
    return {"class": name, "params": params}


def vectors(rows: Any) -> pa.Array:
    count, width = rows.shape
    if sp.issparse(rows):
        lists = [pa.ListArray.from_arrays(rows.indptr, part) for part in (rows.indices, rows.data)]
        members = [np.zeros(count, np.int8), np.full(count, width, np.int32), *lists]
    else:
        values = pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * width, rows.ravel())
        members = [np.ones(count, np.int8), pa.nulls(count, pa.int32()), pa.nulls(count, pa.list_(pa.int32())), values]
    return pa.StructArray.from_arrays(members, ["type", "size", "indices", "values"])


def normal(rows: int, width: int) -> tuple[Any, np.random.Generator]:
    rng = np.random.default_rng(5)
    return rng.normal(size=(rows + HELD, width)), rng


def tabular(spec: dict[str, Any], x: Any, y: Any, peers: dict[str, Any], **more: Any) -> Workload:
    train, test, weights = x[:-HELD], x[-HELD:], more.pop("weights", None)
    columns = {"features": vectors(train), "label": y[:-HELD] * 1.0} | ({} if weights is None else {"w": weights})
    options = {} if weights is None else {"sample_weight": weights}

    def peer(model: Any) -> Peer:
        score = "predict" if hasattr(model, "predict") else "transform"
        batch = (lambda fitted: fitted.predict_proba(train)) if isinstance(model, xgboost.XGBClassifier) else None
        return Peer(lambda: model.fit(train, y[:-HELD], **options), lambda fitted: getattr(fitted, score)(test), batch)

    loss = more.pop("loss", lambda found: float(np.mean(found != y[-HELD:])))
    tables = pa.table(columns), pa.table({"features": vectors(test)})
    return Workload(
        spec,
        *tables,
        {name: peer(model) for name, model in peers.items()},
        loss,
        arrays=[train, y[:-HELD], test],
        **more,
    )


def logistic(_: Path, width: int = 50, classes: int = 2, weighted: bool = False) -> Workload:
    x, rng = normal(1_000_000, width)
    x = x @ (np.eye(width) + 0.3 * rng.normal(size=(width, width)))
    x /= x.std(0)
    y = np.argmax(x @ rng.normal(size=(width, classes)) * 0.2 + rng.gumbel(size=(len(x), classes)), 1)
    spec = stage("LogisticRegression", regParam=1e-3, **({"weightCol": "w"} if weighted else {}))
    peers = {
        f"scikit-learn {way}": linear_model.LogisticRegression(C=1e-3, solver=way)
        for way in ("lbfgs", "newton-cholesky")
    }
    # Newton's method needs about six passes.
    return tabular(
        spec, x, y, peers, traffic=6 * x.nbytes, weights=rng.uniform(0, 2, len(x) - HELD) if weighted else None
    )


def sparse_rows(rows: int, width: int, stored: int) -> tuple[Any, np.random.Generator]:
    rng = np.random.default_rng(5)
    slots = (width ** rng.random((rows + HELD) * stored) * 7919 % width).astype(np.int32)
    x = sp.csr_matrix((np.ones(len(slots)), slots, np.arange(rows + HELD + 1) * stored), (rows + HELD, width))
    x.sum_duplicates()
    return x, rng


def logistic_sparse(_: Path) -> Workload:
    x, rng = sparse_rows(500_000, 2**18, 40)
    y = x @ np.repeat(rng.normal(size=2**12), 64) * 0.5 + rng.logistic(size=x.shape[0]) > 0
    spec = stage("LogisticRegression", regParam=1e-4, standardization=False, maxIter=30, tol=0.0)
    return tabular(
        spec,
        x,
        y,
        {"scikit-learn": linear_model.LogisticRegression(C=0.02, max_iter=30, tol=0)},
        traffic=30 * 12 * x.nnz,
    )


def kmeans(_: Path, width: int = 32, k: int = 64, sparse: bool = False) -> Workload:
    x, rng = sparse_rows(200_000, width, 30) if sparse else normal(1_000_000, width)
    x = x if sparse else x + rng.normal(size=(200, width))[rng.integers(200, size=len(x))]
    held = x[-HELD:].toarray() if sparse else x[-HELD:]

    def spread(found: Any) -> float:
        return float(sum(held[found == one].var(0).sum() * np.mean(found == one) for one in np.unique(found)))

    spec = stage("KMeans", k=k, maxIter=20, tol=0.0, initMode="random", seed=1)
    peers = {"scikit-learn": cluster.KMeans(k, init="random", n_init=1, max_iter=20, tol=0, random_state=1)}
    return tabular(spec, x, np.zeros(x.shape[0]), peers, loss=spread, flops=20 * k * x.size, traffic=20 * 8 * x.size)


def bumpy(width: int, rows: int = 500_000) -> tuple[Any, Any, np.random.Generator]:
    x, rng = normal(rows, width)
    signal = np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2] + np.abs(x[:, 3]) - 0.8 + 0.3 * x[:, 4:12].sum(1)
    return x, signal + 0.5 * rng.logistic(size=len(x)) > 0, rng


def gbt(_: Path, width: int = 28, weighted: bool = False) -> Workload:
    x, y, rng = bumpy(width)
    common: dict[str, Any] = {
        "n_estimators": 100,
        "max_depth": 6,
        "max_bin": 64,
        "learning_rate": 0.1,
        "n_jobs": THREADS,
    }
    peers = {
        "LightGBM": lightgbm.LGBMClassifier(num_leaves=64, verbose=-1, **common),
        "XGBoost": xgboost.XGBClassifier(**common),
    }
    spec = stage(
        "GBTClassifier", maxIter=100, maxDepth=6, maxBins=64, seed=1, **({"weightCol": "w"} if weighted else {})
    )
    weights = rng.uniform(0, 2, len(x) - HELD) if weighted else None
    # A row's bins, place and label are read at the root, and at half of the five levels below.
    return tabular(spec, x, y, peers, traffic=100 * 3.5 * len(x) * (width + 12), weights=weights)


def forest(_: Path) -> Workload:
    x, y, _rng = bumpy(28)
    common: dict[str, Any] = {"n_estimators": 50, "max_depth": 10, "max_bin": 32, "subsample": 0.632, "n_jobs": THREADS}
    bagged: dict[str, Any] = {
        "boosting_type": "rf",
        "num_leaves": 1024,
        "subsample_freq": 1,
        "feature_fraction_bynode": 6 / 28,
    }
    peers = {
        "LightGBM": lightgbm.LGBMClassifier(verbose=-1, **bagged, **common),
        "XGBoost": xgboost.XGBRFClassifier(colsample_bynode=6 / 28, **common),
    }
    spec = stage("RandomForestClassifier", numTrees=50, maxDepth=10, seed=1)
    return tabular(spec, x, y, peers, traffic=50 * 10 * 0.632 * len(x) * (28 + 8))


def mlp(_: Path, layers: tuple[int, int, int] = (100, 64, 10)) -> Workload:
    (inputs, hidden, classes), (x, rng) = layers, normal(60_000, layers[0])
    y = np.argmax(np.tanh(x @ rng.normal(size=(inputs, 20)) * 0.15) @ rng.normal(size=(20, classes)), 1)
    peer = neural_network.MLPClassifier(
        (hidden,), "logistic", solver="lbfgs", alpha=0, max_iter=50, tol=0, random_state=1
    )
    spec = stage("MultilayerPerceptronClassifier", layers=layers, maxIter=50, tol=0.0, seed=1)
    return tabular(spec, x, y, {"scikit-learn": peer}, flops=50 * len(x) * hidden * (4 * inputs + 6 * classes))


def pca(_: Path, rows: int = 100_000, width: int = 500) -> Workload:
    x = normal(rows, width)[0] / np.sqrt(np.arange(1, width + 1))
    spec = stage("PCA", k=10, inputCol="features", outputCol="out")
    peers = {"scikit-learn": decomposition.PCA(10, svd_solver="covariance_eigh")}
    return tabular(
        spec,
        x,
        np.zeros(len(x)),
        peers,
        loss=lambda found: 1 / found.var(0).sum(),
        flops=x.size * width,
        traffic=x.nbytes,
    )


def movielens(data: Path) -> tuple[Any, Any]:
    path = next((data / "ml-1m").glob("ratings.dat*"))
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    rows = np.array([line.split(b"::")[:3] for line in text.split()], dtype=np.int32)
    held = np.random.default_rng(5).random(len(rows)) < 0.2
    return rows[~held], rows[held & np.isin(rows[:, 1], rows[~held, 1])]


def ratings(rows: Any) -> pa.Table:
    return pa.table({"user": rows[:, 0], "item": rows[:, 1], "rating": rows[:, 2] * 1.0})


def als(data: Path, rank: int = 12) -> Workload:
    train, test = movielens(data)
    matrix = sp.coo_matrix((train[:, 2].astype(np.float32), (train[:, 0], train[:, 1])))
    plain = dict.fromkeys(
        ["user_bias", "item_bias", "center", "finalize_chol", "precompute_for_predictions", "verbose"], False
    )

    def peer(use_cg: bool) -> Peer:
        model = cmfrec.CMF(
            k=rank, lambda_=0.1, scale_lam=True, niter=10, use_cg=use_cg, use_float=True, nthreads=THREADS, **plain
        )
        return Peer(lambda: model.fit(matrix), lambda fitted: (fitted.A_[test[:, 0]] * fitted.B_[test[:, 1]]).sum(1))

    spec, peers = (
        stage("ALS", rank=rank, regParam=0.1, maxIter=10, seed=1),
        {"cmfrec": peer(False), "cmfrec cg": peer(True)},
    )
    error = partial(metrics.root_mean_squared_error, test[:, 2])
    return Workload(
        spec, ratings(train), ratings(test), peers, error, 10 * len(train) * rank * (rank + 3), 20 * 8 * len(train)
    )


def als_implicit(data: Path) -> Workload:
    train, test = movielens(data)
    both = np.vstack([test, test])
    both[len(test) :, 1] = np.random.default_rng(5).choice(np.unique(train[:, 1]), len(test))
    matrix = sp.csr_matrix((1 + train[:, 2].astype(np.float32), (train[:, 0], train[:, 1])))

    @threadpool_limits.wrap(1, "blas")
    def fit() -> Any:
        model = AlternatingLeastSquares(64, regularization=10.0, iterations=10, num_threads=THREADS, random_state=1)
        model.fit(matrix, show_progress=False)
        return model

    peer = Peer(
        fit,
        lambda model: (model.user_factors[both[:, 0]] * model.item_factors[both[:, 1]]).sum(1),
        lambda model: model.recommend(np.arange(matrix.shape[0]), matrix, filter_already_liked_items=False),
    )

    def loss(found: Any) -> float:
        return 1 - metrics.roc_auc_score(np.arange(len(both)) < len(test), found)

    spec = stage("ALS", rank=64, implicitPrefs=True, regParam=0.1, maxIter=10, seed=1)
    # Three steps of conjugate gradients and a residual, each of two products with a rating's factors.
    return Workload(spec, ratings(train), ratings(both), {"implicit": peer}, loss, 10 * len(train) * 4 * 4 * 64)


def posts(data: Path, part: str) -> tuple[list[str], Any]:
    files = sorted((data / f"20news-bydate-{part}").glob("*/*"))
    labels = np.unique([file.parent.name for file in files], return_inverse=True)[1]
    return [file.read_text("latin-1") for file in files], labels * 1.0


def text(data: Path) -> Workload:
    (texts, labels), (held, truth) = posts(data, "train"), posts(data, "test")
    texts, labels = texts * 4, np.tile(labels, 4)
    hashing = HashingVectorizer(n_features=2**18, token_pattern=r"(?a)\w\w+", alternate_sign=False, norm=None)
    model = pipeline.make_pipeline(hashing, TfidfTransformer(norm=None), naive_bayes.MultinomialNB(alpha=0.1))
    stages = [
        stage("RegexTokenizer", inputCol="text", outputCol="words", pattern=r"\W+", minTokenLength=2),
        stage("HashingTF", inputCol="words", outputCol="tf"),
        stage("IDF", inputCol="tf", outputCol="features"),
        stage("NaiveBayes", smoothing=0.1),
    ]
    tables = pa.table({"text": texts, "label": labels}), pa.table({"text": held})
    peers = {"scikit-learn": Peer(lambda: model.fit(texts, labels), lambda fitted: fitted.predict(held))}
    return Workload(
        stage("Pipeline", stages=stages),
        *tables,
        peers,
        partial(metrics.zero_one_loss, truth),
        traffic=4 * sum(map(len, texts)),
    )


def word2vec(data: Path) -> Workload:
    (texts, _), (held, truth) = posts(data, "train"), posts(data, "test")
    words, held_words = ([re.findall("[a-z]{2,}", one.lower())[:1000] for one in part] for part in (texts, held[::3]))

    def neighbour_error(found: Any) -> float:
        alike = metrics.pairwise.cosine_similarity(found - found.mean(0)) - 9 * np.eye(len(found))
        return float(np.mean(truth[::3][alike.argmax(1)] != truth[::3]))

    peer = Peer(
        lambda: Word2Vec(words, sg=1, hs=1, negative=0, sample=0, epochs=1, workers=THREADS),
        lambda model: [model.wv.get_mean_vector(one, pre_normalize=False) for one in held_words],
    )
    spec, tables = (
        stage("Word2Vec", inputCol="words", outputCol="out", seed=1),
        [pa.table({"words": part}) for part in (words, held_words)],
    )
    # A word has six neighbours on average, and a path of about ten nodes; each step is three products of 100.
    return Workload(spec, tables[0], tables[1], {"gensim": peer}, neighbour_error, sum(map(len, words)) * 6 * 10 * 300)


MAIN = [als, als_implicit, kmeans, logistic, text, forest, gbt, mlp, pca, word2vec]
OTHER_SHAPES: dict[str, Callable[[Path], Workload]] = {
    "als_rank_7": partial(als, rank=7),
    "kmeans_13_by_5": partial(kmeans, width=13, k=5),
    "kmeans_sparse": partial(kmeans, width=2000, k=20, sparse=True),
    "logistic_weighted_37": partial(logistic, width=37, weighted=True),
    "logistic_5_classes": partial(logistic, width=23, classes=5),
    "logistic_sparse": logistic_sparse,
    "gbt_weighted_13": partial(gbt, width=13, weighted=True),
    "mlp_37_21_3": partial(mlp, layers=(37, 21, 3)),
    "pca_1m_by_37": partial(pca, rows=1_000_000, width=37),
}
WORKLOADS: dict[str, Any] = {make.__name__: make for make in MAIN} | OTHER_SHAPES
