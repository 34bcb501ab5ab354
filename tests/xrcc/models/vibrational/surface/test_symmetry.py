import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from xrcc.models._vibrational.surface.symmetry import standard_axes, symmetric_molecule


def ring(count, radius, height=0):
    angles = 2 * np.pi * np.arange(count) / count
    return [(radius * np.cos(a), radius * np.sin(a), height) for a in angles]


@pytest.mark.parametrize(
    ("charges", "positions", "order", "flips"),
    [
        ([8, 1, 1], [(0, 0, 0), *ring(2, 1.4, 1.1)], 4, 4),
        ([7, 1, 1, 1], [(0, 0, 0), *ring(3, 1.8, 0.7)], 6, 2),
        ([6] * 6 + [1] * 6, ring(6, 2.6) + ring(6, 4.7), 24, 8),
        ([6, 1, 1, 1, 1], [(0, 0, 0), (1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)], 24, 4),
        ([1, 6, 7], [(0, 0, -2), (0, 0, 0), (0, 0, 2.2)], 32, 4),
        ([6, 1, 9, 17], [(0, 0, 0), (2, 0, 0), (0, 2.5, 0), (0, 0, 3)], 1, 1),
    ],
)
def test_the_group_and_the_axes_are_found_in_any_orientation(charges, positions, order, flips):
    shapes = []
    for seed in range(3):
        turned = (Rotation.random(random_state=seed).apply(positions) + 5).round(4)
        found, group = symmetric_molecule(np.array(charges, float), turned)
        axes = standard_axes(group, found)
        found, group = found @ axes, group.turned(axes)
        assert (len(group.images), group.flips.sum()) == (order, flips)
        np.testing.assert_allclose(pdist(found), pdist(positions), atol=1e-3)
        for g in range(order):
            np.testing.assert_allclose(group.apply(g, found), found, atol=1e-13)
        shapes.append(np.sort((found**4).sum(axis=0)))
    np.testing.assert_allclose(shapes, [shapes[0]] * 3, rtol=1e-3, atol=1e-9)


def test_a_deliberate_distortion_is_kept():
    bent = np.array([(0.03, 0, 0), (0, 0, 1.8), (0, 0, -1.8)])
    assert len(symmetric_molecule(np.array([8.0, 1, 1]), bent)[1].images) == 4


@pytest.mark.parametrize("angle", [1e-8, 1e-6, 3e-4])
def test_a_molecule_that_is_almost_in_its_axes(angle):
    positions = Rotation.from_rotvec([angle] * 3).apply([(0, 0, 0), *ring(2, 1.4, 1.1)])
    found, group = symmetric_molecule(np.array([8.0, 1, 1]), positions)
    axes = standard_axes(group, found)
    assert group.turned(axes).flips.all()
    assert abs(found @ axes)[:, 1].max() < 1e-13
