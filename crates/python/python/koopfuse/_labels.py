"""Channel names that keep a field's shape and labels, such as `u[y=0.5,x=1.0]`.

A model file knows only its channels' names, so these carry what it takes to answer in a field's shape.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import unquote

#: Each dimension's labels.
Grid = dict[str, list[Any]]


def _escaped(text: str) -> str:
    return re.sub(r"[%,=\[\]]", lambda match: f"%{ord(match[0]):02X}", text)


def of_grid(variable: str, grid: Mapping[str, Sequence[Any]]) -> list[str]:
    """A name for each point, with the last dimension changing fastest."""
    if not grid:
        return [variable]
    axes = [[f"{_escaped(dim)}={_escaped(str(label))}" for label in labels] for dim, labels in grid.items()]
    return [f"{variable}[{','.join(point)}]" for point in itertools.product(*axes)]


def unnamed(shape: Sequence[int]) -> list[str]:
    """Names for an array's rows of this shape. A plain table's are those that the command line would give."""
    if len(shape) < 2:
        return [f"c{number + 1}" for number in range(math.prod(shape))]
    return of_grid("c", {f"dim_{axis + 1}": range(size) for axis, size in enumerate(shape)})


def _typed(labels: list[str]) -> list[Any]:
    for kind in (int, float):
        try:
            numbers = [kind(label) for label in labels]
        except ValueError:
            continue
        if [str(number) for number in numbers] == labels:
            return numbers
    return labels


def _variable(name: str) -> str:
    return name.rpartition("[")[0] if name.endswith("]") and "=" in name.rpartition("[")[2] else name


def variables(channels: Sequence[str]) -> list[tuple[str, Grid]]:
    """The inverse of `of_grid`, for one variable after another. Any other name is a variable of its own."""
    found: list[tuple[str, Grid]] = []
    for variable, group in itertools.groupby(channels, _variable):
        names = list(group)
        labels: dict[str, dict[str, None]] = {}
        for name in names:
            for part in name[len(variable) + 1 : -1].split(","):
                dim, _, label = part.partition("=")
                labels.setdefault(unquote(dim), {})[unquote(label)] = None
        grid = {dim: _typed(list(values)) for dim, values in labels.items()}
        is_whole = math.prod(map(len, grid.values())) == len(names) and of_grid(variable, grid) == names
        found += [(variable, grid)] if is_whole else [(name, {}) for name in names]
    return found


def shape(channels: Sequence[str]) -> tuple[int, ...]:
    """The shape of one row."""
    (_, grid), *others = variables(channels)
    return tuple(map(len, grid.values())) if grid and not others else (len(channels),)
