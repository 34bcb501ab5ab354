"""The options that take a geometry through `xrcc.cas`: CASSCF, MC-PDFT and natural orbitals."""

import argparse
import re
from typing import Any

from xrcc._base.extras import require_extra
from xrcc._cli.output import check_output
from xrcc._methods.ground.solver import with_all_amplitudes
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.workers import Workers

OPTIONS = {name: name for name in ("casscf", "density_fit", "pdft", "natural_orbitals")}


def add_orbital_arguments(parser: argparse.ArgumentParser, add: Any) -> None:
    """Those of every command that builds a molecule's Hamiltonian."""
    flag = {"action": "store_true", "default": None}
    add("--casscf", **flag, help="optimize the orbitals of a geometry for its ground state")
    add("--density-fit", **flag, help="fit the integrals of a geometry, for a large basis")
    # The orbitals are made once, however often the states are chosen anew.
    parser.set_defaults(pdft=None, natural_orbitals=None, jobs=[])


def add_density_arguments(parser: argparse.ArgumentParser) -> None:
    """Those of `xrcc run`."""
    add = parser.add_argument_group("from the densities of a geometry").add_argument
    add("--pdft", metavar="FUNCTIONAL", help="add the MC-PDFT energy, as of tPBE")
    add("--natural-orbitals", metavar="FILE", help="write them and their occupations, as Molden")


def is_wanted(arguments: argparse.Namespace) -> bool:
    """Whether any of these options is given."""
    return any(getattr(arguments, name) is not None for name in OPTIONS)


def built(arguments: argparse.Namespace, options: dict[str, Any]) -> Hamiltonian:
    """As `models.active_space(FILE, **options)`, in the orbitals that are asked for."""
    require_extra("chem", "building a Hamiltonian from a geometry")
    from xrcc.cas._job import Job, check_functional
    from xrcc.models._active_space.limits import require_fragments
    from xrcc.models._active_space.models import THRESHOLD
    from xrcc.models._active_space.orbitals import fragment_orbitals
    from xrcc.models._active_space.recipe import Recipe
    from xrcc.models._active_space.system import read_system
    from xrcc.models._chemistry.molden import check_molden

    path, get = arguments.file, options.get
    recipe = Recipe.checked(get("threshold", THRESHOLD), get("max_states"), get("excited", 0))
    with Workers(None, options["progress"]) as workers:
        if not arguments.jobs:
            system = read_system(path, *map(get, ("basis", "fragments", "charges", "spins")))
            if arguments.pdft is not None:
                check_functional(arguments.pdft)
            if arguments.natural_orbitals is not None:
                check_output(arguments.natural_orbitals, path, arguments.output, arguments.molden)
            if arguments.natural_orbitals or arguments.molden:
                check_molden(system.molecule)
            workers.announce("Hartree-Fock")
            fits = bool(arguments.density_fit)
            job = Job(
                fragment_orbitals(
                    system, get("active"), lambda n: require_fragments(n, recipe), fits
                )
            )
            if arguments.casscf:
                # A correction in brackets does not change the densities.
                order = re.sub(r"\(.*", "", getattr(arguments, "order", None) or "SD")
                job.optimize(order, recipe, getattr(arguments, "screening", None), workers.announce)
            if arguments.molden is not None:
                job.orbitals.write_molden(arguments.molden)
            arguments.jobs.append(job)
        (job,) = arguments.jobs
        h = job.hamiltonian(recipe, workers.announce)
    h.info.update(job.orbitals.description(path, get("active")))
    if arguments.casscf:
        h.info["casscf_iterations"] = job.macro_iterations
    return h


def properties(arguments: argparse.Namespace, result: Result) -> dict[str, Any]:
    """The keys for JSON output. The first rank has the orbitals, and the others get nothing."""
    if not (arguments.casscf or arguments.pdft or arguments.natural_orbitals):
        return {}
    found, result = {}, with_all_amplitudes(result)
    if arguments.casscf:
        found["casscf_iterations"] = result.hamiltonian.info["casscf_iterations"]
    for job in arguments.jobs:
        found |= job.properties(result, arguments.pdft, arguments.natural_orbitals)
    return found


def fields(content: dict[str, Any]) -> dict[str, str]:
    """Those keys, for people."""
    found = {}
    if "casscf_iterations" in content:
        found["orbitals"] = f"of CASSCF, after {content['casscf_iterations']} iterations"
    if "pdft_energy" in content:
        found[f"{content['pdft_functional']} energy"] = f"{content['pdft_energy']:.6f} hartree"
        found[f"{content['pdft_functional']} error"] = (
            "not estimated; it is of first order in the wave function's, so it may far exceed the"
            " energy's. Compare a 100 times smaller --threshold and a higher --order"
        )
    if "natural_occupations" in content:
        found["occupations"] = " ".join(f"{x:.4f}" for x in content["natural_occupations"])
    return found
