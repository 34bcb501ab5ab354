"""`xrcc couplings`."""

import argparse
import itertools
import time
from typing import Any

from xrcc._base import checks
from xrcc._base.threads import set_threads
from xrcc._cli import output, solving
from xrcc._cli.force_field_options import GEOMETRY, MODAL, TERMS
from xrcc._cli.molecule_options import add_molecule_arguments, is_molecule, read_molecule
from xrcc._methods.exchange.couplings import Couplings, couplings
from xrcc._methods.exchange.flips import centres
from xrcc._methods.exchange.ladder import ladder
from xrcc._methods.ground.options import checked_order
from xrcc._methods.ground.solver import solve
from xrcc._objects.errors import total_error
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models import WAVENUMBERS_PER_HARTREE

EXAMPLES = """\
examples:
  xrcc couplings examples/nitrogen_atoms.xyz --active 'N 2p' --spins 3 3
  xrcc couplings FCIDUMP --fragments 0-4 5-9 10-12 --electrons 3,0 3,0 3,3
"""
CONVENTION = "H = -2 sum J Sa.Sb"
# A residual of so many hartree leaves J good to about so many cm-1.
_TOLERANCE, _PRECISION = 1e-7, 0.01
# Above so many levels, the ladder shows only the lowest of each spin.
_RUNGS = 20
_REMEDIES = {"order": "raise --order", "states": "lower --threshold"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "file", metavar="FILE", help="an XYZ file, an FCIDUMP or a Hamiltonian file"
    )
    parser.add_argument("--basis", dest="basis_set", help="of an XYZ file (default 6-31G)")
    add = parser.add_argument_group("the solver").add_argument
    add("--order", default="SD(T)", help="SD, SD(T), SDT, SDT(Q), ... (default SD(T))")
    add(
        "--tol", type=float, default=_TOLERANCE, help=f"the largest residual (default {_TOLERANCE})"
    )
    add("--threads", type=int, metavar="N", help="(default OMP_NUM_THREADS, or every core)")
    add_molecule_arguments(parser)
    output.add_json_argument(parser)
    parser.set_defaults(high_spin=True, vibrational=False)
    parser.set_defaults(**dict.fromkeys({*GEOMETRY, *MODAL, *TERMS}))


def run(arguments: argparse.Namespace) -> int:
    began, is_built = time.perf_counter(), is_molecule(arguments)
    checked_order(arguments.order)
    checks.positive(arguments.tol, "--tol")
    if arguments.threads is not None:
        set_threads(arguments.threads)
    h = read_molecule(arguments) if is_built else Hamiltonian.load(arguments.file)
    centres(h)
    # The high-spin state need not be the ground state.
    result = solve(h, arguments.order, tol=arguments.tol, check="none")
    content = solving.summary(result) | _content(couplings(result))
    if arguments.json:
        output.print_json(content | {"seconds": round(time.perf_counter() - began, 3)})
    else:
        _print(content)
    return 0


def _content(found: Couplings) -> dict[str, Any]:
    entries = []
    for (a, one), (b, other) in itertools.combinations(enumerate(found.centres), 2):
        errors = {cause: None if x is None else float(x[a, b]) for cause, x in found.errors.items()}
        entries.append(
            {
                "fragments": [one.fragment, other.fragment],
                "spins": [one.spin, other.spin],
                "coupling": float(found.values[a, b]),
                "coupling_cm1": float(found.values[a, b] * WAVENUMBERS_PER_HARTREE),
                "error": total_error(errors),
                "errors": errors,
            }
        )
    levels = ladder([centre.spin for centre in found.centres], found.values)
    rungs = [{"spin": s, "energy_cm1": e * WAVENUMBERS_PER_HARTREE} for e, s in levels or ()]
    return {"convention": CONVENTION, "couplings": entries, "ladder": rungs}


def _print(content: dict[str, Any]) -> None:
    def wavenumbers(error: float | None) -> str:
        return "?" if error is None else f"{error * WAVENUMBERS_PER_HARTREE:.2g}"

    output.print_fields(
        {
            "method": f"{content['method']}, from the high-spin state and one spin flip",
            "convention": f"{CONVENTION}; a negative J is antiferromagnetic",
        }
    )
    entries, rows = content["couplings"], []
    for entry in entries:
        error = sum(filter(None, entry["errors"].values())) * WAVENUMBERS_PER_HARTREE
        value = f"{entry['coupling_cm1']:z.{output.decimals(max(error, _PRECISION))}f}"
        parts = map(wavenumbers, (entry["error"], *entry["errors"].values()))
        rows.append([*map(str, entry["fragments"]), *map(_spin, entry["spins"]), value, *parts])
    print()
    output.print_table(["a", "b", "Sa", "Sb", "J / cm-1", "error", "of order", "of states"], rows)
    if entries[0]["error"] is None:
        order = content["order"]
        way = "--order 'SDT(Q)'" if order == "SDT" else "a rank in brackets, as in --order 'SD(T)',"
        print(f"The error of order {order} was not estimated; {way} does that.")
    elif (worst := max(entries, key=lambda entry: entry["error"]))["error"]:
        cause = max(_REMEDIES, key=lambda cause: worst["errors"][cause] or 0)
        print(f"The largest error is that of the {cause}; {_REMEDIES[cause]}.")
    rungs = content["ladder"]
    if not rungs:
        print("\nThe Heisenberg ladder is left out: these spins have too many states.")
        return
    if is_long := len(rungs) > _RUNGS:
        rungs = sorted({x["spin"]: x for x in rungs[::-1]}.values(), key=lambda x: x["energy_cm1"])
    print(f"\nThe Heisenberg ladder of these couplings{': the lowest of each spin' * is_long}")
    rows = [[_spin(x["spin"]), f"{x['energy_cm1']:.2f}"] for x in rungs]
    output.print_table(["S", "energy / cm-1"], rows)


def _spin(spin: float) -> str:
    return f"{round(2 * spin)}/2" if spin % 1 else str(round(spin))
