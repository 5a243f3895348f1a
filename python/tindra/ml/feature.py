"""The classes of `pyspark.ml.feature`."""

from ._classes import classes_in

globals().update(classes_in("feature"))
