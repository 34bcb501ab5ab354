"""Expectation values of all products of operators from stacks on a few fragments."""

from collections.abc import Mapping, Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._engine.analysis.signs import block_signs
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.properties import _densities


def product_expectations(ground: Ground, probes: Sequence[Mapping[int, Floats]]) -> list[Floats]:
    """For each probe {a: A, b: B, ...} on ascending fragments, <A[p] B[q] ...> as [p, q, ...]."""
    fermions, found = ground.result.hamiltonian.fermions, []
    densities = _densities(ground, list(dict.fromkeys(tuple(probe) for probe in probes)))
    for probe in probes:
        values = densities[tuple(probe)]
        if fermions is not None:
            values = values * block_signs([fermions[m] for m in probe])
        for done, stack in enumerate(probe.values()):
            values = np.tensordot(values, stack, ([0, len(probe) - done], [1, 2]))
        found.append(values)
    return found
