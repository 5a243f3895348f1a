"""The classes of `pyspark.ml.regression`."""

from ._classes import classes_in

globals().update(classes_in("regression"))
