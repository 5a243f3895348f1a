"""The classes that are made from the stages' own descriptions."""

from __future__ import annotations

import json
from functools import cache
from typing import Any

from .._native import catalog
from ._base import CLASSES, Estimator, Evaluator, Model, Params, Transformer

FAMILIES = ["classification", "clustering", "evaluation", "feature", "fpm", "recommendation", "regression"]


@cache
def descriptions() -> dict[str, dict[str, Any]]:
    """By each class's short name."""
    return {described["name"].rpartition(".")[2]: described for described in json.loads(catalog())}


def defaults(name: str) -> dict[str, str | None]:
    return {param: about["default"] for param, about in descriptions()[name]["params"].items()}


def base_of(name: str) -> type[Params]:
    role = descriptions()[name]["role"]
    return Model if name.endswith("Model") else {"estimator": Estimator, "evaluator": Evaluator}.get(role, Transformer)


def names_in(family: str) -> list[str]:
    """Those that a pipeline or a tuner can hold."""
    usable = {name: described for name, described in descriptions().items() if described["role"] != "standalone"}
    return sorted(name for name, described in usable.items() if described["name"].split(".")[-2] == family)


def classes_in(family: str) -> dict[str, Any]:
    """The contents of a family's module."""
    return {name: CLASSES[name] for name in names_in(family)} | {"__all__": names_in(family)}


for _family in FAMILIES:
    for _name in names_in(_family):
        _members = {"__module__": f"tindra.ml.{_family}", "__doc__": descriptions()[_name]["doc"]}
        _nested = ("classifier",) if _name == "OneVsRest" else ()
        type(_name, (base_of(_name),), _members | {"_defaults": defaults(_name), "_nested": _nested})
