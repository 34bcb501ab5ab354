"""The documented uses of release 1e316fc, at small sizes. Each returns what a user would read."""

import contextlib
import os
import shutil
from pathlib import Path

import numpy as np
from release.common import as_json, command, flags, of_result

import derive
import xrcc
from xrcc import models

VERSION = "0.1.0"
NEED_PYSCF = {"electrons"}
USES = {}


def use(function):
    USES[function.__name__] = function
    return function


def unequal():
    """The Hamiltonian of the manual's first page."""
    h = xrcc.Hamiltonian([3, 3, 3, 2])
    h.add_shared([(0,), (1,), (2,)], np.diag([0.0, 1.0, 1.5]))
    h.add((3,), np.diag([0.0, 0.8]))
    x = np.array([[0.0, 1.0, 0.2], [1.0, 0.0, 0.5], [0.2, 0.5, 0.0]])
    h.add_shared([(0, 1), (1, 2)], 0.05 * np.kron(x, x))
    h.add_product(0.02, {0: x, 2: x, 3: [[0, 1], [1, 0]]})
    return h


def symmetric():
    """Charges that H conserves, so that most amplitudes are not stored; sizes differ too."""
    charges = [[0, 0, 1, -1], [0, 0, 1], [0, 0, 1, -1], [0, 0]]
    h = xrcc.Hamiltonian(map(len, charges), charges=charges)
    for m, own in enumerate(charges):
        h.add((m,), np.diag(np.arange(len(own)) * (1 + m / 7)))
        for n in range(m):
            total = np.add.outer(own, charges[n]).ravel()
            values = np.cos(m + np.arange(total.size**2) ** 2 * (n + 1)).reshape(total.size, -1)
            h.add((m, n), (values + values.T) / 40 * np.equal.outer(total, total))
    h.operators["first"] = xrcc.Hamiltonian(h.dims)
    h.operators["first"].add_product(2.0, {0: np.diag([0.0, 1, 2, 3])})
    h.info["note"] = "charges"
    return h


def public_objects():
    """Everything public by name, with objects that are only ever returned."""
    from xrcc.kernels import xr2_ccsd

    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (xrcc, models, derive)
        for name in module.__all__
    }
    h = models.oscillator_chain(2, 5.0, 3)
    result = xrcc.solve(h)
    instances = {
        "hamiltonian": h,
        "result": result,
        "amplitudes": result.amplitudes,
        "excited": xrcc.excited_states(result, 1),
        "fci": xrcc.fci(h),
        "bound": xr2_ccsd.bind(h),
        "field": models.ForceField([1.0], {(0, 0): 0.5}),
        "equations": derive.EquationSet.parse("omega0 = H[o | x] t1[x]"),
    }
    for owner, instance in instances.items():
        for name in dir(instance):
            if not name.startswith("_"):
                found[f"{owner}.{name}"] = getattr(instance, name)
    return found | {"bind": xr2_ccsd.bind}


@use
def solving():
    from xrcc.kernels import xr3_ccsd

    h, seen = unequal(), []
    result = xrcc.solve(h, order="sd", tol=1e-10, level_shift=0.1, callback=seen.append)
    energy, omega = xrcc.residual(h, {(0, 1): 0.01 * np.eye(2)}, order="SD")
    equations = xr3_ccsd.bind(h)
    t = np.zeros(equations.size)
    for _ in range(40):
        own, step = equations(t)
        t -= step / equations.gaps
    x = np.array([[0, 1.0], [1, 0]])
    listed = xrcc.Hamiltonian.from_lists(
        [np.diag([0, 1.0])] * 2, [[None, np.kron(x, x) / 4], [None] * 2]
    )
    xrcc.set_threads(1)
    xrcc.set_threads(None)
    return {
        "h": [h.dims, h.charges, h.rank],
        "result": of_result(result),
        "callback": len(seen) == result.iterations,
        "residual": [energy, dict(omega)],
        "own iteration": own,
        "from_lists": xrcc.solve(listed, 2).energy,
    }


@use
def oscillators_and_long_runs():
    h = models.oscillator_chain(4, spacing=4.0, states=5)
    try:
        xrcc.solve(h, checkpoint="sd.chk", max_iterations=3)
    except xrcc.ConvergenceError as error:
        stopped = error.result.iterations
    result = xrcc.solve(h, checkpoint="sd.chk")
    h.save("chain.h5")
    xrcc.solve("chain.h5").save("result.h5")
    return {
        "stopped": stopped,
        "energies": [result.energy, xrcc.Result.load("result.h5").energy],
        "triples": xrcc.solve(h, "SDT", guess=result).energy,
        "nearby": xrcc.solve(models.oscillator_chain(4, 4.01, 5), guess="sd.chk").energy,
        "conventional": xrcc.solve(models.oscillator_chain(2, 5.0, 3, conventional=True)).energy,
        "exact": models.oscillator_chain_energy(30, spacing=5.0),
        "info": xrcc.Hamiltonian.load("chain.h5").info,
    }


