"""`xrcc build oscillators`."""

import argparse

from xrcc import models
from xrcc._cli import output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example:\n  xrcc build oscillators 30 5.0 --output chain.h5"
    parser.add_argument("molecules", type=int, help="how many molecules")
    parser.add_argument("spacing", type=float, help="the distance between neighbours, in bohr")
    parser.add_argument(
        "--states", type=int, metavar="N", help="per fragment (default 9; conventional, 4)"
    )
    parser.add_argument(
        "--conventional", action="store_true", help="make each oscillator a fragment"
    )
    output.add_output_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    output.check_output(arguments.output)
    molecules, spacing = arguments.molecules, arguments.spacing
    hamiltonian = models.oscillator_chain(
        molecules, spacing, arguments.states, conventional=arguments.conventional
    )
    output.write_hamiltonian(hamiltonian, arguments.output)
    return 0
