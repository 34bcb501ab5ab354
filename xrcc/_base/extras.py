"""The optional packages, and how to get one that is missing."""

import importlib.util

_PACKAGES = {
    "chem": ("pyscf", "joblib"),
    "xtb": ("tblite", "ase"),
    "plot": ("matplotlib",),
    "mpi": ("mpi4py",),
}


def require_extra(extra: str, purpose: str, also: tuple[str, ...] = ()) -> None:
    """Raise ImportError, with the command that installs it, unless the extra is there.

    `also` names packages of the extra that only this purpose needs.
    """
    for package in (*_PACKAGES[extra], *also):
        if importlib.util.find_spec(package) is None:
            raise ImportError(
                f'{purpose} needs {package}: in a clone of xrcc, run pip install ".[{extra}]"',
                name=package,
            )