@use
def reading_a_new_file_with_h5py():
    import h5py

    xrcc.solve(models.oscillator_chain(3, 5.0, 3)).save("result.h5")
    with h5py.File("result.h5") as file:
        doubles, blocks = file["amplitudes/2"], file["hamiltonian/blocks"]
        return {
            "header": [file.attrs["format"].decode(), file.attrs["version"], file.attrs["energy"]],
            "doubles": {name: doubles[name][()] for name in ("fragments", "states", "values")},
            "blocks": {name: dataset[()] for name, dataset in blocks.items()},
        }


@use
def fci_and_mean_field():
    exact = xrcc.fci(models.oscillator_chain(3, spacing=5.0, states=4), roots=4)
    h = xrcc.Hamiltonian([3, 3], threshold=1e-16)
    x = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    h.add_shared([(0,), (1,)], [[0, 0.4, 0], [0.4, 1, 0.4], [0, 0.4, 2]])
    h.add_product(0.1, {0: x, 1: x})
    relaxed = xrcc.mean_field(h, states=2)
    return {
        "fci": [exact.energies, exact.reference_weight],
        "ionized": xrcc.fci(symmetric(), 3, charge=1).energies,
        "relaxed": [relaxed.info, of_result(xrcc.solve(relaxed, "SD"))],
        "excited": xrcc.mean_field(h, occupation={0: 1}, tol=1e-11).info,
    }


@use
def excited_states():
    h = models.oscillator_chain(3, spacing=5.0, states=4)
    states = xrcc.excited_states(xrcc.solve(h, "SD"), roots=4)
    atoms = xrcc.Hamiltonian([3, 3], charges=[[0, 0, 1]] * 2)
    atoms.add_shared([(0,), (1,)], [[0, 0, 0], [0, 0.5, 0], [0, 0, 0.3]])
    result = xrcc.solve(atoms)
    return {
        "energies": states.energies,
        "strengths": states.strengths(h.operators["dipole"]),
        "charges": xrcc.excited_states(result, 3).charges,
        "neutral": xrcc.excited_states(result, 2, charge=0).energies,
        "ionized": xrcc.excited_states(xrcc.solve(symmetric()), 2, charge=1).energies,
    }


@use
def properties():
    h = symmetric()
    result = xrcc.solve(h, "SD")
    near, here, far = (models.oscillator_chain(3, 5.0 + x, 4) for x in (-0.1, 0, 0.1))
    solved = xrcc.solve(here)
    return {
        "mean": xrcc.expectation(result, h.operators["first"]),
        "densities": dict(xrcc.density_matrices(result, [(0,), (1, 3)])),
        "difference": xrcc.expectation(solved, far) - xrcc.expectation(solved, near),
    }


@use
def vibrations():
    full = models.ForceField.read("formaldehyde.mop")
    pairs = {modes: c for modes, c in full.monomials.items() if len(set(modes)) <= 2}
    field = models.ForceField(frequencies=full.frequencies, monomials=pairs)
    h = models.vibrational(field, basis=8, modals=3)
    excited = models.vibrational(field, 8, [3, 3, 3, 4, 2, 2], occupation={3: 1})
    result = xrcc.solve(h, "SD")
    return {
        "wavenumbers": models.WAVENUMBERS_PER_HARTREE,
        "info": models.vibrational("formaldehyde.mop", 8, 2).info,
        "energies": [result.energy, xrcc.solve(excited, "SD").energy],
        "stretch": xrcc.expectation(result, h.operators["q3"]),
    }


@use
def electrons():
    from pyscf import gto

    Path("mixed.xyz").write_text("3\nHe beside H2\nHe 0 0 0\nH 2.5 0 0.37\nH 2.5 0 -0.37\n")
    parts = [
        gto.M(atom=atoms, basis="6-31g") for atoms in ("He 0 0 0", "H 2.5 0 0.37; H 2.5 0 -0.37")
    ]
    built = [
        models.molecules("mixed.xyz", basis="6-31g", threshold=1e-8),
        models.molecules(parts, threshold=1e-8),
        models.atom_chain("He", 3, 2.2, basis="6-31g", threshold=1e-8, states_from=2.0),
    ]
    command("xrcc build electronic He --atoms 3 --spacing 2.0 --threshold 1e-8 --output he3.h5")
    command("xrcc build electronic mixed.xyz --threshold 1e-8 --output mixed.h5")
    return {
        "energies": [xrcc.solve(h, "SD").energy for h in built],
        "notes": [[h.info["fragments"], h.info["separated_energy"]] for h in built],
        "keys": dict.fromkeys([*built[0].info, *built[0].operators], True),
        "run": [as_json(f"xrcc run {name} --order SD") for name in ("he3.h5", "mixed.h5")],
    }


