"""The stages as the classes of `pyspark.ml`, for pyarrow, pandas, Polars and Spark frames.

from tindra.ml import Pipeline
from tindra.ml.classification import LogisticRegression
from tindra.ml.feature import VectorAssembler

assembler = VectorAssembler(inputCols=["age", "income"], outputCol="features")
model = Pipeline(stages=[assembler, LogisticRegression(regParam=0.01)]).fit(table)
model.stages[-1].coefficients
"""

from ._base import Estimator, Model, Transformer
from .pipeline import Pipeline, PipelineModel

__all__ = ["Estimator", "Model", "Pipeline", "PipelineModel", "Transformer"]
