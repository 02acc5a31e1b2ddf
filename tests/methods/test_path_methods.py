"""The four path methods against closed forms, another algorithm and a linear programme."""

import signal
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from tvcli.methods import driver, registry
from tvcli.methods.moon_asaki import ht, ht_concave
from tvcli.methods.protocol import Options
from tvcli.methods.yip_park import marching
from tvcli.model import operators
from tvcli.model.problem import Problem
from tvcli.model.terms import Status

BOUNDARIES = st.sampled_from(["free", "fixed"])


def pose(data, weights=None, **model):
    weights = None if weights is None else np.array(weights, float)
    return Problem(np.array(data, float), (1.0,), weights=weights, **model)


def solve(problem, lam, method, **settings):
    problem = replace(problem, lam=lam)
    chosen = registry.choose(method, problem.features)
    return driver.solve(problem, chosen, Options(settings=settings))[0]


@st.composite
def signals(draw, longest=24):
    """Rich in ties, runs and rounding, with or without weights and missing samples."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(1, longest))
    kinds = [
        rng.normal(size=n),
        rng.integers(0, 2, n),
        rng.integers(0, 5, n),
        rng.integers(-3, 4, n).cumsum(),
        (rng.integers(-3, 4, n) / 10).cumsum(),
        np.repeat(rng.integers(0, 9, n) / 10, rng.integers(1, 4, n))[:n],
    ]
    weights = [None, None, rng.uniform(0.1, 3, n), rng.integers(0, 4, n) / 10]
    weights[-1][rng.integers(n)] = 0.1
    return pose(kinds[rng.integers(len(kinds))], weights[rng.integers(len(weights))])


def at_and_between(lambdas):
    return np.concatenate([lambdas, (lambdas[1:] + lambdas[:-1]) / 2, [2 * lambdas[-1] + 1]])


def least_l1_objective(problem, lam):
    """The dual linear programme: the greatest f · ∇ᵀp with |p| ≤ λ and |∇ᵀp| ≤ w."""
    n = len(problem.data)
    if n == 1:
        return 0.0
    adjoint = np.diff(np.eye(n), axis=0).T
    held = slice(1, -1) if problem.boundary == "fixed" else slice(None)
    limits = problem.weighted(np.ones(n))[held]
    constraints = np.vstack([adjoint[held], -adjoint[held]]), np.tile(limits, 2)
    return -linprog(-problem.data @ adjoint, *constraints, bounds=(-lam, lam)).fun


def exact_critical_values(data):
    """Lemma 2.5 as printed, in rational arithmetic."""
    segments = [[value, 1] for value in data]
    lambdas = [Fraction(0)]
    while True:
        for i in reversed(range(1, len(segments))):
            if segments[i][0] == segments[i - 1][0]:
                segments[i - 1][1] += segments.pop(i)[1]
        if len(segments) == 1:
            return lambdas
        rises = [0, *(1 if b[0] > a[0] else -1 for a, b in pairwise(segments)), 0]
        rates = [Fraction(b - a, s[1]) for (a, b), s in zip(pairwise(rises), segments, strict=True)]
        gaps = zip(pairwise(segments), pairwise(rates), strict=True)
        step = min((b[0] - a[0]) / (ra - rb) for (a, b), (ra, rb) in gaps if ra != rb)
        for segment, rate in zip(segments, rates, strict=True):
            segment[0] += step * rate
        lambdas.append(lambdas[-1] + step)


def assert_rows_describe_solutions(problem, trace):
    for row in trace.rows:
        values = trace.at(row["lam"])
        assert row["tv"] == pytest.approx(operators.penalty(problem, values), abs=1e-9)
        assert row["misfit"] == pytest.approx(operators.misfit(problem, values), abs=1e-9)
        least_jump = 1e-13 if problem.fidelity == "l2" else 0
        assert row["segments"] == 1 + np.count_nonzero(abs(np.diff(values)) > least_jump)


@pytest.mark.parametrize(
    ("data", "lambdas", "segments"),
    [
        ([0, 4, 10], [0, 4, 16 / 3], [3, 2, 1]),
        ([0, 3, 0, 3], [0, 0.75, 1.5], [4, 3, 1]),
        ([0, 0, 6, 6, 0, 0], [0, 4], [3, 1]),
        (1e9 + np.array([0, 0, 10, 10]), [0, 10], [2, 1]),
        ([7], [0], [1]),
    ],
)
def test_known_critical_values(data, lambdas, segments):
    rows = marching.trace(pose(data), Options()).rows
    assert rows["lam"].tolist() == lambdas
    assert rows["segments"].tolist() == segments


@given(signals())
def test_l2_path_equals_direct(problem):
    trace = marching.trace(problem, Options())
    assert_rows_describe_solutions(problem, trace)
    for lam in at_and_between(trace.rows["lam"])[1:]:
        result = solve(problem, lam, "marching")
        assert_allclose(trace.at(lam), solve(problem, lam, "direct").values, atol=1e-11)
        assert_allclose(result.values, trace.at(lam), atol=1e-13)
        assert result.gap * result.objective < 1e-11


@given(st.lists(st.integers(0, 12), min_size=1, max_size=60), st.sampled_from([0, 7, 1000]))
def test_ties_that_differ_by_rounding_are_one_row(tenths, offset):
    exact = exact_critical_values([Fraction(value, 10) for value in tenths])
    rows = marching.trace(pose(offset + np.array(tenths) / 10), Options()).rows
    assert_allclose(rows["lam"], np.array(exact, float), rtol=1e-9)


@given(signals(), st.floats(0.01, 2), st.floats(0.01, 2))
def test_yip_park_properties(problem, first, second):
    trace = marching.trace(problem, Options())
    early, late = trace.at(first), trace.at(first + second)
    assert problem.weighted(late - problem.data).sum() == pytest.approx(0, abs=1e-11)
    resumed = marching.trace(replace(problem, data=early), Options())
    assert_allclose(resumed.at(second), late, atol=1e-11)
    is_jump = abs(np.diff(late)) > 1e-12
    assert_array_equal(np.sign(np.diff(late))[is_jump], np.sign(np.diff(early))[is_jump])
    assert (np.diff(trace.rows["segments"]) < 0).all()


@given(signals(longest=16), BOUNDARIES, st.sampled_from(["up", "down"]))
def test_l1_methods_match_a_linear_programme(problem, boundary, prefer):
    problem = replace(problem, fidelity="l1", boundary=boundary)
    trace = ht.trace(problem, Options(settings={"prefer": prefer}))
    assert_rows_describe_solutions(problem, trace)
    assert (np.diff(trace.rows["lam"]) > 1e-9).all()
    for lam in at_and_between(trace.rows["lam"])[1:]:
        least = least_l1_objective(problem, lam)
        traversed = solve(problem, lam, "ht", prefer=prefer)
        assert_array_equal(traversed.values, trace.at(lam))
        for result in traversed, solve(problem, lam, "ht-descent"):
            assert result.status is Status.EXACT
            assert result.objective == pytest.approx(least, abs=1e-7)
            assert result.gap * result.objective < 1e-11
            if boundary == "fixed":
                assert_array_equal(result.values[[0, -1]], problem.data[[0, -1]])


@pytest.mark.parametrize("method", ["marching", "ht", "ht-descent"])
@pytest.mark.parametrize("lam", [0.7, 12.25, 300.1])
def test_long_signals_are_certified(method, lam):
    rng = np.random.default_rng(1)
    data = np.concatenate([rng.normal(size=3000), rng.integers(-2, 3, 3000).cumsum()])
    for weights in None, rng.integers(0, 5, len(data)) / 3:
        problem = pose(data, weights, fidelity="l2" if method == "marching" else "l1")
        assert solve(problem, lam, method).gap < 1e-10


@pytest.mark.parametrize("method", ["ht", "ht-descent"])
@pytest.mark.parametrize(
    ("data", "lam", "boundary", "objective"),
    [
        ([0, 7, 2], 1.25, "free", 7),
        ([0, 0.9, 0.4, 1], 1, "fixed", 1.5),
        ([1, 1, 1, 0, 0, 1, 0, 0, 0], 1.25, "free", 2.25),
    ],
)
def test_known_l1_minima(method, data, lam, boundary, objective):
    problem = pose(data, fidelity="l1", boundary=boundary)
    assert solve(problem, lam, method).objective == pytest.approx(objective)


def test_the_preference_picks_among_equal_minimisers():
    problem = pose([0, 0.9, 0.4, 1], fidelity="l1", boundary="fixed")
    assert solve(problem, 1, "ht").values.tolist() == [0, 0.9, 0.9, 1]
    assert solve(problem, 1, "ht", prefer="down").values.tolist() == [0, 0.4, 0.4, 1]


def single_moves(problem, values):
    """Each cluster at, and part of the way to, its nearest neighbour or datum on either side."""
    edges = [0, *np.flatnonzero(np.diff(values)) + 1, len(values)]
    clusters = list(pairwise(edges))
    counts = problem.weighted(np.ones(len(values))) > 0
    for first, stop in clusters[1:-1] if problem.boundary == "fixed" else clusters:
        own = problem.data[first:stop][counts[first:stop]]
        planes = np.concatenate([own, values[max(first - 1, 0) : stop + 1]])
        level = values[first]
        for ahead in np.sort(planes[planes > level]), np.sort(planes[planes < level])[::-1]:
            for target in (*ahead[:1], *(level + (ahead[:1] - level) / 100)):
                yield np.concatenate([values[:first], [target] * (stop - first), values[stop:]])


@given(signals(longest=14), BOUNDARIES, st.sampled_from([0.1, 0.5, 0.9]))
def test_no_single_move_improves_a_concave_result(problem, boundary, p):
    problem = replace(problem, fidelity="l1", boundary=boundary, p=p)
    trace = ht_concave.trace(problem, Options())
    assert_rows_describe_solutions(problem, trace)
    assert boundary == "fixed" or trace.rows["segments"][-1] == 1
    for lam in at_and_between(trace.rows["lam"])[1:]:
        result = solve(problem, lam, "auto")
        assert result.status is Status.LOCAL or problem.span == 0
        assert_array_equal(result.values, trace.at(lam))
        posed = replace(problem, lam=lam)
        for moved in single_moves(problem, result.values):
            assert operators.objective(posed, moved) >= result.objective * (1 - 1e-8)


@given(st.lists(st.booleans(), min_size=1, max_size=80), BOUNDARIES, st.floats(0.01, 0.99))
def test_binary_results_do_not_depend_on_p(bits, boundary, p):
    problem = pose(bits, fidelity="l1", boundary=boundary)
    convex = ht.trace(problem, Options())
    concave = ht_concave.trace(replace(problem, p=p), Options())
    assert_array_equal(concave.rows, convex.rows)
    for lam in convex.rows["lam"]:
        assert_array_equal(concave.at(lam), convex.at(lam))


@pytest.mark.parametrize(("method", "fidelity"), [(marching, "l2"), (ht, "l1")])
def test_a_signal_handler_can_stop_a_kernel(method, fidelity, monkeypatch):
    """The handler raises only once it sees the kernel's output half written."""
    problem = pose(np.random.default_rng(0).normal(size=400_000), fidelity=fidelity)
    closing = np.full(len(problem.data), -1, np.int32)
    module = "yip_park.marching" if method is marching else "moon_asaki._hyperplanes"
    monkeypatch.setattr(f"tvcli.methods.{module}.all_open", lambda runs: closing)

    def interrupt(*_):
        if 1 < np.count_nonzero(closing < 0) < len(closing):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise InterruptedError

    previous = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.002, 0.002)
    try:
        with pytest.raises(InterruptedError):
            method.trace(problem, Options())
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_the_last_concave_cluster_goes_to_the_median():
    problem = pose([0, 0, 1, 0, 4, 4, 4, 2], fidelity="l1", p=0.1)
    assert solve(problem, 60, "ht-concave").objective == 13


def test_concave_moves_that_save_only_rounding_do_not_cycle():
    rows = ht_concave.trace(pose(np.arange(1000), fidelity="l1", p=0.1), Options()).rows
    assert (rows["segments"][-1], rows["misfit"][-1]) == (1, 500**2)


@pytest.mark.parametrize("seed", range(10))
def test_a_tiny_power_of_gaps_of_all_sizes_does_not_cycle(seed):
    data = np.exp(20 * np.random.default_rng(seed).normal(size=1000))
    rows = ht_concave.trace(pose(data, fidelity="l1", p=1e-6), Options()).rows
    assert rows["segments"][-1] == 1
