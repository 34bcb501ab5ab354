"""Exchange couplings from the high-spin state and one spin flip.

In H = -2 sum J Sa.Sb, the flips of centres a and b are coupled by -2 J sqrt(Sa Sb). So the
effective Hamiltonian of the flips gives every J (Mayhall and Head-Gordon, 2014 and 2015).
"""

import itertools
import warnings
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.threads import serial_blas
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._methods.exchange.flips import Centre, Dressed, centres, dressed, sector
from xrcc._methods.ground.options import checked_order
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order import roots
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result

# The residual of a flip, for H in hartree. It leaves J good to about 0.001 cm-1.
_TOLERANCE, _MAX_ITERATIONS = 1e-8, 200
# With less weight than this on the flip itself, a state is not that of a spin model.
_SPIN_LIKE = 0.5
# A centre's states within this, in hartree (1100 cm-1), are mixed by spin-orbit coupling and heat.
_DEGENERATE = 5e-3
# The builder's error of the states is a mean over spins; that of one may be this much larger.
_ONE_SPIN = 2
# A small J may be a sum of larger parts that cancel. They count as this share of the first bound.
_HIDDEN = 0.05


class Couplings(NamedTuple):
    """values[a, b] is J between centres a and b. `errors` are by cause, None unless estimated."""

    centres: list[Centre]
    values: Floats
    errors: dict[str, Floats | None]


def exchange_couplings(result: Result) -> dict[tuple[int, int], float]:
    """{(a, b): J} for all open-shell fragments a < b, with H = -2 sum J Sa.Sb, in the unit of H.

    A negative J is antiferromagnetic. The result must be that of a reference with all spins
    aligned, without screening; solve it with check="none", as it need not be the ground state. An
    order such as "SD(T)" corrects J too, and a bridge between the centres needs that or triples.
    """
    found = couplings(result)
    return {
        (one.fragment, other.fragment): float(found.values[a, b])
        for (a, one), (b, other) in itertools.combinations(enumerate(found.centres), 2)
    }


def couplings(result: Result) -> Couplings:
    """Every J. Its error of the order is the next rank's correction, or more if that cancels."""
    ground = Ground(result, None, _MAX_ITERATIONS)
    ground.tol = max(_TOLERANCE * ground.unit, result.residual_norm)
    flips, tuples = centres(result.hamiltonian), result.amplitudes._space.tuples
    if not tuples.is_like(Tuples(tuples.fragments, tuples.orders)):
        raise ValueError(
            "exchange couplings need every tuple of fragments, since the high-spin state does not"
            " show which of them a flip needs; solve without screening"
        )
    movable = sum(states > 1 for states in ground.dims)
    with serial_blas():
        space, elements = sector(ground, flips)
        right = dressed(ground, space, elements, transposed=False)
        values = _heisenberg(right.matrix, flips)
        errors = None
        if set(range(1, movable + 1)) <= set(tuples.orders):
            errors = np.zeros_like(values)
        elif checked_order(result.order)[1]:
            left = dressed(ground, space, elements, transposed=True)
            change, spread = _next_rank(ground, space, left, right)
            correction = _heisenberg(change, flips)
            # Terms may cancel, as across an H2 bridge, while their errors do not.
            terms = abs(_heisenberg(spread, flips))
            values, errors = values + correction, np.maximum(abs(correction), terms)
    _warn_if_degenerate(result.hamiltonian)
    weights = 1 / (right.vectors**2).sum(axis=1)
    if weights.min() < _SPIN_LIKE:
        warnings.warn(
            f"the spin flip of fragment {flips[weights.argmin()].fragment} has a weight of only"
            f" {weights.min():.2f} in its state, so the Heisenberg model and its J mean little;"
            " the centre is too strongly bonded, or has other states nearby",
            RuntimeWarning,
            stacklevel=3,
        )
    return Couplings(flips, values, {"order": errors, "states": _of_states(result, flips, values)})


def _warn_if_degenerate(h: Hamiltonian) -> None:
    if (gap := float(h.info.get("orbital_gap", np.inf))) < _DEGENERATE:
        warnings.warn(
            f"fragment {h.info['orbital_gap_fragment']} is orbitally degenerate: another state of"
            f" its spin lies {gap * WAVENUMBERS_PER_HARTREE:z.0f} cm-1 above its reference. J is"
            " that of one occupation of its orbitals; the others have other couplings, so no"
            " Heisenberg model holds. xrcc.excited_states (xrcc excited) gives the levels",
            RuntimeWarning,
            stacklevel=4,
        )


def _of_states(result: Result, flips: list[Centre], values: Floats) -> Floats | None:
    """The error of each J from the states that the builder left out: the lesser of two bounds.

    All of their energy might fall on the gap of a pair, which is 2 J (Sa + Sb). But J is made of
    the same amplitudes as the correlation energy, and so is about as complete as they are.
    """
    if (total := result.errors["states"]) is None:
        return None
    spins = [centre.spin for centre in flips]
    whole = _ONE_SPIN * total / (2 * np.add.outer(spins, spins))
    correlation = abs(result.energy - result.reference_energy)
    if total >= correlation:
        return whole
    return np.minimum(whole, (total / correlation) ** 0.5 * (abs(values) + _HIDDEN * whole))


def _heisenberg(matrix: Floats, flips: list[Centre]) -> Floats:
    """J from a matrix between the flips, which need not be symmetric.

    The mean (J[a, b] Sb + J[b, a] Sa) / (Sa + Sb) keeps the sum of the roots, so for two centres
    it gives their gap exactly.
    """
    spins = np.array([centre.spin for centre in flips])
    factors = np.sqrt(spins) * [centre.sign for centre in flips]
    weighted = -matrix / (2 * np.outer(factors, factors)) * spins
    np.fill_diagonal(weighted, 0)
    return (weighted + weighted.T) / np.add.outer(spins, spins)


def _next_rank(
    ground: Ground, space: Space, left: Dressed, right: Dressed
) -> tuple[Floats, Floats]:
    """What the next rank adds to the effective Hamiltonian, and the norm of its terms."""
    duals = np.linalg.solve(left.vectors @ right.vectors.T, left.vectors)
    flips = roots.Sector(ground, space, right.matrix.diagonal(), duals, right.vectors)
    roots.correct(ground, [flips])
    return flips.change()
