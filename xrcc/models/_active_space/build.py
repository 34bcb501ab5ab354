"""The driver: from integrals and their fragments to the Hamiltonian."""

import itertools
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._active_space.compression import Term, compress
from xrcc.models._active_space.determinants import Sector
from xrcc.models._active_space.electrons import distributions
from xrcc.models._active_space.first_states import all_states, earlier_states, first_states
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.limits import require_determinants, stack_bytes
from xrcc.models._active_space.multiplets import Basis
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.reference import Reference, self_consistent
from xrcc.models._active_space.selection import Selection, select
from xrcc.models._active_space.significance import significant
from xrcc.models._active_space.stacks import Stacks
from xrcc.models._active_space.symmetry import symmetrize
from xrcc.models._active_space.terms import add_term, coupling_terms, dipoles

# A partition is poor where a fragment leaves its reference with more than this probability.
POOR = 0.2
# An estimated error above this, in hartree per fragment, brings a warning.
LARGE_ERROR = 1e-3
# This residual gives a gap to about 1e-5 hartree, which is enough to call it small.
_GAP_TOLERANCE = 1e-3
# Levels that are closer than this, in hartree, are degenerate.
_DEGENERATE = 1e-6


@dataclass(frozen=True)
class States:
    """The chosen states. Orbital p of `reference.integrals` is orbital order[p] of the caller."""

    reference: Reference
    order: list[int]
    selection: Selection
    recipe: Recipe

    def with_integrals(self, integrals: Integrals) -> "States":
        """The same vectors of determinants, and the same estimates, in other integrals."""
        integrals = integrals.reordered(self.order)
        symmetrize(integrals, self.recipe.noise)
        return replace(self, reference=self.reference.with_integrals(integrals))

    def vectors(self, m: int) -> list[tuple[Sector, Floats]]:
        """Fragment m's states in the order of H, as [state, alpha string, beta string]."""
        basis = self.selection.states[m]
        return [(s, basis.vectors[s]) for s in basis.ordered(self.reference.sectors[m])]


def build(
    integrals: Integrals,
    orbitals: Sequence[Sequence[int]],
    sectors: Sequence[Sector] | None,
    recipe: Recipe,
    progress: Progress,
    charges: Sequence[int] | None = None,
) -> Hamiltonian:
    """Fragment m has orbitals[m], and a reference of sectors[m] electrons and charges[m]."""
    states = choose_states(integrals, orbitals, sectors, recipe, progress)
    h = hamiltonian(states, progress, charges)
    for message in doubts(states, float(h.info["error_estimate"])):
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return h


def choose_states(
    integrals: Integrals,
    orbitals: Sequence[Sequence[int]],
    sectors: Sequence[Sector] | None,
    recipe: Recipe,
    progress: Progress,
    start: States | None = None,
) -> States:
    """The reference and the other states; the choice may `start` from those of like integrals."""
    sizes, order = list(map(len, orbitals)), [p for listed in orbitals for p in listed]
    ends = list(itertools.accumulate(sizes))
    ranges = list(map(slice, [0, *ends], ends))
    integrals = integrals.reordered(order)
    irreps = symmetrize(integrals, recipe.noise)
    terms = significant(integrals, ranges, recipe).terms
    if sectors is None and start is not None:
        sectors = start.reference.sectors
    choices = distributions(integrals, ranges) if sectors is None else [list(sectors)]
    for choice in choices:
        require_determinants(sizes, choice, recipe)
    references = [
        self_consistent(integrals, ranges, irreps, c, recipe.noise, progress) for c in choices
    ]
    # Rounded, so that of two equally good ones the first is taken every time.
    reference = min(references, key=lambda found: round(found.energy, 7))
    first = []
    for m, n in enumerate(sizes):
        own = reference.fragments[m].irreps
        if start is None or recipe.keeps_all or (start.reference.fragments[m].irreps != own).any():
            first.append(Basis(n, first_states(reference, m, recipe.excited)))
        else:
            first.append(Basis(n, earlier_states(reference, m, start.selection.states[m])))
    selection = select(reference, terms, first, recipe, progress)
    if recipe.keeps_all:
        bases = [Basis(n, all_states(reference, m)) for m, n in enumerate(sizes)]
        selection = selection._replace(states=bases)
    return States(reference, order, selection, recipe)


