import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import rabieslib as rl
from rabieslib import Flow, Model, ModelError
from rabieslib.papers import chapwanya
from tests import zoo
from tests.zoo import I, S, X, Y, k


def assert_within_bound(values, truth):
    np.testing.assert_allclose(values, truth, rtol=1e-6, atol=1e-9)


def independent(model, t):
    f = sp.lambdify([model.states], list(model.rhs.xreplace(dict(model.parameters))), "math")
    start = list(model.initial.values())
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-40, "first_step": 1e-6}
    return solve_ivp(lambda _, x: f(x), t[[0, -1]], start, t_eval=t, **options).y


@pytest.mark.parametrize("build", [*zoo.EPIDEMICS, lambda: chapwanya.model])
def test_the_error_bound(build):
    run = rl.simulate(build(), 20)
    assert_within_bound(run.y, independent(build(), run.t))


def test_robertson():
    def rhs(_, y):
        return [
            -0.04 * y[0] + 1e4 * y[1] * y[2],
            0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
            3e7 * y[1] ** 2,
        ]

    def jacobian(_, y):
        back = 1e4 * np.array([0, y[2], y[1]]) - [0.04, 0, 0]
        onward = np.array([0, 6e7 * y[1], 0])
        return np.array([back, -back - onward, onward])

    truth = solve_ivp(rhs, (0, 1e11), [1, 0, 0], "Radau", jac=jacobian, rtol=1e-7, atol=1e-22)
    assert rl.simulate(zoo.robertson(), 1e11).y[:, -1] == pytest.approx(truth.y[:, -1], 1e-5, 0)


def test_a_deep_trough_does_not_shift_the_next_epidemic():
    model = zoo.with_incidence(zoo.beta * S * I, beta=1, gamma=20, mu=0.02)

    def in_logarithms(_, u):
        s, i = u[0], np.exp(min(u[1], 9))
        return [0.02 * (100 - s) - s * i, s - 20.02]

    run = rl.simulate(model, 30)
    truth = solve_ivp(in_logarithms, (0, 30), [99, 0], "DOP853", run.t, rtol=1e-13, atol=1e-13).y
    trough = truth[1].argmin()
    assert truth[1, trough] < -90 and truth[1, trough:].max() > 0
    assert_within_bound(run.y, [truth[0], np.exp(truth[1])])


@pytest.mark.parametrize(
    ("build", "values", "t_end"),
    [
        (zoo.dogs, {"beta": 0.2196, "gamma": 534.4126, "mu": 0.0876, "K": 6384.6384}, 10),
        (zoo.foxes, {"a": 7.0127, "beta": 217.8212, "K": 6.9588}, 5),
    ],
)
def test_a_few_sharp_epidemics_keep_the_bound(build, values, t_end):
    model = build().replace(**values)
    run = rl.simulate(model, t_end, h=t_end / 200)
    assert_within_bound(run.y, independent(model, run.t))


def test_many_cycles_keep_their_phase():
    model = Model({X: 3, Y: 1}, {}, [Flow(None, X, X), Flow(X, Y, X * Y), Flow(Y, None, Y)])
    for t_end in (30, 60, 200):
        run = rl.simulate(model, t_end)
        assert_within_bound(run.y, independent(model, run.t))


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_any_scale(size):
    run = rl.simulate(zoo.decay().replace(X=size), 40)
    assert run[X] == pytest.approx(size * np.exp(-run.t), rel=1e-6, abs=0)


def test_a_chain_of_100_stages():
    run = rl.simulate(zoo.chain().replace(beta=0, E_0=1), 3, h=0.1)
    truth = poisson.pmf(np.arange(100)[:, None], 50 * run.t) * np.exp(-0.1 * run.t)
    assert_within_bound(run.y[1:-1], truth)


def test_a_state_that_empties_in_finite_time():
    run = rl.simulate(Model({X: 1}, {}, [Flow(X, None, sp.sqrt(X))]), 3)
    assert_within_bound(run[X], np.maximum(1 - run.t / 2, 0) ** 2)


def test_a_rate_with_a_corner():
    run = rl.simulate(Model({X: 3}, {k: 1}, [Flow(X, None, sp.Min(X, k))]), 5)
    assert_within_bound(run[X], np.where(run.t < 2, 3 - run.t, np.exp(2 - run.t)))


def test_a_state_that_stays_empty_until_a_threshold():
    flows = [Flow(None, X, 1), Flow(None, Y, sp.Piecewise((0, X < 1), (1, True)))]
    run = rl.simulate(Model({X: 0, Y: 0}, {}, flows), 3)
    assert_within_bound(run[Y], np.maximum(run.t - 1, 0))


def test_a_blow_up_is_refused():
    with pytest.raises(ModelError, match="without bound"):
        rl.simulate(Model({X: 1}, {}, [Flow(None, X, X**2)]), 2)
