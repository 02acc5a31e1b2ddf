from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from tvcli.methods.beyond_tv.support_reduction import minimiser, reductions
from tvcli.model.trend import Trend, certify_trend

orders = pytest.mark.parametrize("order", [1, 2])


def solve(data, lam, order, weights=None, positions=None):
    trend = Trend.of(np.asarray(data, float), weights, positions, order)
    *_, last = reductions(trend, lam)
    values = trend.values(last.spline)
    return values, certify_trend(trend, lam, last.spline, values, last.dual), last.spline


def wave(length, seed=0):
    noise = np.random.default_rng(seed).normal(size=length)
    return 5 * np.sin(np.linspace(0, 9, length)) + noise


@orders
@pytest.mark.parametrize("lam", [0.01, 1, 30, 1e4])
def test_it_agrees_with_a_convex_solver(order, lam):
    rng = np.random.default_rng(1)
    data, weights, times = wave(50), rng.uniform(0.1, 3, 50), rng.uniform(1, 9, 50).cumsum()
    x, matrix = times / np.median(np.diff(times)), np.diff(np.eye(50), axis=0)
    for k in range(1, order + 1):
        matrix = np.diff(matrix * (k / (x[k:] - x[:-k]))[:, None], axis=0)
    u = cp.Variable(50)
    objective = weights @ cp.square(u - data) / 2 + lam * cp.norm1(matrix @ u)
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    values, certificate, spline = solve(data, lam, order, weights, times)
    assert certificate.objective == pytest.approx(least, rel=1e-6)
    assert certificate.gap < 1e-12
    assert values == pytest.approx(u.value, abs=2e-3)
    assert list(np.flatnonzero(np.abs(matrix @ values) > 1e-9) + 1) == list(spline.starts[1:])


@orders
@pytest.mark.parametrize("kind", ["noisy", "whole", "clean", "spiky"])
def test_the_gap_closes_at_every_lambda(order, kind):
    rng = np.random.default_rng(2)
    for length, power, is_uneven in product([4, 9, 600], range(-8, 13, 2), [False, True]):
        data = {
            "noisy": wave(length, power + 8),
            "whole": rng.integers(0, 3, length),
            "clean": np.abs(np.sin(np.linspace(0, 7, length))),
            "spiky": rng.standard_cauchy(length),
        }[kind]
        weights = 10 ** rng.uniform(-2, 2, length) if is_uneven else None
        positions = rng.exponential(size=length).cumsum() if is_uneven else None
        gap = solve(data, 10.0**power, order, weights, positions)[1].gap
        assert gap < (1e-9 if power > -6 else 1e-5), (length, power, is_uneven)


@orders
@pytest.mark.parametrize("lam", [1e7, 1e11, 1e13, 1e30])
def test_long_pieces_far_from_zero(order, lam):
    assert solve(1e9 + wave(200_000), lam, order)[1].gap < 1e-7


@orders
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_change_nothing_else(order, unit):
    scaled = solve(unit * wave(300), 20 * unit, order, None, 1.7e9 + 60 * np.arange(300.0))[0]
    assert scaled / unit == pytest.approx(solve(wave(300), 20, order)[0], abs=1e-9)


@orders
def test_a_line_stays_straight_through_missing_and_repeated_times(order):
    times = np.array([9.0, 0, 1, 1, 4, 5, 5.5, 20, 31, 40])
    weights = np.array([1.0, 0, 1, 2, 1, 0, 1, 1, 1, 0])
    values, certificate, spline = solve(3 * times * (weights > 0), 2, order, weights, times)
    assert values == pytest.approx(3 * times, abs=1e-9)
    assert certificate.gap < 1e-9
    assert Trend.of(times, weights, times, order).slopes(spline) == pytest.approx(3)


@orders
@pytest.mark.parametrize("data", [[4], [4, 1], [2, 2, 2, 2, 2]])
def test_data_that_needs_no_bend_is_unchanged(order, data):
    values, certificate, _ = solve(data, 1, order)
    assert values == pytest.approx(data)
    assert certificate.gap == 0


@orders
def test_the_slack_bounds_the_error_of_a_wrong_answer(order):
    trend = Trend.of(wave(200), None, None, order)
    best, certificate, _ = solve(wave(200), 10, order)
    for other_lam, shift in [(3, 0), (40, 0), (10, 0.1)]:
        *_, last = reductions(trend, other_lam)
        values = trend.values(last.spline) + shift
        wrong = certify_trend(trend, 10, last.spline, values, last.dual)
        assert wrong.slack >= wrong.objective - certificate.objective
        assert 1.000001 * wrong.slack >= ((values - best) ** 2).sum() / 2 > 0


@orders
def test_a_warm_start_ends_at_the_same_knots(order):
    trend = Trend.of(wave(500), None, None, order)
    warm = minimiser(trend, 50, minimiser(trend, 5))
    assert list(warm.starts) == list(minimiser(trend, 50).starts)