def hamiltonian(
    states: States, progress: Progress, charges: Sequence[int] | None = None, whole: bool = False
) -> Hamiltonian:
    """H between the states. A `whole` one loses no term, and so is linear in the integrals."""
    reference, selection = states.reference, states.selection
    recipe = states.recipe._replace(threshold=0.0) if whole else states.recipe
    significance = significant(reference.integrals, reference.ranges, recipe, selection.weights)
    sizes, dims = [basis.n for basis in selection.states], list(map(len, selection.states))
    require_memory(stack_bytes(sizes, dims), f"the operators between up to {max(dims)} states")
    stacks = []
    for m, basis in enumerate(selection.states):
        progress(f"operators between {dims[m]} states: fragment {m + 1} of {len(dims)}")
        stacks.append(Stacks(reference, m, basis))
    h = Hamiltonian(
        dims,
        fermions=[own.electrons for own in stacks],
        charges=[
            [charge + own.electrons[0] - count for count in own.electrons]
            for own, charge in zip(stacks, charges or [0] * len(dims), strict=True)
        ],
    )
    h.spin = [own.spin for own in stacks]
    h.add_constant(reference.constant)
    for m, own in enumerate(stacks):
        h.add((m,), own.monomer)
    terms = coupling_terms(reference, stacks, significance.terms, recipe.negligible(2), progress)
    compressed = _compress(terms, states) if recipe.threshold and terms else 0.0
    while terms:
        add_term(h, *terms.pop(0))
    h.operators.update(dipoles(reference, stacks, recipe.negligible(2)))
    occupations = np.concatenate([density.diagonal() / 2 for density in reference.densities])
    errors = selection.errors + significance.error(reference.integrals, occupations)
    errors = np.hypot(errors, compressed)  # which may have either sign
    _describe(h, reference, selection._replace(errors=errors), states.recipe)
    if not whole:
        _describe_centres(h, reference)
    return h


def _compress(terms: list[Term], states: States) -> float:
    """Shortens the stacks of `terms`, and estimates the energy that this costs."""
    recipe, selection, sectors = states.recipe, states.selection, states.reference.sectors
    probabilities = [
        np.concatenate([own[species] for s in basis.ordered(first) for species in basis.places[s]])
        for basis, first, own in zip(
            selection.states, sectors, selection.probabilities, strict=True
        )
    ]
    # Between spin couplings or excited states, what is dropped acts in first order, in full.
    if recipe.excited or any(alpha != beta for alpha, beta in sectors):
        return compress(terms, probabilities, recipe.threshold, np.ones(len(sectors)))
    weights = np.minimum(selection.weights.sum(axis=1), 1)
    return compress(terms, probabilities, recipe.negligible(3) / 2, weights)


def _describe(h: Hamiltonian, reference: Reference, selection: Selection, recipe: Recipe) -> None:
    listed = zip(reference.sectors, reference.fragments, h.dims, strict=True)
    alike = Counter(f"({sum(s)}e, {f.n}o; {states} states)" for s, f, states in listed)
    h.info.update(
        kind="molecular",
        fragments=", ".join(f"{count} {name}" for name, count in alike.items()),
        probability_threshold=recipe.threshold,
        error_estimate=float(selection.errors[0]),
        reference_probability=1 / (1 + float(selection.weights.sum(axis=1).max())),
    )
    if not recipe.keeps_all and not recipe.excited:
        h.info["ground_state_only"] = 1
    if recipe.excited:
        h.info["excited_error_estimate"] = float(selection.errors[1:].max())


def _describe_centres(h: Hamiltonian, reference: Reference) -> None:
    """Of two or more open shells, the one whose next state of the same spin is nearest.

    Exchange couplings must know of that state, which H lacks if the reference does not reach it.
    """
    centres = [m for m, (own, _) in enumerate(reference.states) if own.twice_spin]
    if len(centres) < 2:
        return
    gaps = []
    for fragment, m in {reference.fragments[m]: m for m in centres[::-1]}.items():
        own = reference.states[m][0]
        found = fragment.lowest(own.electrons, own.twice_spin, 2, tolerance=_GAP_TOLERANCE)
        gaps += [(float(x.energies[0] - found[0][1].energies[0]), m) for _, x in found[1:]]
    if gaps:
        h.info["orbital_gap"], h.info["orbital_gap_fragment"] = min(gaps)


def doubts(states: States, error: float) -> list[str]:
    """What a user should be warned of, with this estimated error."""
    reference, selection = states.reference, states.selection
    messages, weights = [], selection.weights.sum(axis=1)
    m = int(weights.argmax())
    if (left := weights[m] / (1 + weights[m])) > POOR:
        messages.append(
            f"the partition is poor: fragment {m} is outside its reference with a probability of"
            f" about {left:.2f}, most of all through fragment {selection.weights[m].argmax()}"
            " (counted from 0), so low orders may be far off; join the two, or cut elsewhere"
        )
    if error > LARGE_ERROR * len(weights):
        messages.append(
            f"too few states are kept: those left out are worth about {error:.1e}"
            " hartree; lower the threshold, or raise max_states"
        )
    for m, (fragment, (own, state)) in enumerate(
        zip(reference.fragments, reference.states, strict=True)
    ):
        higher = own.electrons, own.twice_spin + 2
        if higher[1] in fragment.spins(own.electrons) and fragment.is_small(own.electrons):
            gain = state.energies[0] - fragment.lowest(*higher)[0][1].energies[0]
            if gain > _DEGENERATE:
                messages.append(
                    f"fragment {m} has a state of higher spin {gain:.2g} hartree below its"
                    f" reference, which has 2 S = {own.twice_spin}; give its spin if that is meant"
                )
                break
    return messages