@use
def commands():
    field = "formaldehyde.mop --basis 8 --modals 3,3,3,2,2,2"
    found = {
        "build": command("xrcc build oscillators 3 5.0 --states 4 --output chain.h5"),
        "build field": command(f"xrcc build vibrational {field} --output field.h5"),
        "run": as_json("xrcc run chain.h5 --order SD --output r.h5 --checkpoint c.h5 --threads 1"),
        "again": as_json("xrcc run chain.h5 --order SDT --guess r.h5 --tol 1e-10 --quiet"),
        "field": as_json(f"xrcc run {field} --level-shift 0 --max-iterations 50"),
        "describe": [as_json(f"xrcc describe {name}") for name in ("chain.h5", "r.h5", "c.h5")],
        "excited": as_json("xrcc excited r.h5 --roots 2"),
        "unconverged": command("xrcc run chain.h5 --max-iterations 2"),
        "absent": command("xrcc run absent.h5"),
    }
    xrcc.set_threads(None)
    for state in found["excited"]["states"]:
        # Equal weights may come in any order.
        state["dominant"] = dict.fromkeys(state["dominant"][0], True)
    lines = command("xrcc run chain.h5")[1].splitlines()
    return found | {"text": {" ".join(line.split()): True for line in lines if "hartree" in line}}


@use
def options():
    """Every flag that a help text lists."""
    builders = [f"xrcc build {kind}" for kind in ("electronic", "vibrational", "oscillators")]
    others = [f"xrcc {name}" for name in ("", "describe", "run", "excited", "reproduce")]
    review = [f"derive {name}" for name in ("", "diff", "explain", "verify", "latex")]
    return flags(builders + others + review)


@use
def equations():
    ccsd = derive.EquationSet.derive("SD", rank=2)
    typed = derive.EquationSet.parse("omega0 = H[o | x] t1[x] + H[o o | x x'] t_II[x x']")
    stored = derive.EquationSet.parse(Path("xr2_ccsd.txt").read_text())
    return {
        "size": [ccsd.method, len(ccsd)],
        "selected": list(ccsd.select(excitation=1, hamiltonian="fo d")),
        "equal": [typed == ccsd.select(excitation=0), stored == ccsd],
        "sympy": len(typed.to_sympy()),
        "verify": derive.EquationSet.derive("S").verify(),
    }


@use
def generator():
    status = command("derive --order S --out .")[0]
    namespace = {"__name__": "twin"}
    exec(Path("xr2_ccs/twin.py").read_text(), namespace)
    blocks = {
        f: np.sin(np.arange(4 ** len(f))).reshape([2, 2] * len(f)) for f in [(0,), (1,), (0, 1)]
    }
    amplitudes = {(0,): np.array([0.1]), (1,): np.array([0.2])}
    energy, omega = namespace["residual"](namespace["prepare"]([2, 2], blocks), amplitudes)
    lines = [
        "derive diff xr2_ccsd.txt xr2_ccsd",
        "derive diff xr2_ccs xr2_ccsd",
        "derive verify xr2_ccs",
        "derive latex xr2_ccs",
        'derive explain xr2_ccsd --term "omega1[u1] = H[o1 o2 | o1 x2] t2[u1 x2]"',
    ]
    return {
        "files": [status, dict.fromkeys(os.listdir("xr2_ccs"), True)],
        "twin": [energy, dict(omega)],
        "statuses": [command(line)[0] for line in lines],
    }


@use
def stored_files():
    """Files that the release wrote: they open whole, and serve as they did."""
    found = {}
    for name, h in (("unequal", unequal()), ("symmetric", symmetric())):
        result, seen = xrcc.Result.load(f"{name}.h5"), []
        kept = result.hamiltonian
        resumed = xrcc.solve(h, checkpoint=f"{name}.chk", callback=seen.append)
        found[name] = {
            "result": of_result(result) | {"iterations": result.iterations},
            "hamiltonian": [kept.dims, kept.charges, kept.rank, kept.info, list(kept.operators)],
            "residual": xrcc.residual(kept, result.amplitudes)[0],
            "as a guess": xrcc.solve(h, guess=f"{name}.h5", tol=1e-8).iterations,
            "resumed": [seen[0].iterations, seen[0].energy, resumed.energy],
            "described": as_json(f"xrcc describe {name}.h5"),
        }
    mean = xrcc.expectation(result, kept.operators["first"])
    return found | {"response": [mean, xrcc.excited_states(result, 2, charge=0).energies]}


def store():
    """Write the stored files into the current folder."""
    release = Path(xrcc.__file__).parents[1]
    shutil.copy(release / "examples/formaldehyde.mop", ".")
    shutil.copy(release / "generated/xr2_ccsd/equations.txt", "xr2_ccsd.txt")
    for name, h in (("unequal", unequal()), ("symmetric", symmetric())):
        xrcc.solve(h).save(f"{name}.h5")
        with contextlib.suppress(xrcc.ConvergenceError):
            xrcc.solve(h, checkpoint=f"{name}.chk", max_iterations=3)
