"""The jobs on sparse, wide, deep and categorical data, and those of the other learners."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import faiss
import fim
import glum
import lightgbm
import numpy as np
import pyarrow as pa
import tomotopy
import xgboost
from sklearn import (
    cluster,
    decomposition,
    ensemble,
    isotonic,
    linear_model,
    metrics,
    mixture,
    pipeline,
    preprocessing,
    svm,
)
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from workloads import HELD, THREADS, Peer, Workload, als, bumpy, movielens, normal, posts, stage, tabular, vectors

POSTS = 11_314


def on_words(data: Path, spec: dict[str, Any], peers: dict[str, Any], classes: int = 20) -> Workload:
    """The TF-IDF vectors of 20 Newsgroups, of the words that are in at least two posts."""
    texts, labels = posts(data, "train")
    held_texts, truth = posts(data, "test")
    words = TfidfVectorizer(min_df=2)
    train = words.fit_transform(texts).sorted_indices()
    test = words.transform(held_texts).sorted_indices()
    return Workload(
        spec,
        pa.table({"features": vectors(train), "label": labels % classes}),
        pa.table({"features": vectors(test)}),
        {
            name: Peer(partial(model.fit, train, labels % classes), lambda fitted: fitted.predict(test))
            for name, model in peers.items()
        },
        partial(metrics.zero_one_loss, truth % classes),
    )


def logistic_text(data: Path) -> Workload:
    model = partial(linear_model.LogisticRegression, C=1 / (1e-5 * POSTS))
    peers = {"scikit-learn": model(), "scikit-learn sag": model(solver="sag", tol=1e-2)}
    return on_words(data, stage("LogisticRegression", regParam=1e-5, standardization=False), peers)


def svm_text(data: Path) -> Workload:
    peers = {"liblinear": svm.LinearSVC(C=1 / (1e-4 * POSTS), loss="hinge", dual=True)}
    return on_words(data, stage("LinearSVC", regParam=1e-4, standardization=False), peers, classes=2)


def forest_text(data: Path) -> Workload:
    peers = {"scikit-learn": ensemble.RandomForestClassifier(50, max_depth=30, n_jobs=THREADS, random_state=1)}
    return on_words(data, stage("RandomForestClassifier", numTrees=50, maxDepth=30, seed=1), peers)


def gbt_text(data: Path) -> Workload:
    peer = lightgbm.LGBMClassifier(n_estimators=30, max_depth=6, num_leaves=64, max_bin=32, n_jobs=THREADS, verbose=-1)
    return on_words(data, stage("GBTClassifier", maxIter=30, maxDepth=6, seed=1), {"LightGBM": peer}, classes=2)


def forest_deep(_: Path) -> Workload:
    x, rng = normal(50_000, 54)
    hidden = np.tanh(x[:, :12] @ rng.normal(size=(12, 20)))
    y = (hidden @ rng.normal(size=(20, 7))).argmax(1)
    peers = {"scikit-learn": ensemble.RandomForestClassifier(30, max_depth=25, n_jobs=THREADS, random_state=1)}
    return tabular(stage("RandomForestClassifier", numTrees=30, maxDepth=25, seed=1), x, y, peers)


def generalized(_: Path, family: str) -> Workload:
    x, rng = normal(500_000, 60)
    mean = np.exp(0.08 * x @ rng.normal(size=60))
    y = rng.poisson(mean) if family == "poisson" else rng.gamma(2, mean / 2)
    peers = {
        "scikit-learn": linear_model.TweedieRegressor(power=1 if family == "poisson" else 2, link="log", alpha=0),
        "glum": glum.GeneralizedLinearRegressor(family=family, link="log", alpha=0),
    }
    spec = stage("GeneralizedLinearRegression", family=family, link="log")
    return tabular(spec, x, y, peers, loss=partial(metrics.root_mean_squared_error, y[-HELD:]))


def gbt_wide(_: Path) -> Workload:
    x, y, _rng = bumpy(500, rows=30_000)
    common: dict[str, Any] = {
        "n_estimators": 40,
        "max_depth": 6,
        "max_bin": 64,
        "learning_rate": 0.1,
        "n_jobs": THREADS,
    }
    peers = {
        "LightGBM": lightgbm.LGBMClassifier(num_leaves=64, verbose=-1, **common),
        "XGBoost": xgboost.XGBClassifier(**common),
    }
    return tabular(stage("GBTClassifier", maxIter=40, maxDepth=6, maxBins=64, seed=1), x, y, peers)


def correlated(rows: int, width: int) -> tuple[Any, Any]:
    """Features of variance 1 that share some of it, and a noisy linear function of the first twenty."""
    x, rng = normal(rows, width)
    x += x @ rng.normal(scale=0.2, size=(width, width))
    x /= x.std(0)
    return x, rng.normal(x[:, :20] @ rng.normal(size=20))


def regression(spec: dict[str, Any], x: Any, y: Any, peer: Any) -> Workload:
    return tabular(spec, x, y, {"scikit-learn": peer}, loss=partial(metrics.root_mean_squared_error, y[-HELD:]))


def ridge(_: Path) -> Workload:
    return regression(stage("LinearRegression", regParam=1e-4), *correlated(1_000_000, 50), linear_model.Ridge(20))


def lasso(_: Path) -> Workload:
    spec = stage("LinearRegression", regParam=0.02, elasticNetParam=1.0)
    return regression(spec, *correlated(100_000, 400), linear_model.Lasso(0.02, precompute=True))


def monotone(_: Path) -> Workload:
    x, rng = normal(3_000_000, 1)
    peer = isotonic.IsotonicRegression(out_of_bounds="clip")
    return regression(stage("IsotonicRegression"), x, rng.normal(np.tanh(x[:, 0])), peer)


def logistic_l1(_: Path) -> Workload:
    rows, penalty = 200_000, 2e-3
    x, score = correlated(rows, 100)
    peers = {
        "liblinear": linear_model.LogisticRegression(solver="liblinear", l1_ratio=1, C=1 / (penalty * rows), tol=1e-3),
        "glum": glum.GeneralizedLinearRegressor(family="binomial", l1_ratio=1, alpha=penalty),
    }
    truth = score[-HELD:] > 0
    spec = stage("LogisticRegression", regParam=penalty, elasticNetParam=1.0)
    # glum predicts probabilities.
    return tabular(spec, x, score > 0, peers, loss=lambda found: float(np.mean((found > 0.5) != truth)))


def tuned_logistic(_: Path) -> Workload:
    rows, folds = 100_000, 5
    x, score = correlated(rows, 50)
    penalties = np.geomspace(1e-5, 0.1, 10)
    spec = stage(
        "CrossValidator",
        estimator=stage("LogisticRegression") | {"uid": "tuned"},
        estimatorParamMaps=[{"tuned.regParam": penalty} for penalty in penalties.tolist()],
        evaluator=stage("BinaryClassificationEvaluator"),
        numFolds=folds,
    )
    rows_in_fit = rows - rows // folds
    peer = linear_model.LogisticRegressionCV(Cs=(1 / (penalties * rows_in_fit)).tolist(), cv=folds, scoring="roc_auc")
    return tabular(spec, x, score > 0, {"scikit-learn": peer})


def clicks(_: Path) -> Workload:
    """Eight columns of text, of up to 30,000 categories each, of which the first few are by far the commonest."""
    rows, penalty = 500_000, 1e-5
    rng = np.random.default_rng(5)
    margins = rng.logistic(size=rows + HELD)
    columns = {}
    for count in (5, 24, 100, 300, 1000, 3000, 10_000, 30_000):
        category = (rng.power(1 / 3, len(margins)) * count).astype(int)
        margins += rng.normal(scale=0.5, size=count)[category]
        columns[f"of_{count}"] = np.char.add("id", category.astype(str))
    table = pa.table(columns)
    labels = (margins > 0) * 1.0
    indexed, encoded = ([f"{name}_{suffix}" for name in columns] for suffix in ("index", "vector"))
    stages = [
        stage("StringIndexer", inputCols=list(columns), outputCols=indexed, handleInvalid="keep"),
        stage("OneHotEncoder", inputCols=indexed, outputCols=encoded),
        stage("VectorAssembler", inputCols=encoded, outputCol="features"),
        stage("LogisticRegression", regParam=penalty, standardization=False),
    ]
    model = pipeline.make_pipeline(
        preprocessing.OneHotEncoder(handle_unknown="ignore"), linear_model.LogisticRegression(C=1 / (penalty * rows))
    )
    train, test = table[:rows], table[rows:]
    peer = Peer(partial(model.fit, train.to_pandas(), labels[:rows]), lambda fitted: fitted.predict(test.to_pandas()))
    return Workload(
        stage("Pipeline", stages=stages),
        train.append_column("label", pa.array(labels[:rows])),
        test,
        {"scikit-learn": peer},
        partial(metrics.zero_one_loss, labels[rows:]),
    )


def robust_scaler(_: Path) -> Workload:
    x, y = correlated(1_000_000, 30)
    spec = stage("RobustScaler", inputCol="features", outputCol="out", withCentering=True)
    peers = {"scikit-learn": preprocessing.RobustScaler()}
    return tabular(spec, x, y, peers, loss=lambda scaled: float(np.abs(scaled).mean()))


def on_blobs(spec: dict[str, Any], peers: dict[str, Any], rows: int, width: int, blobs: int) -> Workload:
    """The loss is the mean squared distance of a held-out row from the middle of those in its cluster."""
    x, rng = normal(rows, width)
    x += rng.normal(size=(blobs, width))[rng.integers(blobs, size=len(x))]

    def spread(clusters: Any) -> float:
        groups = [x[-HELD:][clusters == one] for one in np.unique(clusters)]
        return float(sum(group.var(0).sum() * len(group) for group in groups)) / HELD

    return tabular(spec, x, np.zeros(len(x)), peers, loss=spread)


def bisecting(_: Path) -> Workload:
    peers = {"scikit-learn": cluster.BisectingKMeans(32, max_iter=20, random_state=1)}
    return on_blobs(stage("BisectingKMeans", k=32, seed=1), peers, rows=300_000, width=20, blobs=100)


def kmeans_defaults(_: Path) -> Workload:
    peers = {"scikit-learn": cluster.KMeans(100, n_init=1, max_iter=20, random_state=1)}
    return on_blobs(stage("KMeans", k=100, seed=1), peers, rows=300_000, width=20, blobs=100)


def gaussian_mixture(_: Path) -> Workload:
    peers = {"scikit-learn": mixture.GaussianMixture(10, max_iter=20, tol=0, random_state=1)}
    spec = stage("GaussianMixture", k=10, maxIter=20, tol=0.0, seed=1)
    return on_blobs(spec, peers, rows=100_000, width=16, blobs=10)


class FaissKMeans:
    """faiss with the methods of scikit-learn. It is given all the rows, of which it would otherwise take a sample."""

    def __init__(self, k: int, iterations: int) -> None:
        self.make = partial(faiss.Kmeans, k=k, niter=iterations, seed=1)

    def fit(self, x: Any, _: Any) -> FaissKMeans:
        self.model = self.make(x.shape[1], max_points_per_centroid=len(x))
        self.model.train(x.astype(np.float32))
        return self

    def predict(self, x: Any) -> Any:
        return self.model.assign(x.astype(np.float32))[1]


def kmeans_embeddings(_: Path) -> Workload:
    spec = stage("KMeans", k=1024, maxIter=10, tol=0.0, initMode="random", seed=1)
    return on_blobs(spec, {"faiss": FaissKMeans(1024, 10)}, rows=100_000, width=128, blobs=2000)


def topics(data: Path) -> Workload:
    """The loss is how often the held-out post with the most similar topics is from another newsgroup."""
    texts, _ = posts(data, "train")
    held_texts, truth = (part[::4] for part in posts(data, "test"))
    counter = CountVectorizer(min_df=10, max_df=0.1, dtype=np.float64)
    train = counter.fit_transform(texts).sorted_indices()
    test = counter.transform(held_texts).sorted_indices()
    vocabulary = counter.get_feature_names_out()
    # tomotopy takes no empty document.
    documents, held_documents = (
        [vocabulary[row.indices].repeat(row.data.astype(int)).tolist() or [vocabulary[0]] for row in counts]
        for counts in (train, test)
    )

    def fit() -> Any:
        model = tomotopy.LDAModel(k=20, seed=1)
        for words in documents:
            model.add_doc(words)
        model.train(60, workers=THREADS)
        return model

    def infer(model: Any) -> Any:
        return model.infer(list(map(model.make_doc, held_documents)), iterations=30)[0]

    def neighbour_error(shares: Any) -> float:
        affinities = np.sqrt(shares) @ np.sqrt(shares).T
        np.fill_diagonal(affinities, -1)
        return float(metrics.zero_one_loss(truth, truth[affinities.argmax(1)]))

    return Workload(
        stage("LDA", k=20, maxIter=100, learningOffset=16.0, seed=1),
        pa.table({"features": vectors(train)}),
        pa.table({"features": vectors(test)}),
        {"tomotopy": Peer(fit, infer)},
        neighbour_error,
    )


def baskets(data: Path) -> Workload:
    """The films that each user of MovieLens gave four stars or more. Both sides are exact, so there is no loss."""
    liked: dict[int, list[int]] = {}
    for user, film, stars in movielens(data)[0].tolist():
        if stars >= 4:
            liked.setdefault(user, []).append(film)
    lists = list(liked.values())
    table = pa.table({"items": lists})
    peers = {"pyfim": Peer(partial(fim.fpgrowth, lists, supp=2), lambda _: [])}
    return Workload(stage("FPGrowth", minSupport=0.02), table, table[:1], peers, lambda _: 0.0)


def pca_wide(_: Path, rows: int, width: int) -> Workload:
    rng = np.random.default_rng(5)
    train, test = (rng.normal(size=(count, width)) * np.arange(1, width + 1) ** -0.7 for count in (rows, 200))
    model = decomposition.PCA(20, random_state=1)
    return Workload(
        stage("PCA", k=20, inputCol="features", outputCol="out"),
        pa.table({"features": vectors(train)}),
        pa.table({"features": vectors(test)}),
        {"scikit-learn": Peer(partial(model.fit, train), lambda fitted: fitted.transform(test))},
        lambda projected: float(1 / projected.var(0).sum()),
    )


WIDE: dict[str, Callable[[Path], Workload]] = {
    **{make.__name__: make for make in [ridge, lasso, logistic_l1, logistic_text, svm_text, clicks, tuned_logistic]},
    "poisson": partial(generalized, family="poisson"),
    "gamma": partial(generalized, family="gamma"),
    **{make.__name__: make for make in [gbt_wide, gbt_text, forest_deep, forest_text]},
    **{make.__name__: make for make in [kmeans_embeddings, kmeans_defaults, bisecting, topics, baskets, robust_scaler]},
    "mixture": gaussian_mixture,
    "isotonic": monotone,
    "pca_wide": partial(pca_wide, rows=5000, width=4000),
    "pca_few_rows": partial(pca_wide, rows=300, width=50_000),
    "als_rank_100": partial(als, rank=100),
}
