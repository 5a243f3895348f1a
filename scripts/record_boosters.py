"""Records small models of XGBoost and LightGBM, with what those libraries make of a table, for `tests/learners`.

pip install xgboost lightgbm pandas pyarrow
python scripts/record_boosters.py
"""

import json
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import xgboost

FOLDER = Path(__file__).resolve().parent.parent / "tests/learners/boosters"
TRAIN, TEST, ROUNDS = slice(600), slice(600, None), 3
TOWNS = ["Bergen", "Cusco", "Lima", "Mainz", "Oslo", "Turku"]

# The file, the label and the parameters. A name with "frame" is trained on named columns and pandas' categories.
XGBOOST: list[tuple[str, str, dict[str, Any]]] = [
    ("logistic.json", "flag", {"objective": "binary:logistic"}),
    ("softprob.ubj", "kind", {"objective": "multi:softprob", "num_class": 3}),
    ("dart.json", "count", {"objective": "count:poisson", "booster": "dart", "rate_drop": 0.5}),
    ("frame.ubj", "real", {}),
    ("gblinear.json", "real", {"booster": "gblinear"}),
    ("vectors.json", "kind", {"objective": "multi:softprob", "num_class": 3, "multi_strategy": "multi_output_tree"}),
]
LIGHTGBM: list[tuple[str, str, dict[str, Any]]] = [
    ("binary.txt", "flag", {"objective": "binary", "sigmoid": 0.7, "zero_as_missing": True}),
    ("ova.txt", "kind", {"objective": "multiclassova", "num_class": 3, "use_missing": False}),
    ("sqrt.txt", "real", {"reg_sqrt": True}),
    ("frame.txt", "real", {"min_data_per_group": 5, "cat_smooth": 1}),
    ("linear.txt", "real", {"linear_tree": True}),
]


def main() -> None:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(630, 4)).round(1)
    x[:, 2] *= rng.random(len(x)) < 0.5
    x[:, 3] = rng.integers(len(TOWNS), size=len(x))
    real = x[:, 0] * x[:, 1] + x[:, 2] + np.array([1, -1, 0.5, -1.5, 1, 0])[x[:, 3].astype(int)]
    labels = {
        "real": real,
        "flag": real > 0,
        "kind": np.digitize(real, [-1, 1]),
        "count": rng.poisson(np.exp(real / 3)),
    }
    x[rng.random(x.shape) < 0.1] = np.nan
    frame = pd.DataFrame(x, columns=["age", "net income", "debt", "town"])
    frame["town"] = pd.Categorical.from_codes(frame["town"].fillna(-1).astype(int), TOWNS)

    FOLDER.mkdir(exist_ok=True)
    recorded: dict[str, Any] = {}

    def record(name: str, output: Any, contributions: Any) -> None:
        recorded[name] = {"output": np.ravel(output).tolist(), "contributions": np.ravel(contributions).tolist()}

    for name, label, params in XGBOOST:
        rows = frame if "frame" in name else x
        train = xgboost.DMatrix(rows[TRAIN], labels[label][TRAIN], enable_categorical=True)
        test = xgboost.DMatrix(rows[TEST], enable_categorical=True)
        model = xgboost.train({"max_depth": 3, "verbosity": 0, **params}, train, ROUNDS)
        model.save_model(FOLDER / name)
        if name not in ("gblinear.json", "vectors.json"):
            record(name, model.predict(test), model.predict(test, pred_contribs=True))
        if name == "logistic.json":
            recorded["first two rounds"] = model.predict(test, iteration_range=(0, 2)).tolist()
            recorded["zero is missing"] = model.predict(xgboost.DMatrix(x[TEST], missing=0.0)).tolist()
    for name, label, params in LIGHTGBM:
        rows = frame if "frame" in name else x
        data = lightgbm.Dataset(rows[TRAIN], labels[label][TRAIN])
        booster = lightgbm.train({"num_leaves": 7, "verbose": -1, **params}, data, ROUNDS)
        booster.save_model(FOLDER / name)
        if name != "linear.txt":
            record(name, booster.predict(rows[TEST]), booster.predict(rows[TEST], pred_contrib=True))
    table = frame[TEST].astype({"town": "string"}).assign(features=list(x[TEST]))
    table.to_parquet(FOLDER / "table.parquet", index=False)
    (FOLDER / "recorded.json").write_text(json.dumps(recorded) + "\n")


if __name__ == "__main__":
    main()
