"""One of SINDO's grids, and the polynomial through its points."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.text import read_text
from xrcc.models._vibrational.monomials import MAX_DEGREE, Polynomial
from xrcc.models._vibrational.readers.lines import NO_LINE_END, LineError, naming, numbered, warn

# Through more points than this degree needs, a polynomial would swing; it is fitted instead.
_HIGHEST = 14
# In atomic units: how far a fit may miss a point at q = 0 without a warning, and without an error.
# Farther out, the miss is weighted as the ground state is.
_MISFIT, _NOT_SMOOTH = 1e-7, 1e-5
# A fit is weighted like that too, but no point by less than this, or the ends would swing.
_LEAST_WEIGHT = 1e-3
# A grid reaches to about q = 4. One that ends outside these limits is in another unit.
_LEAST_REACH, _MOST_REACH = 0.05, 25
# A point with a smaller q is the origin, and adds nothing to the degree.
_ORIGIN = 1e-6


class Grid(NamedTuple):
    """values[component, point of the first mode, ...], at mass-weighted `points` of each mode."""

    path: Path
    modes: tuple[int, ...]
    points: list[Floats]
    values: Floats


def read_grid(path: Path, modes: tuple[int, ...], components: int) -> Grid:
    """The grid of these ascending modes; with none, the values at the reference geometry."""
    text = read_text(path)
    with naming(path):
        lines = [line for line in numbered(text, "#") if line.number > 1 or not modes]
        if not lines:
            raise LineError(1, "the file holds no grid")
        heading, *rows = lines
        *shape, width = (heading.whole(word, "a count") for word in heading.text.split())
        if len(shape) != len(modes) or width != components or min(shape, default=2) < 2:
            raise heading.error(
                f"expected the numbers of points of {len(modes)} modes, each 2 or more, and"
                f" {components} for the number of values, not {heading.quoted()}"
            )
        if len(rows) != math.prod(shape):
            raise heading.error(f"{math.prod(shape)} rows are announced, but {len(rows)} follow")
        table = np.empty((len(rows), len(modes) + width))
        for row, line in zip(table, rows, strict=True):
            if len(words := line.text.split()) != len(row):
                raise line.error(f"expected {len(row)} numbers, not {line.quoted()}")
            row[:] = [line.real(word, "an entry") for word in words]
        axes = [np.unique(column, return_inverse=True) for column in table.T[: len(modes)]]
        places = [place for _, place in axes]
        if [len(points) for points, _ in axes] != shape or (
            modes and len(set(zip(*places, strict=True))) != len(rows)
        ):
            raise heading.error("the rows are not each point of the announced grid, once")
    if text.endswith(rows[-1].text):
        warn(path, [(rows[-1].number, NO_LINE_END)])
    values = np.empty((width, *shape))
    index: tuple[Any, ...] = (slice(None), *places)
    values[index] = table[:, len(modes) :].T if modes else table[0]
    return Grid(path, modes, [points for points, _ in axes], values)


def polynomials(grid: Grid, frequencies: list[float]) -> list[Polynomial]:
    """Each component as a polynomial in q = Q sqrt(omega) that vanishes where any q does.

    With q = 0 among the points, that is Lagrange's interpolation of the increments.
    """
    cores = fitted = grid.values
    weight: Floats = np.ones(())
    for m, points in zip(grid.modes, grid.points, strict=True):
        q = points * math.sqrt(frequencies[m])
        if not _LEAST_REACH < (reach := abs(q).max()) < _MOST_REACH:
            raise ValueError(
                f"{grid.path} is not in mass-weighted atomic units: it reaches q = {reach:.3g}"
            )
        degree = min(int((abs(q) > _ORIGIN).sum()), _HIGHEST, MAX_DEGREE // len(grid.modes))
        exponents = np.arange(1, degree + 1)
        columns = (q[:, None] / reach) ** exponents
        weights = np.exp(-(q**2) / 4).clip(_LEAST_WEIGHT)
        inverse = np.linalg.pinv(weights[:, None] * columns) * weights
        # Each product takes the first axis of points, and puts its own last.
        cores = np.tensordot(cores, inverse / reach ** exponents[:, None], (1, 1))
        fitted = np.tensordot(fitted, columns @ inverse, (1, 1))
        weight = np.multiply.outer(weight, weights**2)
    if (misfit := (abs(fitted - grid.values) * weight).max()) > _NOT_SMOOTH:
        raise ValueError(
            f"{grid.path} is not a smooth increment that vanishes where any of its modes is at 0:"
            f" the best such polynomial misses it by {misfit:.1g}"
        )
    if misfit > _MISFIT:
        warn(grid.path, [(1, f"the polynomial misses a point by {misfit:.1g} atomic units")])
    return [
        {
            tuple(m for m, p in zip(grid.modes, index, strict=True) for _ in range(p + 1)): float(c)
            for index, c in np.ndenumerate(core)
            if c
        }
        for core in cores
    ]
