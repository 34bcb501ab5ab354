"""The documented uses that release d3cc43a added, at small sizes.

Screening, the choice of a molecule's states and computed force fields are approximations that may
improve. Of those, the distance from an exact value is recorded, and not the digits.
"""

import contextlib
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
from release.common import as_json, command, error, flags, kinds, of_result, parameters
from release.first import uses as first

import xrcc
from xrcc import models
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField

VERSION = "0.1.0"
NEED_PYSCF = {"geometries", "integrals", "molecule_commands", "computed_fields", "stored_points"}
USES = {}

DIMER = "H 0 0 0; H 0 0 0.74; H 2.2 0 0.3; H 2.3 0 1.06"
FLUORIDE = [("H", (0, 0, 0)), ("F", (0, 0, 0.95))]
CHAIN = [(i, i + 1, 0.4 if i % 2 else 1.0) for i in range(5)]
PAIRS = [[0, 1], [2, 3], [4, 5]]


def use(function):
    USES[function.__name__] = function
    return function


def spins(count=12):
    """An Ising chain with couplings that fall off, so that screening has something to drop."""
    h = xrcc.Hamiltonian([2] * count)
    x = np.array([[0, 1.0], [1, 0]])
    h.add_shared([(m,) for m in range(count)], np.diag([0, 1.0]))
    for step in (1, 2, 3):
        h.add_shared([(m, m + step) for m in range(count - step)], np.kron(x, x) / 10 / step**3)
    return h


def ring():
    """Fermions in all the forms of a term, with a constant, an operator and a note."""
    h = xrcc.Hamiltonian([2] * 4, fermions=[[1, 0], [0, 1], [1, 0], [0, 1]])
    lower = np.array([[0, 1.0], [0, 0]])
    remove = [lower.T, lower, lower.T, lower]
    for m, level in enumerate([-2.0, 0.1, -1.5, 0.4]):
        h.add((m,), level * remove[m].T @ remove[m])
    for i, j in [(0, 1), (2, 1), (3, 0)]:
        stacks = {m: np.array([remove[m].T, remove[m]]) for m in (i, j)}
        h.add_factored(np.array([[0, -0.3], [0.3, 0]]), stacks)
    h.add_product(-0.2, {2: remove[2].T, 3: remove[3]})
    h.add_product(-0.2, {3: remove[3].T, 2: remove[2]})
    hop = np.kron(remove[0].T @ np.diag([-1, 1]), remove[2])
    h.add((0, 2), (hop + hop.T) / 10)
    h.add_constant(0.75)
    h.operators["first"] = xrcc.Hamiltonian(h.dims, fermions=h.fermions)
    h.operators["first"].add_product(1.0, {0: np.diag([1.0, 0])})
    h.info["note"] = "ring"
    return h


def triatomic():
    """A field like water's, with a dipole and Coriolis terms."""
    frequencies = [0.0075, 0.0170, 0.0178]
    monomials = {(m, m): w / 2 for m, w in enumerate(frequencies)}
    monomials |= {(0, 0, 1): 2e-4, (1, 1, 1): -4e-4, (1, 2, 2): -5e-4, (0, 2, 2): 1e-4}
    monomials |= {(m,) * 4: 6e-5 for m in range(3)} | {(1, 1, 2, 2): 8e-5, (0, 1, 1): 1e-9}
    zeta = np.zeros((3, 3, 3))
    zeta[2, 0, 2], zeta[2, 2, 0] = -0.99, 0.99
    dipole = {"x": {(2,): 0.02}, "z": {(): 0.73, (0,): 0.03, (1,): 0.01, (0, 1): 1e-3}}
    return ForceField(frequencies, monomials, dipole=dipole, zetas=([1.5e-4, 6e-5, 4e-5], zeta))


def dimer(basis):
    from pyscf import gto

    return gto.M(atom=DIMER, basis=basis, verbose=0)


