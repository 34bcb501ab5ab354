"""How long the generator takes, from a new process: python benchmarks/derivation.py"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    baseline = seconds("-c", "import sympy")
    print(f"{'import sympy':20} {baseline:5.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        commands = {"--order SD": ["--out", folder], "show xr2_cc8": [], "show xr4_ccsdtq": []}
        commands |= {"verify xr2_ccsd": [], "verify xr4_ccsdt": []}
        commands |= {"show xr6_ccsdtq": [], "show xr4_cc9": []}
        for command, options in commands.items():
            taken = seconds("-m", "derive", *command.split(), *options)
            print(f"{command:20} {taken:5.1f} s {taken / baseline:6.1f} times the import")


if __name__ == "__main__":
    main()
