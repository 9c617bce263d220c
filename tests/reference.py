"""The reference values, which were computed independently of this package."""

import json
from pathlib import Path

from epinb.inference.saving import public

VALUES = json.loads((Path(__file__).parent / "data" / "values.json").read_text(encoding="utf-8"))


class _PublicNames(dict):
    def __missing__(self, name):
        return public(name)


def build(expression):
    """The model or data that an entry spells out, such as "Events([0, 1], end=2)"."""
    return eval(expression, {}, _PublicNames())
