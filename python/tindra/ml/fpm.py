"""The classes of `pyspark.ml.fpm`."""

from ._classes import classes_in

globals().update(classes_in("fpm"))
