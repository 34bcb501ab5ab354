"""Each fragment's density matrix in Fock space, from the FCI ground state of a dimer."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from pyscf import ao2mo, fci

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._chemistry.molecule import formula
from xrcc.models._paper_recipe.arrangement import Pair
from xrcc.models._paper_recipe.integrals import Integrals, active_integrals
from xrcc.models._paper_recipe.kinds import FragmentKind
from xrcc.models._paper_recipe.products import Sector, Sectors
from xrcc.models._paper_recipe.strings import addresses, compound, joined

# Smaller probabilities are noise: the FCI coefficients are converged to about 1e-8.
NOISE = 1e-16


def dimer_densities(
    first: FragmentKind, second: FragmentKind, pair: Pair
) -> tuple[float, Sectors, Sectors]:
    """The FCI energy, and for each fragment vectors v such that its density is the sum of |v><v|.

    As in the paper, the normalized coefficients are read as if the products were orthonormal.
    """
    integrals = active_integrals(first.orbitals, second.placed(pair.frame, pair.shift))
    energy, vector = _ground_state(integrals, [first, second])
    electrons = first.occupied + second.occupied
    shares = range(max(electrons - second.size, 0), min(electrons, first.size) + 1)
    strings = {n: joined(first.size, second.size, n, electrons - n) for n in shares}
    left: dict[Sector, Floats] = {}
    right: dict[Sector, Floats] = {}
    for alpha, beta in itertools.product(shares, repeat=2):
        part = vector[strings[alpha][:, None, :, None], strings[beta][None, :, None, :]]
        matrix = part.reshape(part.shape[0] * part.shape[1], -1)
        u, weights, v = np.linalg.svd(matrix, full_matrices=False)
        if (kept := weights**2 > NOISE).any():
            left[alpha, beta] = (u * weights).T[kept].reshape(-1, *part.shape[:2])
            states = (v * weights[:, None])[kept].reshape(-1, *part.shape[2:])
            right[electrons - alpha, electrons - beta] = states
    return energy, left, right


def isolated_density(kind: FragmentKind) -> tuple[float, Sectors]:
    """The FCI energy of a fragment alone, and its density: its ground state."""
    energy, vector = _ground_state(active_integrals(kind.orbitals), [kind])
    return energy, {(kind.occupied, kind.occupied): vector[None]}


def _ground_state(integrals: Integrals, kinds: Sequence[FragmentKind]) -> tuple[float, Floats]:
    """The energy, and [alpha string, beta string] over the fragments' orbitals, of unit length."""
    values, vectors = np.linalg.eigh(integrals.overlap)
    orthonormal = vectors / np.sqrt(values) @ vectors.T
    size = len(values)
    starts = (0, kinds[0].size)
    filled = tuple(starts[m] + p for m, kind in enumerate(kinds) for p in range(kind.occupied))
    guess = np.zeros((math.comb(size, len(filled)),) * 2)
    reference = addresses(size, np.array(filled))
    guess[reference, reference] = 1
    solver = fci.direct_spin0.FCI()
    solver.set(verbose=0, davidson_only=True, max_cycle=400, max_space=30)
    solver.set(conv_tol=1e-12, conv_tol_residual=1e-9, lindep=1e-22)
    energy, vector = solver.kernel(
        orthonormal @ integrals.core @ orthonormal,
        ao2mo.full(ao2mo.restore(8, integrals.repulsion, size), orthonormal),
        size,
        (len(filled),) * 2,
        ci0=guess,
    )
    if not solver.converged:
        names = " + ".join(formula(kind.shape.molecule) for kind in kinds)
        raise ConvergenceError(f"the FCI of {names} did not converge")
    back = compound(orthonormal, len(filled))
    singlet = back @ vector @ back.T
    return float(energy + integrals.constant), singlet / np.linalg.norm(singlet)
