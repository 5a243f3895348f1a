# Written by scripts/write_stubs.py.
from collections.abc import Sequence
from typing import Any

from ._base import Estimator, Evaluator, Model, Transformer

class ALS(Estimator):
    def __init__(self, *, predictionCol: str = ..., userCol: str = ..., itemCol: str = ..., coldStartStrategy: str = ..., seed: int = ..., maxIter: int = ..., regParam: float = ..., ratingCol: str = ..., rank: int = ..., implicitPrefs: bool = ..., alpha: float = ..., nonnegative: bool = ..., **others: Any) -> None: ...

class ALSModel(Model): ...
