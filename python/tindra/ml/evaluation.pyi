# Written by scripts/write_stubs.py.
from collections.abc import Sequence
from typing import Any

from ._base import Estimator, Evaluator, Model, Transformer

class BinaryClassificationEvaluator(Evaluator):
    def __init__(self, *, labelCol: str = ..., weightCol: str = ..., rawPredictionCol: str = ..., numBins: int = ..., metricName: str = ..., **others: Any) -> None: ...

class ClusteringEvaluator(Evaluator):
    def __init__(self, *, featuresCol: str = ..., predictionCol: str = ..., weightCol: str = ..., distanceMeasure: str = ..., metricName: str = ..., **others: Any) -> None: ...

class MulticlassClassificationEvaluator(Evaluator):
    def __init__(self, *, labelCol: str = ..., predictionCol: str = ..., probabilityCol: str = ..., weightCol: str = ..., metricLabel: float = ..., beta: float = ..., eps: float = ..., metricName: str = ..., **others: Any) -> None: ...

class MultilabelClassificationEvaluator(Evaluator):
    def __init__(self, *, labelCol: str = ..., predictionCol: str = ..., metricLabel: float = ..., metricName: str = ..., **others: Any) -> None: ...

class RankingEvaluator(Evaluator):
    def __init__(self, *, labelCol: str = ..., predictionCol: str = ..., k: int = ..., metricName: str = ..., **others: Any) -> None: ...

class RegressionEvaluator(Evaluator):
    def __init__(self, *, labelCol: str = ..., predictionCol: str = ..., weightCol: str = ..., throughOrigin: bool = ..., metricName: str = ..., **others: Any) -> None: ...
