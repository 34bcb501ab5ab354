import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from xrcc.models._vibrational.surface.symmetry import symmetric_frame


def ring(count, radius, height=0):
    angles = 2 * np.pi * np.arange(count) / count
    return [(radius * np.cos(a), radius * np.sin(a), height) for a in angles]


@pytest.mark.parametrize(
    ("charges", "positions", "order"),
    [
        ([8, 1, 1], [(0, 0, 0), *ring(2, 1.4, 1.1)], 4),
        ([7, 1, 1, 1], [(0, 0, 0), *ring(3, 1.8, 0.7)], 2),
        ([6] * 6 + [1] * 6, ring(6, 2.6) + ring(6, 4.7), 8),
        ([6, 1, 1, 1, 1], [(0, 0, 0), (1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)], 4),
        ([1, 6, 7], [(0, 0, -2), (0, 0, 0), (0, 0, 2.2)], 4),
        ([6, 1, 9, 17], [(0, 0, 0), (2, 0, 0), (0, 2.5, 0), (0, 0, 3)], 1),
    ],
)
def test_symmetry_is_found_in_any_orientation_and_made_exact(charges, positions, order):
    turned = (Rotation.from_rotvec([0.3, 1.1, -0.6]).apply(positions) + 5).round(4)
    found, operations = symmetric_frame(np.array(charges, float), turned)
    assert len(operations) == order
    np.testing.assert_allclose(pdist(found), pdist(positions), atol=1e-3)
    for operation in operations:
        np.testing.assert_allclose(operation.apply(found), found, atol=1e-14)
