"""The reasons to distrust excited states, in words for their user."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc._data.space import Space
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.root import Root
from xrcc._methods.response.spin import multiplicity_of
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result

# A root is mostly of one kind of excitation if these have this share of its weight.
_MOSTLY = 0.5
# A multiplicity is spoilt if 2 S + 1 is this far from it; the next one is 2 away.
_SPOILT = 0.1
# States nearer than this share of the scale of H count as degenerate.
DEGENERATE = 1e-6
# A message gives the energies of so many roots.
_NAMED = 4


def doubts(ground: Ground, roots: Sequence[Root]) -> Iterator[str]:
    """One message for each kind of doubt."""
    result = ground.result
    is_vibrational = result.hamiltonian.info.get("kind") == "vibrational"
    named = functools.partial(_named, in_wavenumbers=is_vibrational)
    others = [root for root in roots if not is_spin_flip(ground, root)]
    if others and (message := ground_state_alone(result.hamiltonian)):
        yield message
    if edge := [x for x, is_at in zip(roots, at_highest_rank(roots), strict=True) if is_at]:
        rank = min(root.space.parts[-1].order for root in edge)
        parts = ("mode" if is_vibrational else "fragment") + "s" * (rank > 1)
        order = (
            f"VCC[{result.amplitudes._space.orders[-1]}]"
            if is_vibrational
            else f"order {result.order}"
        )
        yield (
            f"{named(edge)} mostly in excitations of {rank} {parts}, the highest rank that {order}"
            " has for them. That rank lacks its own correlation, so such energies may be far off,"
            " most often too high, and degenerate levels may split. Raise the order (--order)"
        )
    if resonant := [root for root in roots if root.resonance]:
        shares = ", ".join(f"{root.resonance:.0%}" for root in resonant[:_NAMED])
        yield (
            f"{named(resonant)} in resonance with excitations that order {result.order} only"
            f" corrects for, which take {shares} of the weight. The errors of such roots are"
            " rough. Raise the order (--order)"
        )
    if spoilt := [root for root in roots if root.spin and is_spoilt(*root.spin[:2])]:
        values = ", ".join(f"{multiplicity_of(x.spin[0]):.2f}" for x in spoilt[:_NAMED] if x.spin)
        yield (
            f"{named(spoilt)} between multiplicities, with 2 S + 1 = {values}; the nearest is"
            f" given. {_why_spoilt(ground)}"
        )
    if result.verdict in ("plausible", "confirmed") and (lower := below_ground(ground, roots)):
        yield (
            f"{named(lower)} below the state that was solved for. So that is not the ground"
            f" state, although it seemed {result.verdict}, or order {result.order} fails here"
        )


def ground_state_alone(h: Hamiltonian) -> str | None:
    """The warning for excited states of an H whose fragments keep what the ground state needs."""
    kind, is_cut = h.info.get("kind"), bool(h.info.get("probability_threshold"))
    if kind == "electronic" and is_cut:
        remedy = "Build the Hamiltonian by models.active_space (xrcc build molecule)"
    elif h.info.get("ground_state_only") or (
        # Files of earlier releases lack that note, and the spin.
        kind == "molecular" and is_cut and h.spin is None and "excited_error_estimate" not in h.info
    ):
        remedy = "Build the Hamiltonian again"
    else:
        return None
    return (
        "the states of the fragments were chosen for the ground state alone, so excited states may"
        f" be missing or far too high. {remedy} with excited=N (--excited-states N), for N roots"
    )


def at_highest_rank(roots: Sequence[Root]) -> list[bool]:
    """Whether each lies mostly in the highest rank of its sector, and the order is what ends it."""
    goes_on = {space: _goes_on(space) for space in dict.fromkeys(root.space for root in roots)}

    def weight(root: Root) -> float:
        start = root.space.start(root.space.parts[-1].order)
        return float(np.linalg.norm(root.right[start:]) ** 2)

    # A root with errors has been corrected for the next rank.
    return [goes_on[x.space] and not x.errors and weight(x) > _MOSTLY for x in roots]


def is_spoilt(squared: float, multiplicity: int) -> bool:
    """Whether a root with this <S^2> is a mixture of multiplicities."""
    return bool(abs(multiplicity_of(squared) - multiplicity) > _SPOILT)


def is_spin_flip(ground: Ground, root: Root) -> bool:
    """Whether a root mostly turns the spins of open shells of electrons, and changes no more."""
    if ground.spin is None or ground.spin.is_closed or not ground.result.hamiltonian.fermions:
        return False
    only_flips = root.space.sums(1 - ground.spin.flips) == 0
    return float(np.linalg.norm(root.right[only_flips]) ** 2) > _MOSTLY


def revised_verdict(result: Result, roots: Sequence[Root]) -> Result:
    """The result, with the verdict "excited" if one of its roots proves that."""
    if result.verdict == "requested" or not (lower := below_ground(Ground(result, None, 1), roots)):
        return result
    lowest = min(root.energy.real for root in lower)
    finding = "; ".join(filter(None, [f"an excitation energy is {lowest:.6g}", result.finding]))
    return replace(result, verdict="excited", finding=finding)


def below_ground(ground: Ground, roots: Sequence[Root]) -> list[Root]:
    """The negative roots, but for other charges and the rest of the ground state's multiplet."""
    margin, is_free = max(DEGENERATE * ground.scale, ground.tol), free_sz(ground.result.hamiltonian)
    negative = [x for x in roots if x.energy.real < -margin and (is_free or not x.charge)]
    return [root for root in negative if not is_partner(ground, root)]


