"""Slopes and dipoles at points along the modes. Of equivalent points, one is computed."""

import numpy as np

from xrcc._base.checks import Floats
from xrcc.models._vibrational.surface.differences import STEP, Point, on_values
from xrcc.models._vibrational.surface.jobs import Jobs
from xrcc.models._vibrational.surface.modes import NormalModes


class Samples:
    """`samples(point)` gives the values that `differences` takes, once `compute` has had it."""

    def __init__(self, jobs: Jobs, positions: Floats, modes: NormalModes) -> None:
        self.modes, self._jobs, self._positions = modes, jobs, positions
        self._computed: dict[Point, Floats] = {}
        self._values: dict[Point, Floats] = {}
        # Other operations would turn a DFT grid, and its error would then differ among the points.
        usable = np.flatnonzero(modes.group.cubic).tolist()
        self._actions = [on_values(modes, g) for g in usable]
        # For each operation, {mode: (its image, the sign)} where that image is a single mode.
        self._moves = [
            {m: (k, int(matrix[k, m])) for k, m in np.argwhere(abs(matrix) == 1).tolist()}
            for matrix in modes.matrices[usable]
        ]

    def __call__(self, point: Point) -> Floats:
        return self._values[point]

    def compute(self, what: str, points: list[Point]) -> None:
        sources = {point: self._source(point) for point in points}
        needed = sorted({image for image, _ in sources.values()} - self._computed.keys())
        displacements = self.modes.displacements
        geometries = [
            self._positions + sum(STEP * n * displacements[m] for m, n in point) for point in needed
        ]
        results = self._jobs.results(what, self._jobs.theory.gradient_and_dipole, geometries)
        for point, result in zip(needed, results, strict=True):
            slopes = np.tensordot(displacements, result["gradient"])
            self._computed[point] = np.r_[slopes, result.get("dipole", np.zeros(3))]
        for point, (image, g) in sources.items():
            self._values[point] = self._computed[image] @ self._actions[g]

    def _source(self, point: Point) -> tuple[Point, int]:
        """The equivalent point that is computed instead, and the operation that leads there."""
        return max(
            (tuple(sorted((move[m][0], move[m][1] * n) for m, n in point)), g)
            for g, move in enumerate(self._moves)
            if all(m in move for m, _ in point)
        )
