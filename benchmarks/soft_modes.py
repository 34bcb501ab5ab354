"""Which modes a quartic force field cannot describe, on models whose exact levels are known.

An atom moves in a plane. A Morse bond holds it at a distance r, and its angle is a bend, a torsion
or an inversion. In r and the angle the levels are exact; the force field is the Taylor series in x
and y, as normal coordinates give it.
"""

import itertools
from typing import NamedTuple

import numpy as np

from benchmarks.harness import case, heading, row
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField
from xrcc.models._vibrational.oscillator_basis import coordinate
from xrcc.models._vibrational.soft_modes import soft_modes

KINDS = ("bend", "torsion", "inversion")
# Errors of the soft band, as a share, and of the stretch, in cm-1. Between, either verdict holds.
SOUND, SPOILT = (0.1, 20), (0.25, 50)


class Model(NamedTuple):
    """Atomic units. `shape` is the wells of a torsion, or the angle at an inversion's barrier."""

    kind: str
    mass: float
    radius: float
    stretch: float
    anharmonicity: float
    soft: float
    shape: float

    def radial(self, r):
        depth = self.stretch**2 / (4 * self.anharmonicity)
        width = np.sqrt(2 * self.mass * self.anharmonicity)
        return depth * (1 - np.exp(width * (self.radius - r))) ** 2

    def angular(self, angle):
        curvature = self.mass * (self.radius * self.soft) ** 2
        if self.kind == "torsion":
            return curvature * (1 - np.cos(self.shape * angle)) / self.shape**2
        if self.kind == "bend":
            return curvature * angle**2 / 2
        return curvature * (angle * (1 - angle / (2 * self.shape))) ** 2 / 2


def random_model(rng, kind):
    """One to three hydrogens that move together, or an atom such as oxygen."""
    atoms, heavy = rng.integers(1, 4), rng.random() < 0.25
    mass, radius = (1823 * rng.uniform(6, 12), 2.5) if heavy else (1730 * atoms, 1.9)
    stretch, share = rng.uniform(*((900, 1800) if heavy else (2900, 3900))), rng.uniform(0.8, 1.2)
    anharmonicity = share * stretch * (0.008 if heavy else 0.022 / atoms)
    soft = stretch * np.exp(rng.uniform(np.log(0.03), np.log(0.4)))
    shape = rng.integers(2, 4) if kind == "torsion" else rng.uniform(0.25, 0.8)
    return Model(kind, mass, radius, stretch / CM, anharmonicity / CM, soft / CM, shape)


def taylor_series(model):
    """By Cauchy's integral. Mode 0 is the soft one."""
    omega = np.array([model.soft, model.stretch])
    circle = 0.2 * np.exp(2j * np.pi * np.arange(16) / 16)
    y, x = np.meshgrid(*(circle / np.sqrt(model.mass * w) for w in omega), indexing="ij")
    x = x + model.radius
    values = model.radial(np.sqrt(x**2 + y**2)) + model.angular(np.arctan(y / x))
    series = np.fft.fft2(values).real / values.size
    orders = [(a, b) for a, b in itertools.product(range(5), repeat=2) if 2 <= a + b <= 4]
    field = ForceField(
        omega, {(0,) * a + (1,) * b: series[a, b] / 0.2 ** (a + b) for a, b in orders}
    )
    field._source = model.kind
    return field


def strongest_bands(h, operators):
    """The line in cm-1 that each operator excites most."""
    energies, vectors = np.linalg.eigh(h)
    lines = [1 + abs(vectors[:, 0] @ operator @ vectors[:, 1:]).argmax() for operator in operators]
    return (energies[lines] - energies[0]) * CM


def exact_bands(model, radial_states=6, size=30):
    """Of the states that are even about a barrier, so that tunnelling splits no line."""
    step = np.sqrt(model.mass * model.stretch) ** -1 / 2
    r = model.radius + step * np.arange(-9, 22)
    apart = np.subtract.outer(*[np.arange(len(r))] * 2)
    sinc = np.where(apart, 2 * (-1.0) ** apart / np.maximum(apart**2, 1), np.pi**2 / 3)
    own = sinc / (2 * model.mass * step**2) + np.diag(model.radial(r) - 1 / (8 * model.mass * r**2))
    levels, states = np.linalg.eigh(own)
    states = states[:, :radial_states]

    reach = 7 / (model.radius * np.sqrt(model.mass * model.soft))
    ends = {"torsion": np.pi / model.shape, "bend": np.pi, "inversion": model.shape}[model.kind]
    last = min(ends, reach)
    first = -reach if model.kind == "inversion" else -last
    # Cosines, whose slope vanishes at both ends.
    angles = first + (last - first) * (np.arange(size) + 0.5) / size
    waves = np.pi * np.arange(size) / (last - first)
    cosines = np.cos(np.outer(angles - first, waves))
    cosines /= np.linalg.norm(cosines, axis=0)
    rotation = np.kron(cosines * waves**2 @ cosines.T, states.T / (2 * model.mass * r**2) @ states)
    h = rotation + np.diag(np.add.outer(model.angular(angles), levels[:radial_states]).ravel())
    operators = (
        np.kron(np.diag(angles), np.eye(radial_states)),
        np.kron(np.eye(size), states.T * r @ states),
    )
    return strongest_bands(h, operators)


def polynomial_bands(field, size=11, modals=6):
    """Exact in the lowest VSCF modals, of which there are as many as `vibrational` keeps."""

    def product(monomial):
        return np.kron(*(coordinate(size, monomial.count(m)) for m in range(2)))

    h = np.diag(np.add.outer(*np.outer(field.frequencies, np.arange(size))).ravel())
    h = h + sum(c * product(m) for m, c in field.monomials.items() if len(m) > 2)
    soft = stiff = np.eye(size)
    for _ in range(15):
        soft = np.linalg.eigh(np.einsum("iajb,a,b", h.reshape((size,) * 4), *[stiff[:, 0]] * 2))[1]
        stiff = np.linalg.eigh(np.einsum("aibj,a,b", h.reshape((size,) * 4), *[soft[:, 0]] * 2))[1]
    kept = np.kron(soft[:, :modals], stiff[:, :modals])
    h, *operators = (kept.T @ a @ kept for a in (h, product((0,)), product((1,))))
    return strongest_bands(h, operators)


def verdicts(count, seed=0):
    """For each kind: how many models are spoilt, missed among those, sound, and falsely named."""
    rng, tally = np.random.default_rng(seed), {kind: np.zeros(4, dtype=int) for kind in KINDS}
    for kind in itertools.islice(itertools.cycle(KINDS), count):
        model = random_model(rng, kind)
        field, exact = taylor_series(model), exact_bands(model)
        errors = abs(polynomial_bands(field) - exact) / [exact[0], 1]
        spoilt, sound, named = (errors > SPOILT).any(), (errors < SOUND).all(), soft_modes(field)
        tally[kind] += [spoilt, spoilt and 0 not in named, sound, sound and bool(named)]
    return tally


@case
def sweep(count=900, seed=1):
    """Soft modes that are missed, and false alarms."""
    heading("Kind", "Spoilt", "Missed", "Sound", "False alarms")
    for kind, (spoilt, missed, sound, false) in verdicts(count, seed).items():
        row(kind, spoilt, missed, sound, false, met=missed <= spoilt / 20 and false <= sound / 10)
