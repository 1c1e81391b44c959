"""State-dependent J, D and B."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from identification import IdentificationError, fit_pchd

INERTIAS = np.array([0.01, 0.025, 0.03])
LINEAR = [lambda x, i=i: x[:, i] for i in range(3)]


def spin(x):
    return x / INERTIAS


def euler(x, u):
    return np.cross(x, spin(x)) - 0.002 * spin(x) + u


def body(**keywords):
    random = np.random.default_rng(0)
    x, u = random.normal(size=(2, 2000, 3)) * 0.05
    rates = euler(x, u)
    rates += 0.02 * rates.std(axis=0) * random.normal(size=x.shape)
    return x, fit_pchd(x, rates, u, spin, J_basis=LINEAR, **keywords)


def test_rigid_body_gives_its_interconnection():
    x, fit = body(conserved=[lambda x: x])
    true = np.cross(np.eye(3), x[:, None, :])
    assert fit.undetermined == 0
    assert (np.linalg.norm(fit.J(x) - true, axis=(1, 2)) < 0.01 * np.linalg.norm(true, axis=(1, 2))).all()


def test_what_the_data_leave_open_is_counted_and_does_not_harm_a_simulation():
    _, fit = body()
    time, start, u = np.linspace(0, 2, 41), [0.01, 0.05, 0.02], np.array([0.01, 0.0, -0.01])
    true = solve_ivp(lambda t, x: euler(x, u), (0, 2), start, t_eval=time, rtol=1e-9, atol=1e-12).y.T
    assert fit.undetermined == 1
    assert np.abs(fit.simulate(time, np.tile(u, (41, 1)), start) - true).max() < 0.01 * np.abs(true).max()


def test_state_dependent_damping_and_input_are_recovered():
    random = np.random.default_rng(1)
    x, u = random.normal(size=(400, 4)), random.normal(size=(400, 2))
    a, root, b = random.normal(size=(4, 4)), random.normal(size=(4, 2)), random.normal(size=(4, 2))
    rates = x @ (a - a.T).T - x[:, :1] ** 2 * (x @ root @ root.T) + np.cos(x[:, 1:2]) * (u @ b.T)
    bases = {"D_basis": [lambda x: 1, lambda x: x[:, 0] ** 2], "B_basis": [lambda x: np.cos(x[:, 1])]}
    fit = fit_pchd(x, rates, u, lambda x: x, **bases)
    np.testing.assert_allclose(fit.D([2, 0, 0, 0]), 4 * root @ root.T, atol=1e-6)
    np.testing.assert_allclose(fit.B([0, 1, 0, 0]), np.cos(1) * b, atol=1e-6)


def test_the_best_passive_model_beats_the_projection():
    random = np.random.default_rng(2)
    x, u = random.normal(size=(300, 2)) @ [[1, 0.9], [0, 0.3]], random.normal(size=300)
    rates = x @ [[0.5, -1], [1, -2]] + np.outer(u, [0, 1])
    paper, best = (fit_pchd(x, rates, u, lambda x: x, **k) for k in ({}, {"D_basis": [lambda x: 1]}))
    projected = x @ (paper.J - paper.D).T + u[:, None] @ paper.B.T
    assert np.linalg.norm(best.rate(x, u) - rates) < 0.7 * np.linalg.norm(projected - rates)


def test_constant_matrices_can_be_simulated():
    x, u = np.random.default_rng(3).normal(size=(2, 50, 1))
    states = fit_pchd(x, u - 2 * x, u, lambda x: x).simulate([0, 1, 2], [0, 0, 0], [1.0])
    np.testing.assert_allclose(states[:, 0], np.exp([0, -2, -4]), rtol=1e-6)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 2), st.integers(0, 2))
def test_any_data_give_a_model_that_stores_no_more_than_it_is_supplied(seed, n, m, functions):
    random = np.random.default_rng(seed)
    x, rates = random.normal(size=(2, 80, n)) * 10 ** random.uniform(-3, 3, n)
    # The last is positive on the data alone.
    basis = [lambda y: 1, lambda y: 2 * np.abs(x[:, 0]).max() - y[:, 0]][:functions]
    bases = dict.fromkeys(("J_basis", "D_basis", "B_basis"), basis)
    fit = fit_pchd(x, rates, random.normal(size=(80, m)), lambda x: x, **bases)
    far, u = 10 * x, random.normal(size=(80, m))
    stored = far * fit.rate(far, u)
    supplied = np.einsum("si,sij,sj->s", far, fit.B(far), u)
    assert (stored.sum(axis=1) <= supplied + 1e-9 * np.abs(stored).sum(axis=1)).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"D_basis": LINEAR}, "Function 0 of D_basis is negative"),
        ({"J_basis": lambda x: x}, "list of functions"),
        ({"J_basis": [lambda x: x]}, "one number per sample"),
        ({"B_basis": [lambda x: np.nan]}, "finite"),
        ({"conserved": [lambda x: x[:, 0]]}, "gradients"),
        ({"B_basis": LINEAR * 9}, "cannot determine"),
    ],
)
def test_wrong_basis_is_refused(keywords, message):
    x, u = np.random.default_rng(4).normal(size=(2, 20, 3))
    with pytest.raises(IdentificationError, match=message):
        fit_pchd(x, euler(x, u), u, spin, **keywords)
