"""After any sequence of changes, the updated inverse is NumPy's."""

import numpy as np
import pytest

from drpo_zipline.solve.kernels import updated_inverse
from drpo_zipline.solve.kernels.quadratic import (
    dense_quadratic,
)
from drpo_zipline.solve.kernels.updated_inverse import SIZE, new_inverse
from tests.solve.kernels.support import callable_from_python

add_member = callable_from_python(updated_inverse.add_member)
remove_member = callable_from_python(updated_inverse.remove_member)
set_extra = callable_from_python(updated_inverse.set_extra)
DAMPING = 1e-7


@pytest.mark.parametrize("legs", [1, 2, 9, 17])
def test_random_changes_match_a_fresh_inverse(legs):
    random = np.random.default_rng(legs)
    loadings = random.normal(size=(legs, legs + 2))
    remainder = loadings @ loadings.T
    inverse = new_inverse(legs)
    extras = {}
    for _ in range(300):
        leg, extra = int(random.integers(legs)), float(random.choice([0, random.uniform(0, 3)]))
        members = inverse.members[: inverse.counts[SIZE]].tolist()
        if leg not in extras:
            add_member(inverse, dense_quadratic(remainder), leg, extra, DAMPING)
            extras[leg] = extra
        elif random.random() < 0.4:
            remove_member(inverse, members.index(leg))
            del extras[leg]
        else:
            set_extra(inverse, members.index(leg), extra)
            extras[leg] = extra
        members = inverse.members[: inverse.counts[SIZE]]
        assert sorted(members) == sorted(extras)
        matrix = remainder[np.ix_(members, members)] + np.diag([extras[leg] + DAMPING for leg in members])
        size = len(members)
        np.testing.assert_allclose(inverse.matrix[:size, :size], np.linalg.inv(matrix), atol=1e-8)


def test_damping_keeps_duplicates_invertible():
    inverse = new_inverse(3)
    for leg in range(3):
        add_member(inverse, dense_quadratic(np.ones((3, 3))), leg, 0.0, DAMPING)
    expected = np.linalg.inv(np.ones((3, 3)) + DAMPING * np.eye(3))
    np.testing.assert_allclose(inverse.matrix[:3, :3], expected, rtol=0.05)
