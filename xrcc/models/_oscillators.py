"""The paper's chain of dipole-coupled "molecules", each of eight coupled harmonic oscillators.

The potential is x K x / 2 and the masses are 1. Inside a molecule, K_ii runs from 1 to 2 and
K_ij = |K_ii - K_jj| / 3. Between molecules a distance R apart, K_ij = -2 / R^3.
"""

import heapq
import itertools
import warnings

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.terms import Block, SharedBlock
from xrcc._objects.hamiltonian import Hamiltonian

_SIZE = 8  # oscillators in a molecule
_SPRINGS = np.linspace(1, 2, _SIZE)
_FORCE_CONSTANTS = np.diag(_SPRINGS) + abs(_SPRINGS[:, None] - _SPRINGS) / 3
# Above this spacing, in bohr, even an infinite chain is stable.
_ALWAYS_STABLE = 3.0


def oscillator_chain(
    n: int, spacing: float, states: int | None = None, *, conventional: bool = False
) -> Hamiltonian:
    """A chain of `n` oscillator molecules, `spacing` bohr apart.

    A fragment is a molecule in its lowest `states` exact eigenstates, 9 by default. If
    `conventional`, fragment 8 m + i is oscillator i of molecule m, in 4 states by default.
    `operators["dipole"]` is the dipole of the chain, minus the sum of all coordinates.
    """
    n, spacing = _checked_chain(n, spacing)
    if states is None:
        states = 4 if conventional else 9
    states = checks.integer(states, "the number of states", minimum=1)
    kinds = _SIZE if conventional else 1
    h = Hamiltonian(itertools.repeat(states, n * kinds))
    dipole = h.operators["dipole"] = Hamiltonian(h.dims)
    h.info.update(kind="oscillators", molecules=n, spacing=spacing, conventional=int(conventional))
    if spacing < _ALWAYS_STABLE and _squared_frequencies(n, spacing)[0] <= 0:
        warnings.warn(_unstable(spacing), RuntimeWarning, stacklevel=2)

    inner = [np.array([[k]]) for k in _SPRINGS] if conventional else [_FORCE_CONSTANTS]
    energies, dipoles = zip(*(_eigenstates(k, states) for k in inner), strict=True)
    elements = n * sum(int(np.count_nonzero(matrix)) for matrix in dipoles) ** 2
    require_memory(8 * ((n * kinds) ** 2 + 5 * elements), "the oscillator chain")
    for i in range(kinds):
        copies = [(m * kinds + i,) for m in range(n)]
        h.add_shared(copies, np.diag(energies[i]))
        dipole.add_shared(copies, dipoles[i])
    for i, j in itertools.product(range(kinds), repeat=2):
        positions, values = _outer_product(dipoles[i], dipoles[j])
        for distance in range(0 if i < j else 1, n):
            strength = _coupling(spacing * distance) if distance else _FORCE_CONSTANTS[i, j]
            pairs = np.add.outer(kinds * np.arange(n - distance), [i, kinds * distance + j])
            scaled = strength * values
            scaled.flags.writeable = False
            h._extend([SharedBlock(pairs, Block((states, states), positions, scaled))])
    return h


def oscillator_chain_energy(n: int, spacing: float) -> float:
    """The exact ground-state energy of the chain, from its normal modes."""
    return float(normal_frequencies(n, spacing).sum() / 2)


def normal_frequencies(n: int, spacing: float) -> Floats:
    """The 8 n exact frequencies of the chain, ascending."""
    squares = _squared_frequencies(*_checked_chain(n, spacing))
    if squares[0] <= 0:
        raise ValueError(_unstable(spacing))
    return np.sqrt(squares)


def _checked_chain(n: int, spacing: float) -> tuple[int, float]:
    count = checks.integer(n, "the number of molecules", minimum=1)
    return count, checks.positive(spacing, "the spacing")


def _unstable(spacing: float) -> str:
    return f"at a spacing of {spacing} bohr the chain is unstable, and has no ground state"


def _coupling(distance: float) -> float:
    return -2 / distance / distance / distance


def _squared_frequencies(n: int, spacing: float) -> Floats:
    """The eigenvalues of K, which splits into one molecule for each wave along the chain."""
    require_memory(24 * n * n, "the exact solution of the oscillator chain")
    couplings = np.array([0.0, *(_coupling(spacing * d) for d in range(1, n))])
    waves = np.linalg.eigvalsh(couplings[abs(np.arange(n) - np.arange(n)[:, None])])
    return np.sort(np.linalg.eigvalsh(_FORCE_CONSTANTS + waves[:, None, None]), axis=None)


def _eigenstates(force_constants: Floats, states: int) -> tuple[Floats, Floats]:
    """The energies and the dipole matrix of the lowest states of coupled oscillators."""
    squares, modes = np.linalg.eigh(force_constants)
    omega = np.sqrt(squares)
    transition = -abs(modes.sum(axis=0)) / np.sqrt(2 * omega)  # The sign fixes each mode's phase.
    energies, dipole = np.empty(states), np.zeros((states, states))
    number: dict[tuple[int, ...], int] = {}
    waiting = [(omega.sum() / 2, (0,) * len(omega))]
    while len(number) < states:
        energy, quanta = heapq.heappop(waiting)
        if quanta in number:
            continue
        state = number[quanta] = len(number)
        energies[state] = energy
        for mode, count in enumerate(quanta):
            before, after = quanta[:mode], quanta[mode + 1 :]
            heapq.heappush(waiting, (energy + omega[mode], (*before, count + 1, *after)))
            if count:
                lower = number[(*before, count - 1, *after)]
                dipole[state, lower] = dipole[lower, state] = transition[mode] * np.sqrt(count)
    return energies, dipole


def _outer_product(a: Floats, b: Floats) -> tuple[Integers, Floats]:
    """The non-zero elements of block[i, k, j, l] = a[i, j] b[k, l], never formed in full."""
    states = len(a)
    (bra_a, ket_a), (bra_b, ket_b) = np.nonzero(a), np.nonzero(b)
    positions = np.add.outer(bra_a * states**3 + ket_a * states, bra_b * states**2 + ket_b).ravel()
    order = np.argsort(positions)
    return positions[order], np.outer(a[bra_a, ket_a], b[bra_b, ket_b]).ravel()[order]
