"""Writes the stubs of `tindra.ml` from the installed package. Run it when a stage or a parameter changes."""

import keyword
from pathlib import Path

from tindra.ml._classes import FAMILIES, base_of, descriptions, names_in

FOLDER = Path(__file__).resolve().parent.parent / "python/tindra/ml"


def stub(family: str) -> str:
    lines = [
        "# Written by scripts/write_stubs.py.",
        "from collections.abc import Sequence",
        "from typing import Any",
        "",
    ]
    lines += ["from ._base import Estimator, Evaluator, Model, Transformer"]
    for name in names_in(family):
        lines += ["", f"class {name}({base_of(name).__name__}):"]
        if name.endswith("Model"):
            lines[-1] += " ..."
            continue
        params = descriptions()[name]["params"]
        typed = [f"{param}: {params[param]['type']} = ..., " for param in params if not keyword.iskeyword(param)]
        lines += [f"    def __init__(self, {'*, ' * bool(typed)}{''.join(typed)}**others: Any) -> None: ..."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for each in FAMILIES:
        (FOLDER / f"{each}.pyi").write_text(stub(each))
