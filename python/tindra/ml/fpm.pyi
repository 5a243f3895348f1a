# Written by scripts/write_stubs.py.
from collections.abc import Sequence
from typing import Any

from ._base import Estimator, Evaluator, Model, Transformer

class FPGrowth(Estimator):
    def __init__(self, *, predictionCol: str = ..., itemsCol: str = ..., minConfidence: float = ..., minSupport: float = ..., **others: Any) -> None: ...

class FPGrowthModel(Model): ...
