import tracemalloc

import numpy as np
import pytest

import rabieslib as rl
from rabieslib import Flow, Model, ModelError
from rabieslib.papers import chapwanya
from tests import zoo
from tests.zoo import X, Y, k


def assert_as_simulate(model, t_end, vary, rtol=1e-6, stride=1, **options):
    runs = rl.sweep(model, t_end, vary, **options)
    for i in range(0, len(runs.y), stride):
        one = model.replace({name: values[i] for name, values in vary.items()})
        run = rl.simulate(one, t_end, **options)
        np.testing.assert_array_equal(runs.t, run.t)
        np.testing.assert_allclose(runs.y[i], run.y, rtol=rtol, atol=1e-9)


@pytest.mark.parametrize("method", ["euler", "rk4", "nsfd", "mprk22"])
@pytest.mark.parametrize("build", [zoo.vaccinated, zoo.exponential, zoo.vertical])
def test_fixed_steps(build, method):
    vary = {"mu": [0, 0.1, 0.5], "S": [0, 50, 500]}
    assert_as_simulate(build(), 1, vary, rtol=1e-12, method=method, h=0.03)


@pytest.mark.parametrize("build", zoo.EPIDEMICS)
def test_the_reference_method_with_varied_starts(build):
    name, value = next(iter(build().parameters.items()))
    vary = {name: value * np.linspace(1, 3, 40), "I": np.linspace(0, 5, 40)}
    assert_as_simulate(build(), 10, vary, stride=13)


def test_chapwanya_across_the_threshold():
    vary = {"beta_dd": np.linspace(0.001, 0.5, 200)}
    assert_as_simulate(chapwanya.model, 100, vary, stride=11, h=0.1)


@pytest.mark.parametrize("fastest", [0, 9])
@pytest.mark.parametrize("sets", [3, 100])
def test_each_run_is_accurate_among_stiff_ones(sets, fastest):
    rates = np.logspace(-3, fastest, sets)
    runs = rl.sweep(zoo.decay(), 10, {k: rates})
    np.testing.assert_allclose(runs["X"], np.exp(-np.outer(rates, runs.t)), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("stiff", [[0], [3, 50, 119], range(0, 120, 3)])
def test_stiff_runs_scattered_among_mild_ones_keep_their_places(stiff):
    random = np.random.default_rng(0)
    rates, starts = random.uniform(0.1, 1, 120), random.uniform(1, 9, 120)
    rates[stiff] = 10 ** random.uniform(4, 7, len(stiff))
    # X follows Y, which decays at rate 0.05, so a fast X is never left at zero.
    flows = [Flow(None, X, k * Y), Flow(X, None, k * X), Flow(Y, None, Y / 20)]
    runs = rl.sweep(Model({X: 0, Y: 1}, {k: 1}, flows), 10, {Y: starts, k: rates}, h=0.5)
    slow, fast = np.exp(-runs.t / 20), np.exp(-np.outer(rates, runs.t))
    exact = (starts * rates / (rates - 0.05))[:, None] * (slow - fast)
    np.testing.assert_allclose(runs[X], exact, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", [*chapwanya.model.parameters, "I_d"], ids=str)
def test_any_one_value_may_vary(name):
    assert_as_simulate(chapwanya.model, 2, {name: np.linspace(0, 2, 30)}, stride=29, h=0.5)


def test_many_cycles_keep_their_phase():
    flows = [Flow(None, X, k * X), Flow(X, Y, X * Y), Flow(Y, None, Y)]
    assert_as_simulate(Model({X: 3, Y: 1}, {k: 1}, flows), 200, {k: [1] * 30}, stride=30)


def test_the_bound_holds_between_steps_through_a_deep_trough():
    assert_as_simulate(zoo.foxes(), 3, {"K": [50] * 30}, stride=30)


def test_one_lively_run_among_many_idle_ones():
    runs = rl.sweep(zoo.decay(), 10, {k: [2] + [0] * 999}, h=0.5)
    assert runs["X"][0] == pytest.approx(np.exp(-2 * runs.t), rel=1e-6, abs=0)


def test_robertson():
    runs = rl.sweep(zoo.robertson(), 1e11, {"a": np.linspace(0.04, 0.08, 60)}, h=1e10)
    # Late on, X = a S / b and S' = -c X^2.
    expected = 1e8 / (3e7 * runs.vary["a"] ** 2 * 1e11)
    assert runs["S"][:, -1] == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_chain_of_100_stages():
    assert_as_simulate(zoo.chain(), 1, {"sigma": np.linspace(5, 50, 30)}, stride=29, h=0.1)


@pytest.mark.parametrize("method", ["reference", "nsfd"])
@pytest.mark.parametrize(("every", "kept"), [(5, [0, 5, 10]), (4, [0, 4, 8, 10]), (99, [0, 10])])
def test_every_keeps_the_last_time(method, every, kept):
    vary = {"beta": np.linspace(0.001, 0.004, 30)}
    whole, thinned = (rl.sweep(zoo.sir(), 1, vary, method, 0.1, every=n) for n in (1, every))
    assert np.array_equal(thinned.t, whole.t[kept])
    np.testing.assert_allclose(thinned.y, whole.y[..., kept], rtol=1e-6)


def test_expressions_use_each_runs_own_values():
    runs = rl.sweep(zoo.decay(), 1, {"k": (value for value in (1, 2))}, h=1)
    assert runs[k * X] == pytest.approx(np.array([[1, np.exp(-1)], [2, 2 * np.exp(-2)]]))


def test_a_run_that_overflows_leaves_the_others_alone():
    vary = {"beta_dd": [0.01, 50]}
    runs = rl.sweep(chapwanya.model, 10, vary, "euler", 0.1)
    assert np.isfinite(runs.y).all(axis=(1, 2)).tolist() == [True, False]


def test_a_blow_up_names_its_set():
    model = Model({X: 1}, {k: 0}, [Flow(None, X, k * X**2)])
    with pytest.raises(ModelError, match="k = 7.*without bound"):
        rl.sweep(model, 1, {k: [0.1, 7]})


@pytest.mark.parametrize(("method", "fastest"), [("reference", 0), ("reference", 6), ("nsfd", 0)])
def test_peak_memory_is_within_three_times_the_result(method, fastest):
    model = zoo.sirs()
    vary = {"omega": np.logspace(fastest - 0.1, fastest, 200)}
    rl.sweep(model, 1, vary, method, h=1)
    tracemalloc.start()
    try:
        runs = rl.sweep(model, 1, vary, method)
        assert tracemalloc.get_traced_memory()[1] < 3 * runs.y.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "vary needs"),
        ({"vary": {"k": []}}, "vary needs"),
        ({"vary": {"k": [1], "X": [1, 2]}}, "one length"),
        ({"vary": {"k": [1], k: [2]}}, "twice"),
        ({"vary": {"k": 1}}, "must be a list"),
        ({"vary": {"k": [1, -2]}}, "k is -2"),
        ({"vary": {"k": [1, np.nan]}}, "k is nan"),
        ({"vary": {"k": np.ones((2, 2))}}, "not a number"),
        ({"every": 0}, "every is 0"),
        ({"every": 1.5}, "whole number"),
        ({"vary": {"k": range(1000)}, "h": 1e-6}, "too large for memory"),
        ({"vary": {"k": range(10**12)}}, "too large for memory"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ModelError, match=message):
        rl.sweep(zoo.decay(), 1, **{"vary": {"k": [1]}} | options)
