"""The public builders of electronic Hamiltonians. PySCF is imported when one is called."""

import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from xrcc._base import checks
from xrcc._base.extras import require_extra
from xrcc._data.terms import MAX_FRAGMENTS
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._paper_recipe.advice import OTHER_BUILDER

if TYPE_CHECKING:
    from pyscf.gto import Mole

    from xrcc.models._paper_recipe.build import Recipe

    Geometry: TypeAlias = str | os.PathLike[str] | Mole | Sequence[Mole]

# Below this, probabilities are lost in the convergence error of the FCI.
MIN_THRESHOLD = 1e-14


def atom_chain(
    element: str,
    n: int,
    spacing: float,
    basis: str = "6-31g",
    *,
    threshold: float = 1e-6,
    charge_transfer: bool = True,
    frozen_core: bool = True,
    states_from: float | None = None,
    progress: bool = True,
    comm: Any = None,
) -> Hamiltonian:
    """The XR2' Hamiltonian of `n` closed-shell atoms on a line, `spacing` angstrom apart.

    The states are chosen in the dimer at `states_from` angstrom, by default at `spacing`.
    Atoms more than 99 places apart are not coupled. The other options are those of `molecules`.
    """
    if not isinstance(element, str):
        raise TypeError(f"the element must be a symbol such as 'Be', not {element!r}")
    recipe = _recipe(threshold, charge_transfer, frozen_core)
    n = checks.integer(n, "the number of atoms", minimum=1)
    spacing = _length(spacing, "the spacing")
    chosen_at = spacing if states_from is None else _length(states_from, "states_from")

    from pyscf.data.nist import BOHR

    from xrcc._parallel.workers import Workers
    from xrcc.models._chemistry.molecule import make_molecule
    from xrcc.models._paper_recipe.build import build
    from xrcc.models._paper_recipe.chain import REACH, Chain
    from xrcc.models._paper_recipe.geometry import check_count, cut

    check_count(n, MAX_FRAGMENTS)
    start, dimer = (
        cut(make_molecule([element.strip()] * count, places, basis), np.arange(count)[:, None])
        for count, step in ((min(n, 2), spacing), (2, chosen_at))
        for places in [np.outer(range(count), [0, 0, step / BOHR])]
    )
    with Workers(comm, progress) as workers:
        hamiltonian = build(start, dimer, recipe, workers, functools.partial(Chain, count=n))
    hamiltonian.info.update(basis=str(basis), spacing=spacing, states_from=chosen_at)
    if n > REACH + 1:
        hamiltonian.info["coupled_neighbours"] = REACH
    return hamiltonian


def molecules(
    geometry: "Geometry",
    *,
    basis: str | Mapping[str, Any] | None = None,
    fragments: Sequence[Sequence[int]] | None = None,
    threshold: float = 1e-6,
    charge_transfer: bool = True,
    frozen_core: bool = True,
    states_from: "Geometry | None" = None,
    progress: bool = True,
    comm: Any = None,
) -> Hamiltonian:
    """The XR2' Hamiltonian of closed-shell fragments whose dimers are small enough for FCI.

    `geometry` is an XYZ file, in `basis` (by default 6-31G); one PySCF molecule; or a list of
    them, one for each fragment. The first two are cut where no bond holds them together, or into
    `fragments`, the lists of each one's atoms counted from 0.

    A fragment keeps the states whose probability beside its neighbours exceeds `threshold`;
    without `charge_transfer`, only the neutral ones. `states_from` is another geometry of the
    same fragments at which to choose them, as a scan needs. `frozen_core` freezes each atom's
    noble-gas core. Long builds report on stderr if `progress` is set. The ranks of `comm`, an
    mpi4py communicator, divide the work, and each returns the whole Hamiltonian.
    """
    recipe = _recipe(threshold, charge_transfer, frozen_core)
    basis = dict(basis) if isinstance(basis, Mapping) else basis

    from xrcc._parallel.workers import Workers
    from xrcc.models._chemistry.molecule import DEFAULT_BASIS
    from xrcc.models._paper_recipe.build import build
    from xrcc.models._paper_recipe.geometry import read_fragments

    with Workers(comm, progress) as workers:
        # Rank 0 reads for all, so that they agree to the last bit.
        def read() -> Any:
            if workers.rank:
                return None
            parts = read_fragments(geometry, basis, fragments)
            if states_from is None:
                return parts, parts
            return parts, read_fragments(states_from, basis, fragments)

        parts, reference = workers.gathered(read)[0]
        was_cut = fragments is None and not isinstance(geometry, list | tuple)
        if was_cut and len(parts) == 1 and workers.rank == 0:
            warnings.warn(
                "the geometry falls into one fragment, so there is nothing to couple and its energy"
                " is that of the fragment's FCI; list each fragment's atoms in `fragments`, or cut"
                f" through bonds with {OTHER_BUILDER}",
                RuntimeWarning,
                stacklevel=2,
            )
        hamiltonian = build(parts, reference, recipe, workers)
    if isinstance(geometry, str | os.PathLike):
        hamiltonian.info.update(basis=str(basis or DEFAULT_BASIS), geometry=os.fspath(geometry))
    else:
        given: Any = geometry if isinstance(geometry, Sequence) else [geometry]
        names = (part.basis if isinstance(part.basis, str) else "custom" for part in given)
        hamiltonian.info["basis"] = ", ".join(dict.fromkeys(names))
    if isinstance(states_from, str | os.PathLike):
        hamiltonian.info["states_from"] = os.fspath(states_from)
    elif states_from is not None:
        hamiltonian.info["states_from"] = "another geometry"
    return hamiltonian


def _recipe(threshold: Any, charge_transfer: Any, frozen_core: Any) -> "Recipe":
    if not MIN_THRESHOLD <= checks.real(threshold, "the threshold") < 1:
        raise ValueError(
            f"the threshold is a probability, from {MIN_THRESHOLD} to below 1, not {threshold}"
        )
    for name, value in (("charge_transfer", charge_transfer), ("frozen_core", frozen_core)):
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {value!r}")
    require_extra("chem", "building electronic fragments")
    from xrcc.models._paper_recipe.build import Recipe

    return Recipe(float(threshold), bool(charge_transfer), bool(frozen_core))


def _length(value: Any, what: str) -> float:
    from xrcc.models._chemistry.xyz import MAX_COORDINATE

    length = checks.positive(value, what)
    if length > MAX_COORDINATE:
        raise ValueError(f"{what} is past the limit of {MAX_COORDINATE:g} angstrom")
    return length
