"""`xrcc run`."""

import argparse
import sys
import time

from xrcc._cli import accuracy, band_table, cas_options, inputs, output, solving, world
from xrcc._cli.more_states import Source
from xrcc._methods.ground.start import opened
from xrcc._objects.result import Result
from xrcc._parallel.divided import for_first

PARALLEL = True

EXAMPLES = """\
examples:
  xrcc run chain.h5 --order SD --json
  xrcc run chain.h5 --order 'SD(T)'
  xrcc run water.mop --accuracy 0.1
  xrcc run water.mop --order SDT --modals 6
  xrcc run chain.h5 --order SD --output sd.h5
  xrcc run chain.h5 --order SDT --guess sd.h5 --checkpoint sdt.chk
  xrcc run chain.h5 --order SDT --screening 1e-8
  xrcc run stack.xyz --active pi --basis cc-pvdz --density-fit --casscf --pdft tPBE
  mpiexec -n 2 xrcc run chain.h5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    solving.add_solver_arguments(parser)
    accuracy.add_argument(parser, "hartree")
    inputs.add_input_arguments(parser)
    cas_options.add_density_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="save the result")
    output.add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    began = time.perf_counter()
    with world.on_first(arguments.comm) as mine:
        if mine and arguments.output is not None:
            output.check_output(arguments.output, arguments.file, arguments.checkpoint)
    result = _solved(arguments)
    content = solving.summary(result)
    try:
        content |= cas_options.properties(arguments, result)
    finally:  # The energy is safe even if the densities fail, or the disk is full.
        if arguments.json:
            output.print_json(content | {"seconds": round(time.perf_counter() - began, 3)})
        else:
            h = result.hamiltonian
            fields = solving.summary_fields(content, h.info) | band_table.fields(h)
            # The energy comes last, where scripts look for it.
            ends = ("energy", "correction")
            fields = dict(sorted(fields.items(), key=lambda field: field[0].endswith(ends)))
            output.print_fields(fields | cas_options.fields(content))
        sys.stdout.flush()
        if arguments.output is not None:
            for_first(result.amplitudes, lambda: result.save(arguments.output))
    return 0


def _solved(arguments: argparse.Namespace) -> Result:
    if not arguments.accuracy:
        # Given the file itself, each rank reads only its share.
        return solving.ground_state(inputs.built(arguments) or arguments.file, arguments)
    source = Source(arguments)
    h = source.h or inputs.built(arguments) or opened(arguments.file)
    return accuracy.reach(source, h, arguments).result
