"""The classes of `pyspark.ml.recommendation`."""

from ._classes import classes_in

globals().update(classes_in("recommendation"))