def exact_energy(molecule):
    from pyscf import fci, scf

    return fci.FCI(scf.RHF(molecule).run(conv_tol=1e-12)).kernel()[0]


def write_xyz(name, atoms):
    lines = atoms.split("; ")
    Path(name).write_text("\n".join([str(len(lines)), "", *lines, ""]))


def of_field(field):
    return {"frequencies": list(field.frequencies), "monomials": dict(field.monomials)}


def of_hamiltonian(h):
    names = dict.fromkeys(h.operators, True)
    return [h.dims, h.charges, h.fermions, h.rank, h.info, names]


def shape(line):
    """The keys and types of a command's JSON, and its status."""
    content = as_json(line)
    return kinds(content) | {"status": content["status"], "version": content["version"]}


def warned(function, *arguments, **options):
    """What a call returns, and whether it gave a RuntimeWarning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = function(*arguments, **options)
    return value, any(issubclass(warning.category, RuntimeWarning) for warning in caught)


def raised(kind, function, *arguments, **options):
    try:
        function(*arguments, **options)
    except kind:
        return True
    return False


def public_objects():
    """Those of the first release as they are now, and the operators of a Hamiltonian."""
    names = ("add", "radd", "sub", "neg", "mul", "rmul", "truediv")
    return first.public_objects() | {
        f"hamiltonian.__{name}__": getattr(spins(4), f"__{name}__") for name in names
    }


@use
def defaults():
    """A call that leaves an argument out relies on its default."""
    return {
        name: {p.name: p.default for p in parameters(value) if simple(p.default)}
        for name, value in public_objects().items()
        if any(simple(p.default) for p in parameters(value))
    }


def simple(value):
    return isinstance(value, str | int | float)


@use
def factored_terms_and_sums():
    from scipy import sparse

    h, v = first.unequal(), xrcc.Hamiltonian([3, 3, 3, 2], threshold=None)
    stack = np.cos(np.arange(18.0) ** 2).reshape(2, 3, 3)
    y = np.array([[0, -1j, 0], [1j, 0, 0], [0, 0, 0]])
    v.add_factored([[0.02, 0.01], [0, -0.03]], {2: stack, 0: stack})
    v.add_product(0.05, {0: y, 1: y})
    v.add_shared(np.array([[1, 2]]), sparse.csr_array(np.eye(9, k=4) / 50))
    v.add_constant(2.0)
    sums = [h + v, h - v, 0.5 * h, h / 2, h + 1.0, sum([h, v, v]), h + -v]
    return {
        "result": of_result(xrcc.solve(h + v, tol=1e-11)),
        "sums": [xrcc.solve(total).energy for total in sums],
        "other units": xrcc.solve((h + v) * 1e-7).energy * 1e7,
        "imaginary": raised(TypeError, v.add_product, 1.0, {0: y}),
    }


@use
def screening_and_tuples():
    h = spins()
    whole = xrcc.solve(h, "SD", tol=1e-11).energy
    result = xrcc.solve(h, "SD", screening=1e-6)
    listed = [(m,) for m in range(12)] + [(m, m + 1) for m in range(11)]
    own = xrcc.solve(h, "SD", tuples=listed, tol=1e-11)
    corrected = xrcc.solve(h, "SD", tuples=listed, screening=1e-6, guess=result)
    energy, omega = xrcc.residual(h, {(0, 1): [[0.1]], (0, 2): [[0.1]]}, "SD", tuples=listed)
    return {
        "screened": [result.screening, error(result.energy, whole), len(result.amplitudes) < 78],
        "unscreened": [own.screening, own.screening_correction],
        "listed": of_result(own),
        "corrected": [
            error(corrected.energy, whole),
            corrected.energy - corrected.screening_correction,
            sorted(corrected.amplitudes),
        ],
        "residual": [energy, dict(omega)],
        "density": xrcc.density_matrices(own, [(3,)])[3,],
        "excited": xrcc.excited_states(own, 2).energies,
    }


@use
def fermions():
    from xrcc.kernels import xr2_ccsd

    h = ring()
    result = xrcc.solve(h, "SD", tol=1e-11)
    equations = xr2_ccsd.bind(h, amplitudes=result.amplitudes)
    t = equations.pack(result.amplitudes)
    return {
        "h": of_hamiltonian(h),
        "result": of_result(result),
        "bound": [equations(t)[0], equations.unpack(t)[0, 1]],
        "fci": xrcc.fci(h).energies,
        "mean": xrcc.expectation(result, h.operators["first"]),
        "density": xrcc.density_matrices(result, [(0, 3)])[0, 3],
        "mean field": xrcc.mean_field(h).info,
        "odd": raised(ValueError, h.add_product, 1.0, {0: [[0, 1], [0, 0]]}),
    }


@use
def lattices():
    bonds = [(i, i + 1) for i in range(5)]
    built = [
        models.hubbard(CHAIN, PAIRS, u=4.0),
        models.hubbard(
            CHAIN[:3], PAIRS[:2], {0: 3.0}, 1.0, potential={3: 0.2}, electrons=[(1, 1), 2]
        ),
        models.spin_lattice(CHAIN, PAIRS),
        models.spin_lattice(bonds, [[i] for i in range(6)], (0, 0, -1), transverse_field=1.0),
        models.spin_lattice(CHAIN[:3], PAIRS[:2], 1.0, spin=1, field={0: 0.1}, up=[0, 2]),
    ]
    found = []
    for h in built:
        result = xrcc.solve(h, "SD")
        means = {name: xrcc.expectation(result, a, tol=1e-11) for name, a in h.operators.items()}
        charges = h.charges and [sorted(own) for own in h.charges]
        rounded = {name: round(mean, 5) for name, mean in means.items()}
        found.append([h.dims, charges, h.info, result.energy, rounded])
    return found


@use
def verdicts():
    wrong = xrcc.Hamiltonian([2, 2])
    wrong.add_shared([(0,), (1,)], np.diag([0, -1.0]))
    wrong.add_product(0.05, {0: [[0, 1], [1, 0]], 1: [[0, 1], [1, 0]]})
    excited = models.vibrational(triatomic(), 8, 4, occupation={0: 1})
    found = {}
    for name, h in (("right", spins(4)), ("wrong", wrong), ("on purpose", excited)):
        for check in ("none", "quick", "thorough"):
            result, warning = warned(xrcc.solve, h, check=check)
            found[f"{name}, {check}"] = [result.verdict, kinds(result.finding), warning]
    exact, warning = warned(xrcc.fci, wrong)
    return found | {"fci": [exact.energies, warning]}


@use
def geometries():
    from pyscf import gto, scf

    write_xyz("dimer.xyz", DIMER)
    small, exact = dimer("sto-3g"), exact_energy(dimer("6-31g"))
    whole = models.active_space("dimer.xyz", [[0, 1], [2, 3]], "sto-3g", "valence", 0)
    result = xrcc.solve(whole, "SD", tol=1e-11)
    chosen = models.active_space("dimer.xyz", molden="orbitals.molden")
    few = models.active_space(scf.RHF(small).run(), active="H 1s", max_states=8)
    states = models.active_space(small, charges=[0, 0], spins=[0, 0], excited=2)
    cation = gto.M(atom="He 0 0 0; H 0 0 0.8", basis="sto-3g", charge=1)
    radical = gto.M(atom="H 0 2.5 0", basis="6-31g", spin=1)
    ions = models.active_space([cation, radical])
    roots = [xrcc.fci(h, 3, charge=0).energies for h in (states, whole)]
    return {
        "whole": [whole.dims, result.energy, [sorted(own) for own in whole.fermions]],
        "dipole": [
            round(xrcc.expectation(result, whole.operators[f"dipole_{x}"]), 5) for x in "xz"
        ],
        "chosen": error(xrcc.solve(chosen).energy, exact),
        "few": [max(few.dims) <= 8, error(xrcc.solve(few).energy, result.energy)],
        "excited": error(*roots),
        "notes": [kinds(chosen.info), kinds(states.info)],
        "molden": Path("orbitals.molden").read_text().count("Sym= F1"),
        "ions": [own[0] for own in ions.charges],
    }


@use
def integrals():
    from pyscf import ao2mo, fci
    from pyscf.tools import fcidump

    read = fcidump.read("FCIDUMP", verbose=False)
    h1, eri, constant = read["H1"], read["H2"], read["ECORE"]
    exact = fci.direct_spin1.kernel(h1, eri, 6, 6, ecore=constant, tol=1e-13)[0]
    whole = models.from_integrals("FCIDUMP", PAIRS, 0)
    arrays = (h1, ao2mo.restore(1, eri, 6), constant, (3, 3))
    chosen = [
        models.from_integrals("FCIDUMP", PAIRS),
        models.from_integrals((h1, eri, constant, 6), PAIRS, 1e-4, electrons=[2, 2, 2]),
        models.from_integrals(arrays, PAIRS, threshold=1e-8, electrons=[(1, 1)] * 3),
    ]
    return {
        "whole": [whole.dims, xrcc.solve(whole).energy, error(xrcc.fci(whole).energies, exact)],
        "chosen": [error(xrcc.fci(h).energies, exact) for h in chosen],
        "notes": kinds(chosen[0].info),
    }


@use
def molecule_commands():
    write_xyz("dimer.xyz", DIMER)
    molecule = "dimer.xyz --basis sto-3g --fragments 0-1 2-3 --charges 0 0 --spins 0 0"
    builds = [
        f"{molecule} --active valence --molden a.molden --max-states 12 --excited-states 1 -o a.h5",
        "FCIDUMP --fragments 0-1 2-3 4-5 --electrons 1,1 2 2 --threshold 1e-5 --output b.h5",
    ]
    excited = as_json(f"xrcc excited {molecule} --threshold 0 --roots 4 --charge 0")
    return {
        "build": [command(f"xrcc build molecule {words}")[0] for words in builds],
        "describe": shape("xrcc describe a.h5"),
        "run": as_json(f"xrcc run {molecule} --threshold 0"),
        "from integrals": shape("xrcc run FCIDUMP --fragments 0-1 2-3 4-5"),
        "excited": kinds(excited),
        "energies": [state["excitation_energy"] for state in excited["states"]],
    }


@use
def reading_fields():
    names = ("gaussian_style.log", "inactive_modes.mop", "midas_mopinput.mop", "vhci_style.inp")
    Path("grids").mkdir()
    for mode, w in ((1, 0.0075), (2, 0.017)):
        q = np.linspace(-3, 3, 7)
        for kind, columns in (("pot", [w * q**2 / 2 + 1e-5 * q**4]), ("dipole", [q / 50] * 3)):
            table = np.column_stack([q / np.sqrt(w), *columns])
            head = f"a title\n7 {len(columns)}"
            np.savetxt(f"grids/q{mode}.{kind}", table, header=head, comments="")
    Path("grids/eq.dipole").write_text("# at the minimum\n3\n0 0 0.7\n")
    grids = models.vibrational("grids", 8, 3)
    return {name: of_field(ForceField.read(name)) for name in names} | {
        "inactive": models.vibrational("inactive_modes.mop", 8, 3).info,
        "grids": [
            xrcc.solve(grids).energy,
            xrcc.expectation(xrcc.solve(grids), grids.operators["dipole_z"]),
        ],
    }


@use
def vibrations():
    field = triatomic()
    field.save("again.mop")
    masses, positions = [16.0, 1.0, 1.0], [[0, 0, -0.125], [0, 1.4, 1.0], [0, -1.4, 1.0]]
    modes = [
        [[0, 0, 0.1], [0, 0.56, -0.8], [0, -0.56, -0.8]],
        [[0, 0, -0.1], [0, 9 / 7, 0.8], [0, -9 / 7, 0.8]],
        [[0, -0.175, 0], [0, 1.4, 1.125], [0, 1.4, -1.125]],
    ]
    shaped = ForceField(field.frequencies, field.monomials, geometry=(masses, positions, modes))
    built = [
        models.vibrational(field, 8, 4, coriolis=True),
        models.vibrational("again.mop", 8, 4, coriolis=True, threshold=1e-8),
        models.vibrational(shaped, 8, 4, coriolis=True),
        models.vibrational(field, [8, 9], [4, 3], active=[0, 1], dipole=[None, {(1,): 0.1}, None]),
    ]
    return {
        "saved": dict.fromkeys((path.name for path in Path().glob("again*")), True),
        "built": [[h.info, dict.fromkeys(h.operators, True), xrcc.solve(h).energy] for h in built],
    }


@use
def targets_and_spectra():
    h = models.vibrational(triatomic(), 8, 4)
    result, dipole = xrcc.solve(h, tol=1e-11), [h.operators[f"dipole_{x}"] for x in "xz"]
    found = {}
    for name, targets in (("fundamentals", "fundamentals"), ("bands", [{0: 2}, {0: 1, 2: 1}])):
        states = xrcc.excited_states(result, targets=targets, tol=1e-11)
        found[name] = [states.energies, states.assignments, states.unassigned]
        found[name] += [states.strengths(dipole), states.dominant(0, count=1)]
    vectors = [abs(side[0][0,]) for side in (states.right, states.left)]
    grid = np.linspace(1500, 4000, 6) / CM
    band = xrcc.spectrum(result, dipole, grid, width=200 / CM, tol=1e-10, max_iterations=500)
    return found | {"vectors": vectors, "spectrum": band}


@use
def commands():
    spins().save("spins.h5")
    command("xrcc build oscillators 2 5.0 --states 3 --output chain.h5")
    field = "saved.mop --basis 8 --modals 4"
    dipole = "--dipole " + " ".join(f"saved_dipole_{x}.mop" for x in "xxz")
    spectrum = "--range 1500 4000 --width 200 --points 4 --spectrum-tol 1e-10 --steps 500"
    found = {
        "build": command(f"xrcc build vibrational {field} {dipole} --coriolis -o field.h5")[0],
        "describe": [as_json(f"xrcc describe {name}") for name in ("field.h5", "saved.mop")],
        "run": as_json(f"xrcc run {field} --active-modes 0,1 --drop-below 1e-8 --check thorough"),
        "screened": shape("xrcc run spins.h5 --screening 1e-6"),
        "fundamentals": as_json(f"xrcc excited {field} --fundamentals --root-tol 1e-11"),
        "targets": as_json(f"xrcc excited {field} --target 0:2 --target 0:1,2:1 --operator q0"),
        "spectrum": as_json(f"xrcc spectrum {field} {spectrum} --tol 1e-12"),
        "in eV": shape("xrcc spectrum chain.h5 --range 20 30"),
        "csv": command(f"xrcc spectrum {field} {spectrum} --csv band.csv")[0],
    }
    found["run"]["finding"] = kinds(found["run"]["finding"])
    for state in found["fundamentals"]["states"] + found["targets"]["states"]:
        # Small weights may come in any order.
        state["dominant"] = kinds(state["dominant"])
    ForceField([0.01, 0.01], {(0, 0): 0.005, (1, 1): 0.005, (0, 0, 1, 1): 1e-5}).save("e.mop")
    rotating = xrcc.Hamiltonian([3, 2])
    rotating.add((0,), [[0, 0, 0], [0, 1, 0.1], [0, -0.1, 1]])
    rotating.add((1,), np.diag([0, 2.0]))
    rotating.add_product(0.01, {0: np.eye(3, k=1), 1: [[0, 1], [0, 0]]})
    rotating.save("complex.h5")
    return found | {
        "complex": shape("xrcc excited complex.h5 --roots 2 --root-iterations 100"),
        "columns": Path("band.csv").read_text().splitlines()[0],
        "degenerate": shape("xrcc excited e.mop --basis 8 --modals 3 --roots 2"),
    }


@use
def options():
    builders = ("molecule", "electronic", "vibrational", "oscillators")
    others = ("", "describe", "run", "excited", "spectrum", "reproduce")
    return flags(
        [f"xrcc build {kind}" for kind in builders]
        + [f"xrcc {name}" for name in others]
        + [f"derive {name}" for name in ("", "diff", "explain", "verify", "latex")]
    )


def fluoride_errors(field):
    """In cm-1, against a polynomial through PySCF's energies along the bond."""
    constants = json.loads(Path("fluoride.json").read_text())
    return [
        error(round(abs(field.monomials[(0,) * n]) * CM, 1), constants[str(n)]) for n in (2, 3, 4)
    ]


