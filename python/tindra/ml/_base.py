"""What all stages share: parameters, saving, and running on each kind of frame."""

from __future__ import annotations

import copy
import json
import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from .. import _model
from .._native import Error, Frame, Stage
from .._tables import to_arrow
from ._learned import Saved

if TYPE_CHECKING:
    from typing_extensions import Self

Table = TypeVar("Table")
Path = str | os.PathLike[str]

CLASSES: dict[str, type[Params]] = {}
"""Every class, by its short name."""


@dataclass(frozen=True)
class Param:
    """One parameter of one stage, for a grid."""

    parent: str
    name: str


def is_spark(frame: object) -> bool:
    return type(frame).__module__.startswith("pyspark.")


def plain(value: Any) -> Any:
    """A parameter's value as JSON can hold it."""
    if hasattr(value, "toArray"):
        value = value.toArray()
    if getattr(value, "ndim", 0) == 2:
        return {"matrix": plain(value.tolist())}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and value - value != 0:
        return {"inf": "Inf", "-inf": "-Inf"}.get(str(value), "NaN")
    return value


def wrapped(stage: Stage) -> Any:
    """The instance of this package's class for a stage."""
    made = CLASSES[stage.name()].__new__(CLASSES[stage.name()])
    made._adopt(stage)
    return made


class Writer:
    def __init__(self, stage: Params) -> None:
        self._stage, self._overwrite = stage, False

    def overwrite(self) -> Writer:
        self._overwrite = True
        return self

    def save(self, path: Path) -> None:
        self._stage._native().save(path, self._overwrite)


class Params:
    """A stage. Each parameter `maxIter` is a keyword, has `setMaxIter` and `getMaxIter`, and is the key `stage.maxIter`."""

    _defaults: ClassVar[dict[str, str | None]] = {}
    """Each parameter's default as JSON, if it has one."""
    _nested: ClassVar[tuple[str, ...]] = ()
    """The parameters that hold other stages."""
    uid: str
    _values: dict[str, Any]
    _stage: Stage | None = None
    """It is there if the stage was fitted or loaded."""

    def __init__(self, **params: Any) -> None:
        self.uid, self._values = f"{type(self).__name__}_{secrets.token_hex(6)}", {}
        self.setParams(**params)

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("tindra."):
            CLASSES[cls.__name__] = cls

    def _adopt(self, stage: Stage) -> None:
        self.uid, self._values, self._stage = stage.uid(), json.loads(stage.values()), stage

    def _spec(self) -> dict[str, Any]:
        from ._convert import spec_of  # It imports this module.

        return spec_of(type(self).__name__, self.uid, self._values)

    def _native(self) -> Stage:
        if self._stage is None:
            return Stage.from_spec(json.dumps(self._spec()))
        own = {name: plain(value) for name, value in self._values.items() if name not in self._nested}
        return self._stage.with_values(json.dumps(own))

    def setParams(self, **params: Any) -> Self:
        given = {name: value for name, value in params.items() if value is not None}
        others = {name: plain(value) for name, value in given.items() if not self.hasParam(name)}
        if others:
            # Either they are for clusters alone, or this says what is wrong with them.
            try:
                Stage.from_spec(json.dumps({"class": type(self).__name__, "params": others}))
            except Error as fault:
                raise TypeError(str(fault)) from None
        self._values.update(given)
        return self

    def hasParam(self, name: str) -> bool:
        return name in self._defaults or name in self._nested

    def getParam(self, name: str) -> Param:
        if not self.hasParam(name):
            raise AttributeError(f"{type(self).__name__} has no parameter {name!r}")
        return Param(self.uid, name)

    @property
    def params(self) -> list[Param]:
        return [Param(self.uid, name) for name in sorted([*self._defaults, *self._nested])]

    def isSet(self, param: Param | str) -> bool:
        return getattr(param, "name", param) in self._values

    def getOrDefault(self, param: Param | str) -> Any:
        name = self.getParam(param if isinstance(param, str) else param.name).name
        if name in self._values:
            return self._values[name]
        if (default := self._defaults.get(name)) is None:
            raise KeyError(f"{name} is not set, and has no default")
        value = json.loads(default.replace("{uid}", self.uid))
        return float(value) if value in ("NaN", "Inf", "-Inf") else value

    def extractParamMap(self) -> dict[Param, Any]:
        known = [param for param in self.params if self.isSet(param) or self._defaults.get(param.name) is not None]
        return {param: self.getOrDefault(param) for param in known}

    def explainParams(self) -> str:
        return self._native().explain_params()

    def copy(self, extra: Mapping[Param, Any] | None = None) -> Self:
        """A copy with the same uid. Each of the `extra` values is set on the stage that it is for, however nested."""

        def copied(value: Any) -> Any:
            if isinstance(value, list):
                return [copied(item) for item in value]
            return value.copy(extra) if isinstance(value, Params) else value

        other = copy.copy(self)
        other._values = {name: copied(value) for name, value in self._values.items()}
        return other.setParams(**{key.name: value for key, value in (extra or {}).items() if key.parent == self.uid})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "uid":
            raise AttributeError(name)
        if self.hasParam(name):
            return Param(self.uid, name)
        param = name[3:4].lower() + name[4:]
        if name.startswith("set") and not self.hasParam(param) and isinstance(self, Estimator):
            return lambda value: self.setParams(**{param: value})
        if name[:3] in ("get", "set") and self.hasParam(param):
            return (
                (lambda: self.getOrDefault(param))
                if name[0] == "g"
                else (lambda value: self.setParams(**{param: value}))
            )
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def write(self) -> Writer:
        return Writer(self)

    def save(self, path: Path) -> None:
        """Saves a folder in Spark's format, on this machine."""
        self.write().save(path)

    @classmethod
    def load(cls, path: Path) -> Self:
        stage = wrapped(Stage.load(path))
        if not isinstance(stage, cls):
            name = type(stage).__name__
            advice = ", and take its bestModel" if hasattr(stage, "bestModel") else ""
            raise Error(f"{os.fspath(path)} holds a {name}, not a {cls.__name__}; load it with {name}.load{advice}")
        return stage

    def __repr__(self) -> str:
        return self.uid

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._native().to_files(),)


