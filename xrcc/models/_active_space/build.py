"""The driver: from integrals and their fragments to the Hamiltonian."""

import itertools
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from xrcc._base.memory import require_memory
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._active_space.determinants import Sector
from xrcc.models._active_space.electrons import distributions
from xrcc.models._active_space.first_states import all_states
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.limits import require_determinants, stack_bytes
from xrcc.models._active_space.multiplets import Basis
from xrcc.models._active_space.operators import Operators
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.reference import Reference, self_consistent
from xrcc.models._active_space.selection import Selection, select
from xrcc.models._active_space.significance import significant
from xrcc.models._active_space.stacks import Stacks
from xrcc.models._active_space.symmetry import symmetrize
from xrcc.models._active_space.terms import add_terms, dipoles

# A partition is poor where a fragment leaves its reference with more than this probability.
POOR = 0.2
# An estimated error above this, in hartree per fragment, brings a warning.
LARGE_ERROR = 1e-3


def build(
    integrals: Integrals,
    orbitals: Sequence[Sequence[int]],
    sectors: Sequence[Sector] | None,
    recipe: Recipe,
    progress: Progress,
    charges: Sequence[int] | None = None,
) -> Hamiltonian:
    """Fragment m has orbitals[m], and a reference of sectors[m] electrons and charges[m]."""
    sizes = list(map(len, orbitals))
    ends = list(itertools.accumulate(sizes))
    ranges = list(map(slice, [0, *ends], ends))
    integrals = integrals.reordered([p for listed in orbitals for p in listed])
    irreps = symmetrize(integrals, recipe.noise)
    significance = significant(integrals, ranges, recipe)
    choices = distributions(integrals, ranges) if sectors is None else [list(sectors)]
    for choice in choices:
        require_determinants(sizes, choice)
    references = [
        self_consistent(integrals, ranges, irreps, c, recipe.noise, progress) for c in choices
    ]
    reference = min(references, key=lambda found: round(found.energy, 7))
    operators = [Operators(reference, m) for m in range(len(sizes))]
    selection = select(reference, operators, recipe, progress)
    bases = selection.states
    if recipe.keeps_all:
        bases = [Basis(n, all_states(reference, m)) for m, n in enumerate(sizes)]
    dims = list(map(len, bases))
    require_memory(stack_bytes(sizes, dims), f"the operators between up to {max(dims)} states")
    stacks = []
    for m, basis in enumerate(bases):
        progress(f"operators between {dims[m]} states: fragment {m + 1} of {len(dims)}")
        stacks.append(Stacks(reference, m, operators[m], basis))
    h = Hamiltonian(
        dims,
        fermions=[own.electrons for own in stacks],
        charges=[
            [charge + own.electrons[0] - count for count in own.electrons]
            for own, charge in zip(stacks, charges or [0] * len(dims), strict=True)
        ],
    )
    add_terms(h, reference, stacks, significance.terms, recipe.negligible(2), progress)
    h.operators.update(dipoles(reference, stacks, recipe.negligible(2)))
    occupations = np.concatenate([density.diagonal() / 2 for density in reference.densities])
    errors = selection.errors + significance.error(integrals, occupations)
    selection = selection._replace(errors=errors)
    _describe(h, reference, selection, recipe)
    _warn(reference, selection)
    return h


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
    if recipe.excited:
        h.info["excited_error_estimate"] = float(selection.errors[1:].max())


def _warn(reference: Reference, selection: Selection) -> None:
    messages, weights = [], selection.weights.sum(axis=1)
    m = int(weights.argmax())
    if (left := weights[m] / (1 + weights[m])) > POOR:
        messages.append(
            f"the partition is poor: fragment {m} is outside its reference with a probability of"
            f" about {left:.2f}, most of all through fragment {selection.weights[m].argmax()}"
            " (counted from 0), so low orders may be far off; join the two, or cut elsewhere"
        )
    if selection.errors[0] > LARGE_ERROR * len(weights):
        messages.append(
            f"too few states are kept: those left out are worth about {selection.errors[0]:.1e}"
            " hartree; lower the threshold, or raise max_states"
        )
    for m, (fragment, (own, state)) in enumerate(
        zip(reference.fragments, reference.states, strict=True)
    ):
        higher = own.electrons, own.twice_spin + 2
        if higher[1] in fragment.spins(own.electrons) and fragment.is_small(own.electrons):
            gain = state.energies[0] - fragment.lowest(*higher)[0][1].energies[0]
            if gain > 1e-6:
                messages.append(
                    f"fragment {m} has a state of higher spin {gain:.2g} hartree below its"
                    f" reference, which has 2 S = {own.twice_spin}; give its spin if that is meant"
                )
                break
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=4)