@use
def computed_fields():
    write_xyz("hf.xyz", "H 0 0 0; F 0 0 0.95")
    field = ForceField.compute(FLUORIDE, "hf", "sto-3g", store="hf.points")
    theory = "hf.xyz --method hf --basis sto-3g --molecular-charge 0 --unpaired 0 --grid 4"
    status = command(f"xrcc build vibrational {theory} --isotopes H=2 -o df.mop")[0]
    heavy = ForceField.read("df.mop")
    excited = as_json(f"xrcc excited {theory} --basis 8 --store hf.points --fundamentals")
    return {
        "constants": fluoride_errors(field),
        "isotope": [status, round(heavy.frequencies[0] / field.frequencies[0], 5)],
        "excited": kinds(excited),
        "intensity": round(excited["states"][0]["intensity_km_mol"], 1),
    }


@use
def stored_points():
    """The points that the release computed serve again, and stay as they are."""
    before = {path: path.read_bytes() for path in Path("points").iterdir()}
    field = ForceField.compute(FLUORIDE, "hf", "sto-3g", store="points")
    return [fluoride_errors(field), all(path.read_bytes() == old for path, old in before.items())]


@use
def stored_files():
    """Files of version 2: they open whole, and serve as they did."""
    found = {}
    for name, options in (("ring", {}), ("molecule", {}), ("screened", {"screening": 1e-6})):
        result, seen = xrcc.Result.load(f"{name}.h5"), []
        kept = result.hamiltonian
        # A checkpoint must fit a Hamiltonian that is made anew, too; a molecule's need not.
        h = {"ring": ring(), "molecule": kept, "screened": spins()}[name]
        resumed = xrcc.solve(h, checkpoint=f"{name}.chk", callback=seen.append, **options)
        fields = ("iterations", "residual_norm", "verdict", "finding", "screening")
        found[name] = {
            "result": of_result(result) | {field: getattr(result, field) for field in fields},
            "correction": result.screening_correction,
            "hamiltonian": of_hamiltonian(kept),
            "residual": xrcc.residual(kept, result.amplitudes)[0],
            "means": {key: xrcc.expectation(result, a) for key, a in kept.operators.items()},
            "excited": xrcc.excited_states(result, 2).energies,
            "as a guess": xrcc.solve(h, guess=f"{name}.h5").energy,
            "resumed": [seen[0].iterations, seen[0].energy, resumed.energy],
            "described": [as_json(f"xrcc describe {name}.{kind}") for kind in ("h5", "chk")],
        }
    h = xrcc.Hamiltonian.load("hubbard.h5")
    found["hamiltonian"] = [of_hamiltonian(h), xrcc.fci(h).energies, as_json("xrcc run hubbard.h5")]
    return found