def _restore(files: list[tuple[str, bytes]]) -> Any:
    return wrapped(Stage.from_files(files))


class Transformer(Params):
    def transform(self, dataset: Table, params: Mapping[Param, Any] | None = None) -> Table:
        """A frame of the same kind, with the stage's columns added."""
        model = _model.Model(self.copy(params)._native())
        if not is_spark(dataset):
            return model.transform(dataset)
        from .. import spark

        scored: Any = spark.transform(model, dataset)  # type: ignore[arg-type]
        return scored


class Model(Transformer):
    """A fitted stage. What it learned has Spark's names, such as `coefficients`, `labels` or `featureImportances`."""

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a fit, or from load")

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("_", "get", "set")) or name == "uid" or self._stage is None:
            return super().__getattr__(name)
        if "_saved" not in self.__dict__:
            self._saved = Saved(self._stage)
        learned = None if self.hasParam(name) else self._saved.get(name)
        return super().__getattr__(name) if learned is None else learned


class Estimator(Params):
    def fit(self, dataset: object, params: Any = None) -> Any:
        """The fitted model; or given a list of parameter maps, one for each. Ctrl-C stops a fit in this process."""
        if isinstance(params, list | tuple):
            return [self.fit(dataset, each) for each in params]
        if not is_spark(dataset):
            return wrapped(_model.fit(self.copy(params), dataset)._stage)
        from .. import spark

        return wrapped(spark.fit(self.copy(params), dataset)._stage)  # type: ignore[arg-type]


class Evaluator(Params):
    def evaluate(self, dataset: object, params: Mapping[Param, Any] | None = None) -> float:
        """The metric on a frame of predictions. Spark computes it on its own frames."""
        chosen = self.copy(params)
        if not is_spark(dataset):
            return chosen._native().evaluate(Frame(to_arrow(dataset)))
        from pyspark.ml import evaluation

        return float(getattr(evaluation, type(self).__name__)(**chosen._values).evaluate(dataset))

    def isLargerBetter(self) -> bool:
        return self._native().is_larger_better()
