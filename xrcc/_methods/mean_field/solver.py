"""The self-consistent mean-field reference; for vibrations, VSCF."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base import checks
from xrcc._base.checks import Floats, Integers
from xrcc._base.errors import ConvergenceError
from xrcc._methods.mean_field.fock import Fock
from xrcc._methods.mean_field.rotation import States, rotate
from xrcc._objects.hamiltonian import Hamiltonian, checked_hamiltonian

Occupation = Mapping[int, int] | Sequence[int] | None

_ROUNDING = 1e-14
_MAX_CONDITION = 1e5

_log = logging.getLogger("xrcc")


def mean_field(
    h: Hamiltonian,
    *,
    states: int | Sequence[int] | None = None,
    occupation: Occupation = None,
    tol: float = 1e-12,
    max_iterations: int = 500,
) -> Hamiltonian:
    """`h` in the eigenstates of each fragment in the mean field of all the others.

    The occupied state becomes state 0, and the others follow by energy. `states` keeps only that
    many, one number for all fragments or one for each. `occupation` says which state a fragment
    occupies, counting from 0 among those with the charge of its reference: one number for each
    fragment, or {fragment: number} for those not in their lowest. An excited state is then
    followed by its overlap. The states are biorthogonal where `h` is not Hermitian.

    Operators and charges are carried along, and `info["mean_field_energy"]` is set. `tol` bounds
    the elements that would excite one fragment, relative to the largest in its mean field.
    """
    h = checked_hamiltonian(h)
    for name, operator in h.operators.items():
        if checked_hamiltonian(operator, f"the operator {name!r}").dims != h.dims:
            raise ValueError(f"the operator {name!r} is not on the states of the Hamiltonian")
    kept = h.dims if states is None else per_fragment(states, len(h.dims), "states", minimum=1)
    for m, (count, available) in enumerate(zip(kept, h.dims, strict=True)):
        if count > available:
            raise ValueError(f"cannot keep {count} states of fragment {m}: it has {available}")
    occupation = _checked_occupation(occupation, len(h.dims))
    found, energy = self_consistent_states(h, kept, occupation, tol, max_iterations)
    rotated = rotate(h, found)
    rotated.info["mean_field_energy"] = energy
    rotated.info.pop("excited_reference", None)
    if any(occupation):
        rotated.info["excited_reference"] = 1
    return rotated


def self_consistent_states(
    h: Hamiltonian,
    kept: Sequence[int],
    occupation: Occupation,
    tol: float = 1e-12,
    max_iterations: int = 500,
) -> tuple[list[States], float]:
    """The `kept` mean-field states of each fragment, and the mean-field energy."""
    tol = checks.positive(tol, "tol")
    max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
    levels = _checked_occupation(occupation, len(h.dims))
    charges = [np.array(c) for c in h.charges or [[0] * states for states in h.dims]]
    fock = Fock(h._terms)
    occupied: dict[int, tuple[Floats, Floats]] = {}
    for iteration in range(1, max_iterations + 1):
        error, spectra = 0.0, []
        # One fragment at a time, which for a Hermitian ground state always lowers the energy.
        for m, level in enumerate(levels):
            matrix = fock.matrix(m)
            error = max(error, _singles(matrix, *occupied[m]) if m in occupied else np.inf)
            spectrum = _diagonalize(matrix, charges[m], m)
            choice = _choose(spectrum, charges[m][0], level, occupied.get(m), m)
            occupied[m] = spectrum.left[choice], spectrum.right[:, choice]
            fock.occupy(m, *occupied[m])
            spectra.append((spectrum, choice))
        _log.debug("mean field: iteration %d, residual %.1e", iteration, error)
        if error <= tol:
            found = [_keep(*spectra[m], count, m) for m, count in enumerate(kept)]
            if h.charges is None:
                found = [states._replace(charges=None) for states in found]
            return found, fock.energy()
    for m, (spectrum, choice) in enumerate(spectra):
        if spectrum.values[choice].imag:
            raise ConvergenceError(f"the occupied mean-field state of fragment {m} is complex")
    raise ConvergenceError(
        f"the mean field did not converge in {max_iterations} iterations:"
        f" the residual is {error:.1e}, and tol is {tol:.1e}"
    )


def per_fragment(value: Any, count: int, what: str, minimum: int) -> list[int]:
    """One integer for each of `count` fragments, from one for all or a list of them."""
    if isinstance(value, str | Mapping | set | frozenset):
        raise TypeError(f"{what} must be an integer or a list of them, not {value!r}")
    values = list(value) if np.iterable(value) else [value] * count
    if len(values) != count:
        raise ValueError(f"{what} has {len(values)} entries; expected {count}, one per fragment")
    return [checks.integer(entry, what, minimum) for entry in values]


def _checked_occupation(occupation: Occupation, count: int) -> list[int]:
    if occupation is None:
        return [0] * count
    if not isinstance(occupation, Iterable):
        raise TypeError("the occupation must be one number per fragment, or {fragment: number}")
    if isinstance(occupation, Mapping):
        if occupation:
            checks.fragment_tuple(list(occupation), count)
        occupation = [occupation.get(m, 0) for m in range(count)]
    return per_fragment(occupation, count, "the occupation", minimum=0)


class _Spectrum(NamedTuple):
    """Ascending eigenvalues; a complex pair stands as the two real vectors that span it."""

    values: NDArray[np.complex128]
    left: Floats
    right: Floats
    charges: Integers


def _diagonalize(matrix: Floats, charges: Integers, m: int) -> _Spectrum:
    """Each set of linked states by itself, so that zeros from symmetry stay exactly zero."""
    from scipy.sparse.csgraph import connected_components

    noise = _ROUNDING * abs(matrix).max()
    count, labels = connected_components(abs(matrix) > noise, directed=False)
    values = np.zeros(len(matrix), dtype=complex)
    left, right = np.zeros((2, *matrix.shape))
    for label in range(count):
        members = np.flatnonzero(labels == label)
        if np.ptp(charges[members]):
            raise ValueError(f"the mean field of fragment {m} mixes states of different charge")
        square = np.ix_(members, members)
        part = matrix[square]
        symmetric = abs(part - part.T).max() <= noise
        roots, vectors = np.linalg.eigh(part) if symmetric else np.linalg.eig(part)
        vectors = np.where(roots.imag < 0, vectors.imag, vectors.real)
        largest = vectors[abs(vectors).argmax(axis=0), range(len(part))]
        vectors *= np.sign(largest) / np.linalg.norm(vectors, axis=0)
        if not symmetric and np.linalg.cond(vectors) > _MAX_CONDITION:
            raise ValueError(f"the mean field of fragment {m} has nearly dependent eigenstates")
        values[members], right[square] = roots, vectors
        left[square] = vectors.T if symmetric else np.linalg.inv(vectors)
    order = np.argsort(values.real, kind="stable")
    # Rounding can turn a degenerate real level into a complex pair.
    values = np.where(abs(values.imag) > 10 * noise, values, values.real)
    return _Spectrum(values[order], left[order], right[:, order], charges[order])


def _choose(
    spectrum: _Spectrum, charge: int, level: int, previous: tuple[Floats, Floats] | None, m: int
) -> int:
    allowed = np.flatnonzero(spectrum.charges == charge)
    if level >= len(allowed):
        raise ValueError(f"fragment {m} cannot occupy state {level}: it has {len(allowed)}")
    if level == 0 or previous is None:
        return int(allowed[level])
    overlaps = (previous[0] @ spectrum.right) * (spectrum.left @ previous[1])
    return int(allowed[abs(overlaps[allowed]).argmax()])


def _singles(matrix: Floats, left: Floats, right: Floats) -> float:
    """How far the occupied state is from an eigenstate, relative to the size of `matrix`."""
    shifted = matrix - (left @ matrix @ right) * np.eye(len(matrix))
    largest = max(abs(shifted @ right).max(), abs(left @ shifted).max())
    return float(largest and largest / abs(matrix).max())


def _keep(spectrum: _Spectrum, choice: int, count: int, m: int) -> States:
    order = [choice, *(state for state in range(len(spectrum.values)) if state != choice)][:count]
    if np.sign(spectrum.values[order].imag).sum():
        raise ValueError(
            f"keeping {count} states of fragment {m} would part a complex pair of its mean field;"
            " keep one more or one fewer"
        )
    charges = tuple(spectrum.charges[order].tolist())
    return States(spectrum.left[order], spectrum.right[:, order], charges)