@use
def stored_fields():
    """A saved field of version 1, with its dipole and its zetas."""
    field = ForceField.read("saved.mop")
    h = models.vibrational(field, 8, 4, coriolis=True)
    result = xrcc.solve(h)
    means = [xrcc.expectation(result, h.operators[f"dipole_{x}"]) for x in "xz"]
    return [of_field(field), result.energy, means]


@use
def reading_a_new_file_with_h5py():
    """Content that the release knew is still written in the layout that it documented."""
    import h5py

    xrcc.solve(ring(), tuples=[(0, 1), (0, 3)], tol=1e-11).save("new.h5")
    with h5py.File("new.h5") as file:
        h = file["hamiltonian"]
        return {
            "header": [file.attrs["version"], file.attrs["verdict"].decode(), h.attrs["constant"]],
            "fermions": h["fermions"][()],
            "factored": {name: dataset[()] for name, dataset in h["factored"].items()},
            "tuples": file["amplitudes/tuples/2"][()],
            "table": dict.fromkeys(file["amplitudes/tables/0"], True),
        }


def store():
    """Write the stored files, and the inputs of the uses, into the current folder."""
    release = Path(xrcc.__file__).parents[1]
    for path in (release / "tests/xrcc/models/vibrational/readers/cases").iterdir():
        shutil.copy(path, ".")
    molecule = models.active_space(dimer("sto-3g"), threshold=1e-5)
    for name, h in (("ring", ring()), ("molecule", molecule), ("screened", spins())):
        options = {"screening": 1e-6} if name == "screened" else {}
        xrcc.solve(h, **options).save(f"{name}.h5")
        # Stopped early, but with screening only once the tuples are chosen.
        stop = {"tol": 1e-6} if options else {"max_iterations": 3}
        with contextlib.suppress(xrcc.ConvergenceError):
            xrcc.solve(h, checkpoint=f"{name}.chk", **stop, **options)
    models.hubbard(CHAIN[:3], PAIRS[:2], u=4.0).save("hubbard.h5")
    triatomic().save("saved.mop")
    ForceField.compute(FLUORIDE, "hf", "sto-3g", store="points")
    store_references()


