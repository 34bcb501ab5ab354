"""The options and the help of python -m derive."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from derive.method import QUANTITIES

_EXAMPLES = """\
examples:
  python -m derive --order SD                    regenerate generated/xr2_ccsd/
  python -m derive --order SDT --rank 3 --out .  write xr3_ccsdt/ here
  python -m derive --order "SD(T)"               with the equations of the triples' correction
  python -m derive --from my.txt                 write my/, with the kernels of your own equations
  python -m derive --check                       is generated/ up to date?
  python -m derive diff xr2_ccsd xr2_ccsdt       what the triples add
  python -m derive diff HEAD:my.txt my.txt       what an edit changed
  python -m derive verify my.txt                 check it against brute force
  python -m derive latex xr2_ccsd > ccsd.tex
  python -m derive explain xr2_ccsd --term "omega0 = H[o | x] t1[x]"

exit status: 0 if all is well, 1 for a difference or a failed check, 2 for bad input
"""
_SOURCE = "an equation file, a method such as xr2_ccsd or xr3_ccsdt_lambda, or REVISION:PATH in git"


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments; `command` is None for generating and checking."""
    parser = argparse.ArgumentParser(
        prog="python -m derive",
        description="Derives XR-CC equations, generates their kernels, and helps to review them.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    option = parser.add_argument
    option("--order", help="letters such as SD, SDT or SD(T), or the highest excitation rank")
    option("--from", dest="edited", metavar="FILE", help="equations to take in place of an order")
    option("--rank", type=int, metavar="K", help="most fragments in one term of H (default: 2)")
    option("--quantity", choices=QUANTITIES, help="what to derive (default: residual)")
    option(
        "--out",
        type=Path,
        metavar="DIR",
        help="where methods go (default: generated/; with --from, here)",
    )
    option("--check", action="store_true", help="write nothing, and show what is stale")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="review commands")

    def command(name: str, summary: str, *sources: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        for source in sources:
            added.add_argument(source, help=_SOURCE)
        return added

    command("show", "print equations in their canonical text form", "source")
    option = command(
        "diff", "compare the meaning of two sets of equations", "old", "new"
    ).add_argument
    option("--markdown", action="store_true", help="print for a pull request")
    option = command("verify", "check equations against brute force", "source").add_argument
    option("--seed", type=int, default=0, help="of the random test system (default: 0)")
    command("latex", "print a document in the paper's notation", "source")
    explain = command("explain", "show a derivation, or the origin and cost of one term")
    explain.add_argument("source", nargs="?", default="xr2_ccsd", help=f"{_SOURCE} (xr2_ccsd)")
    option = explain.add_mutually_exclusive_group().add_argument
    option("--class", dest="kinds", metavar="KINDS", help="the class to work out, such as 'fo d'")
    option("--term", help="a term with its left side, such as 'omega0 = H[o | x] t1[x]'")
    option("--line", type=int, metavar="N", help="the term on this line of the equations")

    arguments = parser.parse_args(argv)
    details = [name for name in ("rank", "quantity") if getattr(arguments, name) is not None]
    if arguments.command:
        given = arguments.order is not None or arguments.edited is not None
        if details or given or arguments.out or arguments.check:
            parser.error(f"{arguments.command} takes a name such as xr3_ccsd, not these options")
    elif arguments.edited is not None:
        if arguments.order is not None or arguments.rank is not None:
            parser.error("--from takes the order and the rank from its file")
    elif arguments.order is None and (details or not arguments.check):
        parser.error(
            f"--{details[0]} needs --order"
            if details
            else "give --order, --check or a command, or --from a file"
        )
    return arguments
