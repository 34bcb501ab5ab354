"""All that a file holds of a Hamiltonian or a result, as plain values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.terms import Terms

# Operators may have operators of their own; this stops one that contains itself.
MAX_DEPTH = 4
# The paper's threshold on elements, for energies in hartree.
DEFAULT_THRESHOLD = 1e-16

# The causes of a result's error.
CAUSES = ("order", "states", "screening")
# Whether a result is the ground state; see Result.
VERDICTS = ("unchecked", "plausible", "confirmed", "doubtful", "excited", "requested")

# For each fragment, the array [(Sz, S+, S-), bra, ket]. Equal arrays are one object.
Spin = tuple[Floats, ...]


class HamiltonianRecord(NamedTuple):
    """The terms of an operator with its labels, its notes, and the operators that go with it.

    With `follows_scale`, the threshold is the default one, and rises with the largest element.
    """

    terms: Terms
    threshold: float
    charges: tuple[tuple[int, ...], ...] | None
    info: Mapping[str, str | int | float]
    operators: Mapping[str, "HamiltonianRecord"]
    follows_scale: bool = False
    spin: Spin | None = None


class Iterate(NamedTuple):
    """One state of the iteration; the fields are those of a Result.

    `errors` has only those that were estimated: the others follow from H and the tuples.
    """

    energy: float
    order: str
    iterations: int
    converged: bool
    residual_norm: float
    reference_energy: float
    amplitudes: Amplitudes
    verdict: str = "unchecked"
    finding: str = ""
    screening: float = 0.0
    screening_correction: float = 0.0
    order_correction: float = 0.0
    errors: Mapping[str, Any] = {}
    equations: str | None = None
    screening_factor: float = 1.0


def checked_info(info: Any) -> dict[str, str | int | float]:
    """`info` as a dict of strings and plain numbers."""
    if not isinstance(info, dict):
        raise TypeError(f"info must be a dict, not {type(info).__name__}")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in info.items()}
    for key, value in plain.items():
        if not isinstance(key, str) or not isinstance(value, str | int | float):
            raise TypeError(f"info maps strings to strings and numbers, not {key!r} to {value!r}")
    return plain
