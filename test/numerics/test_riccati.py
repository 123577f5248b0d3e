import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from support.reference import assert_close

from arm_control.numerics.riccati import Riccati


@pytest.mark.parametrize("backend", ["c", "numpy"])
@pytest.mark.parametrize("joints", [1, 3, 7, 20])
def test_it_matches_scipy_on_a_plant_stepped_at_a_kilohertz(joints, backend, monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", backend)
    rng, dt, size = np.random.default_rng(joints), 0.001, 2 * joints
    a = np.eye(size) + dt * np.vstack(
        [np.eye(joints, size, joints), rng.normal(size=(joints, size))]
    )
    b = dt * np.vstack([np.zeros((joints, joints)), rng.normal(size=(joints, joints))])
    q, r = np.diag(np.repeat([1e4, 10.0], joints)), 0.1 * np.eye(joints)
    p = Riccati(size).solve(a, b @ np.linalg.solve(r, b.T), q)
    assert_close(p, solve_discrete_are(a, b, q, r), 1e-7)


@pytest.mark.parametrize("backend", ["c", "numpy"])
@pytest.mark.parametrize("growth", [1.0, 1.5])
def test_a_plant_that_cannot_be_stabilised_has_no_solution(growth, backend, monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", backend)
    p = Riccati(2).solve(np.diag([growth, 0.5]), np.diag([0.0, 1.0]), np.eye(2))
    assert np.isnan(p).all()
