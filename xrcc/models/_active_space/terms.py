"""The terms of H and of the dipole, from the stacks and the cores."""

import itertools

import numpy as np

from xrcc._base.checks import Floats
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._active_space.compression import Term
from xrcc.models._active_space.cores import hopping_core, pair_core, quadruple_core, triple_core
from xrcc.models._active_space.progress import Progress
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.significance import Fields
from xrcc.models._active_space.stacks import Stacks

# Smaller elements of a dipole are the rounding errors of zeros.
_NO_DIPOLE = 1e-11


def coupling_terms(
    reference: Reference,
    stacks: list[Stacks],
    kept: set[Fields],
    negligible: float,
    progress: Progress,
) -> list[Term]:
    """The terms of H on two or more fragments."""
    integrals, ranges, terms = reference.integrals, reference.ranges, []
    for a, b in itertools.permutations(range(len(stacks)), 2):
        # The hopping is split between the two terms of three fields, so they go together.
        hops = abs(reference.fock[ranges[a], ranges[b]]).max() > negligible
        if hops or {(a, a, a, b), (b, b, b, a)} & kept:
            core = hopping_core(np.eye(ranges[b].stop - ranges[b].start))
            terms.append(Term(core, {b: stacks[b].one_field, a: stacks[a].three_fields(ranges[b])}))
    for done, (a, b, c, d) in enumerate(sorted(kept)):
        progress(f"adding couplings: {done} of {len(kept)}")
        if a != b:
            core = quadruple_core(integrals, *(ranges[m] for m in (a, b, c, d)))
            terms.append(Term(core, {m: stacks[m].one_field for m in (a, b, c, d)}))
        elif c == d:
            core = stacks[a].mixing.T @ pair_core(integrals, ranges[a], ranges[c])
            terms.append(Term(core @ stacks[c].mixing, {m: stacks[m].two_fields for m in (a, c)}))
        elif c != a:
            core = triple_core(integrals, ranges[a], ranges[c], ranges[d])
            factors = {a: stacks[a].two_fields, c: stacks[c].one_field, d: stacks[d].one_field}
            terms.append(Term(np.tensordot(stacks[a].mixing.T, core, 1), factors))
    return [term for term in terms if all(map(len, term.stacks.values()))]


def dipoles(
    reference: Reference, stacks: list[Stacks], negligible: float
) -> dict[str, Hamiltonian]:
    """The three components, in atomic units about the origin, if the integrals have them."""
    position, nuclear = reference.integrals.position, reference.integrals.nuclear_dipole
    if position is None or nuclear is None:
        return {}
    ranges, operators = reference.ranges, {}
    for axis, matrix, constant in zip("xyz", -position, nuclear, strict=True):
        matrix = np.where(abs(matrix) > _NO_DIPOLE, matrix, 0)
        dipole = operators[f"dipole_{axis}"] = Hamiltonian(
            [len(own.electrons) for own in stacks], fermions=[own.electrons for own in stacks]
        )
        for m, (own, part) in enumerate(zip(stacks, ranges, strict=True)):
            dipole.add((m,), own.fluctuation(matrix[part, part]))
            constant += np.vdot(matrix[part, part], reference.densities[m])
        dipole.add_constant(constant)
        for a, b in itertools.combinations(range(len(stacks)), 2):
            if abs(between := matrix[ranges[a], ranges[b]]).max() > negligible:
                add_term(dipole, hopping_core(between), {m: stacks[m].one_field for m in (a, b)})
    return operators


def add_term(h: Hamiltonian, core: Floats, factors: dict[int, Floats]) -> None:
    """Unless it vanishes."""
    if core.any() and all(stack.any() for stack in factors.values()):
        h.add_factored(core, factors)