def store_references():
    """From PySCF alone: a Hubbard chain's FCIDUMP, and the Taylor series of hydrogen fluoride."""
    from pyscf import gto, scf
    from pyscf.data import elements, nist
    from pyscf.tools import fcidump

    h1, eri = np.diag(np.arange(6) / 50), np.zeros((6,) * 4)
    for i, j, t in CHAIN:
        h1[i, j] = h1[j, i] = -t / 2 * t
    for i, j in np.ndindex(6, 6):
        eri[i, i, j, j] = 0.6 / (1 + abs(i - j)) ** 3
    fcidump.from_integrals("FCIDUMP", h1, eri, 6, 6, nuc=1.5)

    lengths = np.linspace(1.6, 2.0, 17)
    molecules = [gto.M(atom=f"H 0 0 0; F 0 0 {r}", unit="bohr", verbose=0) for r in lengths]
    energies = [scf.RHF(molecule).run(conv_tol=1e-13).e_tot for molecule in molecules]
    curve = np.polynomial.Polynomial.fit(lengths, energies, 10)
    minimum = min(curve.deriv().roots(), key=lambda r: abs(r - 1.8)).real
    mass = nist.AMU2AU / sum(1 / elements.COMMON_ISOTOPE_MASSES[z] for z in (1, 9))
    unit = (mass * curve.deriv(2)(minimum)) ** -0.25
    series = {
        n: abs(curve.deriv(n)(minimum)) * unit**n / factorial * CM
        for n, factorial in ((2, 2), (3, 6), (4, 24))
    }
    Path("fluoride.json").write_text(json.dumps(series) + "\n")
