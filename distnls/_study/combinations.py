"""A study's members are every combination of its keys' values, the last key changing fastest."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

Swept = Mapping[str, list[Any]]  # the values of each key


def swept_in(study: Mapping[str, Any]) -> Swept:
    """From study.json, which need not say more than `key` and `values` if there is one key."""
    return dict(study.get("swept") or {study["key"]: study["values"]})


def plan_of(swept: Swept) -> dict[str, Any]:
    """For study.json. With several keys, a member's value is a list with an entry for each."""
    values = [list(own) if len(swept) > 1 else own[0] for own in itertools.product(*swept.values())]
    return {"key": ", ".join(swept), "values": values, "swept": dict(swept)}


def settings(swept: Swept) -> list[dict[str, Any]]:
    """Each member's values, by key."""
    return [dict(zip(swept, own, strict=True)) for own in itertools.product(*swept.values())]


def lines_along(swept: Swept, key: str) -> list[range]:
    """The numbers of the members that differ in this key alone, for each choice of the others."""
    sizes = [len(values) for values in swept.values()]
    stride = math.prod(sizes[list(swept).index(key) + 1 :])
    span = stride * len(swept[key])
    return [
        range(first, block + span, stride)
        for block in range(0, math.prod(sizes), span)
        for first in range(block, block + stride)
    ]


def pairs_along(swept: Swept, key: str) -> list[tuple[int, int]]:
    """The neighbours in those lines."""
    return sorted(pair for line in lines_along(swept, key) for pair in itertools.pairwise(line))


def described(setting: Mapping[str, Any], without: str) -> str:
    """A member's values of the other keys, in words."""
    return ", ".join(f"{key} = {value}" for key, value in setting.items() if key != without)
