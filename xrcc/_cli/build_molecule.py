"""`xrcc build molecule`."""

import argparse

from xrcc._cli import molecule_options, output

EXAMPLES = """\
examples:
  xrcc build molecule water_dimer.xyz --basis sto-3g --output dimer.h5
  xrcc build molecule biphenyl.xyz --fragments 0-10 11-21 --active "C 2pz" --output pi.h5
  xrcc build molecule FCIDUMP --fragments 0-5 6-11 --excited-states 9 --output dimer.h5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("file", metavar="FILE", help="an XYZ file or an FCIDUMP")
    output.add_output_argument(parser)
    parser.add_argument("--basis", dest="basis_set", help="any of PySCF's (default 6-31g)")
    molecule_options.add_molecule_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    output.check_output(arguments.output, arguments.file)
    hamiltonian = molecule_options.read_molecule(arguments)
    output.write_hamiltonian(hamiltonian, arguments.output)
    error = f"{hamiltonian.info['error_estimate']:.1e} hartree, from the states and terms left out"
    output.print_fields({"fragments": hamiltonian.info["fragments"], "estimated error": error})
    return 0
