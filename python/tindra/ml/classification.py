"""The classes of `pyspark.ml.classification`."""

from ._classes import classes_in

globals().update(classes_in("classification"))
