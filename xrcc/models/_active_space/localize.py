"""Dividing a space of orbitals among the fragments.

A fragment's `weights` W give the share <i|W|i> of an orbital i of the space that lies on it.
"""

from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats

# An occupied orbital with less than this on its fragment is a bond to another.
SHARED = 0.8
_MAX_STEPS, _CONVERGED = 500, 1e-10
# The least singular value at which the fragments' own best orbitals are a sound start.
_INDEPENDENT = 0.3
# Added to every W. It moves no maximum, and keeps a step defined where an orbital has no share.
_SHIFT = 0.1
# <virtual|W|occupied> is 0.5 for an evenly shared bond and its antibond, and 0.4 at a share of
# SHARED. Below this, the antibond is not in the virtual space.
_ANTIBOND = 0.2
# Shares that differ by less than this are a tie.
_TIE = 0.05


def divided(weights: Sequence[Floats], quotas: Sequence[int] | None = None) -> list[Floats]:
    """Orthonormal columns for each fragment, which together fill the space and maximize the shares.

    This is Pipek and Mezey's idea with fragments for atoms, and with shares that are not squared.
    """
    parts = _one_by_one(weights, quotas)
    ends = np.cumsum([part.shape[1] for part in parts])[:-1]
    # From each fragment's own best orbitals if they are independent: those keep every symmetry.
    own = [
        np.linalg.eigh(w)[1][:, ::-1][:, : x.shape[1]] for w, x in zip(weights, parts, strict=True)
    ]
    if np.linalg.svd(np.hstack(own), compute_uv=False).min(initial=1) > _INDEPENDENT:
        parts = own
    orbitals = _nearest_orthonormal(np.hstack(parts))
    for _ in range(_MAX_STEPS):
        # The sum of the shares is convex in the orbitals, so this step never lowers it.
        parts = np.split(orbitals, ends, axis=1)
        slope = np.hstack([w @ x + _SHIFT * x for w, x in zip(weights, parts, strict=True)])
        old, orbitals = orbitals, _nearest_orthonormal(slope)
        if abs(orbitals - old).max(initial=0) < _CONVERGED:
            break
    return np.split(orbitals, ends, axis=1)


def with_antibonds(
    weights: Sequence[Floats], occupied: Sequence[Floats], couplings: Sequence[Floats]
) -> list[Floats]:
    """The weights of the virtual space, changed so that an antibond joins its bond's fragment.

    occupied[m] is fragment m's W between its own occupied orbitals, and couplings[m] that between
    the virtual space and those.
    """
    result = list(weights)
    for m, (own, coupling) in enumerate(zip(occupied, couplings, strict=True)):
        shares, orbitals = np.linalg.eigh(own)
        partners = coupling @ orbitals[:, shares < SHARED]
        for partner in partners.T[np.linalg.norm(partners, axis=0) > _ANTIBOND]:
            along = np.outer(partner, partner) / (partner @ partner)
            outside = np.eye(len(along)) - along
            result = [outside @ w @ outside + (k == m) * along for k, w in enumerate(result)]
    return result


def _one_by_one(weights: Sequence[Floats], quotas: Sequence[int] | None) -> list[Floats]:
    """The best orbital of any fragment, then the best that is orthogonal to it, and so on."""
    size = len(weights[0])
    spectra = [np.linalg.eigh(w) for w in weights]
    roots = [
        vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12]) for values, vectors in spectra
    ]
    wanted = np.array([np.trace(w) for w in weights])
    found: list[list[Floats]] = [[] for _ in weights]
    rest = np.eye(size)
    for _ in range(size):
        best = [np.linalg.svd(rest @ root, full_matrices=False) for root in roots]
        counts = np.array([len(listed) for listed in found])
        scores = np.array([x.S.max(initial=0) ** 2 for x in best])
        allowed = (scores > 1e-8) & (True if quotas is None else counts < quotas)
        if not allowed.any():
            raise ValueError("the orbitals of the mean field do not fit these charges and spins")
        # Of two fragments that share a bond equally, the one that is further from its due gets it.
        scores += _TIE * np.clip(wanted - counts, -1, 1)
        m = np.where(allowed, scores.round(6), -1).argmax()
        found[m].append(orbital := best[m].U[:, 0])
        rest -= np.outer(orbital, orbital)
    return [np.reshape(listed, (len(listed), size)).T for listed in found]


def _nearest_orthonormal(columns: Floats) -> Floats:
    left, _, right = np.linalg.svd(columns)
    return left @ right
