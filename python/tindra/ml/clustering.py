"""The classes of `pyspark.ml.clustering`."""

from ._classes import classes_in

globals().update(classes_in("clustering"))
