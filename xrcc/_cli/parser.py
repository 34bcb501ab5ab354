"""The table of commands. Each is a module with `add_arguments(parser)` and `run(arguments)`.

Under mpiexec a command runs on the first rank alone, unless its module sets `PARALLEL`; then it
runs on all, with their communicator as `arguments.comm`.
"""

import argparse
import importlib
from collections.abc import Sequence

from xrcc import __version__

Commands = dict[str, tuple[str, "str | Commands"]]

COMMANDS: Commands = {
    "build": (
        "write a Hamiltonian file",
        {
            "molecule": ("of any molecule, from a geometry or an FCIDUMP", "build_molecule"),
            "electronic": ("the paper's XR2', from a geometry with PySCF", "build_electronic"),
            "vibrational": (
                "from a force field, or from a geometry with PySCF",
                "build_vibrational",
            ),
            "oscillators": ("the paper's chain of oscillator molecules", "build_oscillators"),
        },
    ),
    "describe": ("say what a file holds", "describe"),
    "run": ("solve for the XR-CC energy", "run"),
    "excited": ("find excited states and their strengths", "excited"),
    "couplings": ("find the exchange couplings J between open shells", "couplings"),
    "spectrum": ("compute a broadened spectrum without finding the states", "spectrum"),
    "reproduce": ("recompute the tables and figures of the paper", "reproduce"),
}

EXAMPLES = """\
examples:
  xrcc build oscillators 30 5.0 --output chain.h5
  xrcc describe chain.h5
  xrcc run chain.h5 --order SD --json
  xrcc run water.mop --order SDT --modals 6

Results go to stdout and progress to stderr. The exit status is 0 on success,
1 if the calculation failed and 2 for bad input. `xrcc COMMAND --help` says more.
"""


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments, with the chosen command's function as `run`."""
    parser = argparse.ArgumentParser(
        prog="xrcc",
        description="Excitonic coupled cluster at any order and rank.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"xrcc {__version__}")
    _add_commands(parser, COMMANDS, words)
    return parser.parse_args(words)


def _add_commands(parser: argparse.ArgumentParser, table: Commands, words: Sequence[str]) -> None:
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (summary, target) in table.items():
        command = choices.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        # Only the chosen command is imported, so none pays for the libraries of another.
        if list(words[:1]) != [name]:
            continue
        if isinstance(target, dict):
            _add_commands(command, target, words[1:])
            continue
        module = importlib.import_module(f"xrcc._cli.{target}")
        module.add_arguments(command)
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
        command.set_defaults(run=module.run, parallel=getattr(module, "PARALLEL", False))
