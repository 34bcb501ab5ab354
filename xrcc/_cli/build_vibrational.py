"""`xrcc build vibrational`."""

import argparse

from xrcc._cli import force_field_options, inputs, output, world
from xrcc.models._vibrational.model import chosen_parts
from xrcc.models._vibrational.writer import dipole_paths, write_mop

PARALLEL = True

EXAMPLES = """\
An output that ends in .mop gets the force field itself, with its dipole in three files beside it.

examples:
  xrcc build vibrational water.mop --modals 6 --output water.h5
  xrcc build vibrational water.xyz --method b3lyp --basis cc-pvdz --output water.mop
  xrcc build vibrational benzene.xyz --method xtb --output benzene.mop
  xrcc build vibrational water.xyz --method mp2 --isotopes H=2 --coriolis --output d2o.h5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("file", metavar="FILE", help="a force field, or an XYZ file")
    output.add_output_argument(parser)
    force_field_options.add_force_field_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    path = arguments.output
    as_mop = path.lower().endswith(".mop")
    with world.on_first(arguments.comm) as mine:
        if mine:
            output.check_output(path, arguments.file, *(arguments.dipole or ()))
            for other in dipole_paths(path) if as_mop else ():
                output.check_output(str(other), arguments.file, *(arguments.dipole or ()))
    if not as_mop:
        hamiltonian = inputs.read_force_field(arguments)
        if world.is_first(arguments.comm):
            output.write_hamiltonian(hamiltonian, path)
        return 0
    reason = "has no effect on a .mop file; give it to the command that reads the file"
    later = {"coriolis": "", "harmonic_modes": ""}
    force_field_options.refuse(arguments, reason, force_field_options.MODAL, later)
    field = inputs.force_field(arguments)
    contents = chosen_parts(field, **inputs.terms(arguments))
    if world.is_first(arguments.comm):
        write_mop(contents, path, field._source)
        dipole = f", and {dipole_paths(path)[0].name}, _y and _z" if contents.dipole else ""
        print(f"wrote {path}{dipole}: {len(contents.names)} modes, {len(contents.potential)} terms")
    return 0
