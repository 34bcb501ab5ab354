"""`xrcc build electronic`."""

import argparse
import os
import re

from xrcc import models
from xrcc._cli import output, world
from xrcc._cli.force_field_options import members

PARALLEL = True

EXAMPLES = """\
examples:
  xrcc build electronic Be --atoms 10 --spacing 4.5 --output be10.h5
  xrcc build electronic cluster.xyz --basis cc-pvdz --threshold 1e-8 --output cluster.h5
  xrcc build electronic far.xyz --states-from near.xyz --fragments 0-1 2-3 --output far.h5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("geometry", help="an XYZ file; or an element, for a chain of atoms")
    output.add_output_argument(parser)
    parser.add_argument("--basis", default="6-31g", help="any of PySCF's (default 6-31g)")
    parser.add_argument(
        "--threshold",
        type=float,
        default=1e-6,
        metavar="P",
        help="keep the fragment states that are more probable (default 1e-6)",
    )
    parser.add_argument(
        "--states-from",
        metavar="GEOMETRY",
        help="choose the states at another XYZ file, or for a chain at another spacing",
    )
    parser.add_argument("--no-charge-transfer", action="store_true", help="neutral states only")
    parser.add_argument("--no-frozen-core", action="store_true", help="correlate all electrons")
    parser.add_argument(
        "--fragments",
        nargs="+",
        type=members,
        metavar="ATOMS",
        help="each fragment's atoms, from 0, as in 0-1 2,5 3-4 (default: by bonds)",
    )
    chain = parser.add_argument_group("a chain of atoms")
    chain.add_argument("--atoms", type=int, metavar="N", help="how many")
    chain.add_argument("--spacing", type=float, metavar="R", help="in angstrom")


def run(arguments: argparse.Namespace) -> int:
    geometry, states_from = arguments.geometry, arguments.states_from
    options = {
        "basis": arguments.basis,
        "threshold": arguments.threshold,
        "charge_transfer": not arguments.no_charge_transfer,
        "frozen_core": not arguments.no_frozen_core,
        "progress": not arguments.quiet,
        "comm": arguments.comm,
    }
    with world.on_first(arguments.comm) as mine:
        if mine:
            output.check_output(arguments.output, geometry, states_from)
    chain = arguments.atoms, arguments.spacing
    is_symbol = re.fullmatch("[A-Za-z]{1,2}", geometry) and not os.path.exists(geometry)
    if chain == (None, None) and not is_symbol:
        hamiltonian = models.molecules(
            geometry, fragments=arguments.fragments, states_from=states_from, **options
        )
    else:
        if None in chain or arguments.fragments or len(geometry) > 3:
            raise ValueError("a chain takes an element, --atoms and --spacing, and no --fragments")
        try:
            chosen_at = None if states_from is None else float(states_from)
        except ValueError:
            raise ValueError(f"a chain's --states-from is a spacing, not {states_from!r}") from None
        hamiltonian = models.atom_chain(geometry, *chain, states_from=chosen_at, **options)
    if world.is_first(arguments.comm):
        output.write_hamiltonian(hamiltonian, arguments.output)
    summary = {"fragments": hamiltonian.info["fragments"]}
    for key in ("dimer_error", "interaction_error"):
        if key in hamiltonian.info:
            summary[key.replace("_", " ")] = f"{hamiltonian.info[key]:.1e} hartree from FCI"
    output.print_fields(summary)
    return 0
