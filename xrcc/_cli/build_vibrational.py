"""`xrcc build vibrational`."""

import argparse

from xrcc._cli import inputs, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example:\n  xrcc build vibrational water.mop --modals 6 --output water.h5"
    parser.add_argument("file", metavar="FILE", help="a .mop force field")
    output.add_output_argument(parser)
    inputs.add_force_field_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    output.check_output(arguments.output, arguments.file)
    output.write_hamiltonian(inputs.read_force_field(arguments), arguments.output)
    return 0
