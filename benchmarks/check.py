"""The share of a solve that the default check of the ground state takes."""

import argparse

from hamiltonians import beryllium
from workloads import best_of

import xrcc
from xrcc._data.scale import energy_scale
from xrcc._methods.verdict.judge import Judge
from xrcc._parallel.team import Alone


def compare(name: str, h: xrcc.Hamiltonian) -> None:
    result, scale = xrcc.solve(h), energy_scale(h._terms)
    solve = best_of(3, lambda: xrcc.solve(h))[0]
    check = best_of(3, lambda: Judge("quick", h, h._terms, scale, Alone())(result, warn=False))[0]
    print(f"{name:26} solve {solve:.3f} s, check {check:.3f} s, {check / solve:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fragments", type=int, nargs="+", default=[100, 300])
    for count in parser.parse_args().fragments:
        compare(f"{count} Be atoms", beryllium(count))
        compare(f"{count} oscillator molecules", xrcc.models.oscillator_chain(count, 5.0))
