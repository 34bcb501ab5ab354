"""The public builders of exact electronic Hamiltonians. PySCF is imported when one is called."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xrcc._base.extras import require_extra
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._active_space.fcidump import read_fcidump
from xrcc.models._active_space.integrals import checked_electrons, from_arrays
from xrcc.models._active_space.limits import require_fragments
from xrcc.models._active_space.recipe import Recipe

THRESHOLD = 1e-6


def from_integrals(
    source: str | os.PathLike[str] | Sequence[Any],
    fragments: Sequence[Sequence[int]],
    threshold: float = THRESHOLD,
    *,
    electrons: Sequence[int | tuple[int, int]] | None = None,
    max_states: int | None = None,
    excited: int = 0,
    progress: bool = True,
) -> Hamiltonian:
    """The Hamiltonian of an FCIDUMP file, or of (h1, eri, constant, electrons).

    `eri` is (pq|rs) in real orthonormal orbitals, and the electrons are a number or (alpha, beta).
    `fragments` lists the orbitals of each, counted from 0. `electrons` gives those of each
    fragment's reference in the same way; by default they follow Hartree-Fock. An (alpha, beta)
    among them replaces an FCIDUMP's MS2.

    A fragment keeps the states whose probability exceeds `threshold`, and at most `max_states`;
    a threshold of 0 keeps every state and term. `excited` adds the states that so many of the
    lowest excited states need. info["error_estimate"] is the energy that the states left out are
    worth. Long builds report on stderr if `progress` is set.
    """
    recipe = Recipe.checked(threshold, max_states, excited)
    require_extra("chem", "building a Hamiltonian from integrals")
    if isinstance(source, str | os.PathLike):
        integrals = read_fcidump(source)
    elif isinstance(source, tuple | list) and len(source) == 4:
        integrals = from_arrays(*source)
    else:
        raise TypeError("the source must be an FCIDUMP's path, or (h1, eri, constant, electrons)")
    from xrcc.models._chemistry.bonds import checked_groups

    orbitals = checked_groups(fragments, len(integrals), "orbital")
    require_fragments(list(map(len, orbitals)), recipe)
    sectors = None
    if electrons is not None:
        is_file = isinstance(source, str | os.PathLike)
        sectors = checked_sectors(electrons, orbitals, integrals.electrons, from_file=is_file)
        alpha, beta = map(sum, zip(*sectors, strict=True))
        integrals = replace(integrals, electrons=(alpha, beta))

    from xrcc._parallel.workers import Workers
    from xrcc.models._active_space.build import build

    with Workers(None, progress) as workers:
        workers.announce("arranging the integrals")
        hamiltonian = build(integrals, orbitals, sectors, recipe, workers.announce)
    if isinstance(source, str | os.PathLike):
        hamiltonian.info["integrals"] = os.fspath(source)
    return hamiltonian


def active_space(
    geometry: Any,
    fragments: Sequence[Sequence[int]] | None = None,
    basis: str | Mapping[str, Any] | None = None,
    active: str | Sequence[str] | None = None,
    threshold: float = THRESHOLD,
    *,
    charges: Sequence[int] | None = None,
    spins: Sequence[int] | None = None,
    max_states: int | None = None,
    excited: int = 0,
    molden: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Hamiltonian:
    """The Hamiltonian of a molecule or a cluster, in orthonormal orbitals of its fragments.

    `geometry` is an XYZ file, in `basis` (by default 6-31G); a PySCF molecule; a list of them, one
    for each fragment; a restricted PySCF mean field; or a CASCI or CASSCF object, whose active
    space is taken as it is. It is cut where no bond holds it together, or into `fragments`, the
    lists of each one's atoms counted from 0. `charges` and `spins` give each one's charge and 2 Sz.

    The `active` orbitals are all but the atoms' noble-gas cores; those of the "valence" shells; the
    "pi" orbitals; those of AO labels, such as "C 2pz"; or those of a list of these. `molden` is a
    file for them. The other options are those of `from_integrals`.
    """
    recipe = Recipe.checked(threshold, max_states, excited)
    require_extra("chem", "building a Hamiltonian from a geometry")

    from xrcc._base.atomic import check_writable
    from xrcc._parallel.workers import Workers
    from xrcc.models._active_space.build import build
    from xrcc.models._active_space.orbitals import fragment_orbitals
    from xrcc.models._active_space.system import read_system

    if molden is not None:
        check_writable(molden)
    system = read_system(geometry, basis, fragments, charges, spins)
    with Workers(None, progress) as workers:
        workers.announce("Hartree-Fock")
        orbitals = fragment_orbitals(system, active, lambda n: require_fragments(n, recipe))
        if molden is not None:
            orbitals.write_molden(molden)
        workers.announce("transforming the integrals")
        hamiltonian = build(
            orbitals.integrals(),
            orbitals.members,
            orbitals.sectors,
            recipe,
            workers.announce,
            orbitals.charges,
        )
    hamiltonian.info.update(orbitals.description(geometry, active))
    return hamiltonian


def checked_sectors(
    given: Any, orbitals: list[list[int]], total: tuple[int, int], *, from_file: bool = False
) -> list[tuple[int, int]]:
    """Each fragment's (alpha, beta). An odd number alone is spin up, until Sz is used up.

    A file's integrals serve every spin, so its Sz gives way to one that is spelt out.
    """
    if not isinstance(given, Sequence | np.ndarray) or len(given) != len(orbitals):
        raise ValueError(f"electrons must list those of each of the {len(orbitals)} fragments")
    sectors = [
        checked_electrons(value, len(listed), "a fragment's number of electrons")
        for value, listed in zip(given, orbitals, strict=True)
    ]
    as_given = list(sectors)
    odd = [m for m, value in enumerate(given) if not np.ndim(value) and value % 2]
    for m in odd[1::2] + odd[::2]:
        if sum(alpha for alpha, _ in sectors) > total[0]:
            sectors[m] = sectors[m][1], sectors[m][0]
    if (held := tuple(map(sum, zip(*sectors, strict=True)))) == total:
        return sectors
    message = f"the fragments hold {held} alpha and beta electrons, but there are {total}"
    if not from_file:
        raise ValueError(message)
    message += f", by NELEC = {sum(total)} and MS2 = {total[0] - total[1]}"
    if sum(held) != sum(total):
        raise ValueError(message)
    if not any(map(np.ndim, given)):
        raise ValueError(f"{message}; to replace MS2, give a fragment's electrons as (alpha, beta)")
    return as_given