def free_sz(h: Hamiltonian) -> bool:
    """Whether the charges are a spin lattice's Sz, which the ground state is free to choose."""
    return h.info.get("kind") == "spins" and h.charges is not None and not h.info.get("fixed_sz")


def is_partner(ground: Ground, root: Root) -> bool:
    """Whether a root has the quantum numbers of the ground state with another Sz."""
    info = ground.result.hamiltonian.info
    if info.get("in_field"):
        return False
    if root.charge and "sz" in info and root.charge == -2 * float(info["sz"]):
        return True  # All spins are reversed.
    if root.spin is None or not root.spin.twice_sz or ground.spin is None:
        return False
    own = 0.0 if ground.spin.is_closed else ground.spin_squared[1]
    return bool(abs(multiplicity_of(own) - root.spin.multiplicity) < 1)


def _why_spoilt(ground: Ground) -> str:
    spin, order = ground.spin, ground.result.order
    if spin is None or spin.is_closed:
        return "A fragment lacks part of a multiplet, or a term of H does not conserve the spin"
    if spin.is_aligned:
        return (
            "An excitation beside an open shell is recoupled with a flip of its spin, which takes"
            f" up a rank. So order {order} treats the parts of a multiplet unequally, and splits"
            " its components. Raise the order (--order)"
        )
    return (
        f"Order {order} breaks the spin of a reference whose open shells are not all parallel."
        " Raise the order (--order), or start from the highest spin"
    )


def _goes_on(space: Space) -> bool:
    """Whether the sector has excitations of one or two more fragments than the space holds."""
    assert space.symmetry is not None
    rank = space.parts[-1].order
    if rank == 1 < space.orders[-1]:
        # The doubles of T correlate singles, if their sector has none.
        return False
    return any(space.symmetry.allows(rank + more, space.sector) for more in (1, 2))


def _named(roots: Sequence[Root], in_wavenumbers: bool) -> str:
    factor, unit = (WAVENUMBERS_PER_HARTREE, " cm-1") if in_wavenumbers else (1.0, "")
    energies = ", ".join(f"{factor * root.energy.real:.6g}" for root in roots[:_NAMED]) + unit
    if len(roots) == 1:
        return f"the root at {energies} lies"
    return f"{len(roots)} roots, at {energies}{' and above' * (len(roots) > _NAMED)}, lie"
