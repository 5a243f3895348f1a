"""The classes of `pyspark.ml.evaluation`."""

from ._classes import classes_in

globals().update(classes_in("evaluation"))
