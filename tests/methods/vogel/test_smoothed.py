"""The smoothed model's derivatives, and the behaviour of the methods built on them."""

from dataclasses import replace

import numpy as np
import pytest

from tests.methods.test_against_oracle import CASES, blocks, pose
from tvcli.errors import UsageError
from tvcli.methods import driver, registry
from tvcli.methods.protocol import Options
from tvcli.methods.shared.descent import line_search
from tvcli.methods.shared.linear_solver import LinearSolver
from tvcli.model import cosine, operators
from tvcli.model.smoothed import Curvature, Point
from tvcli.model.terms import Status

L2_CASES = [case for case, (_, _, terms) in CASES.items() if "fidelity" not in terms]
NAMES = ["admm", "chambolle", *(m.name for m in registry.METHODS if m.needs_smoothing)]


def somewhere(case):
    problem = pose(*CASES[case])
    if not (problem.beta or problem.huber):
        problem = replace(problem, beta=0.05)
    rng = np.random.default_rng(0)
    noise, direction = rng.standard_normal((2, *problem.data.shape))
    return problem, Point(problem, problem.data + 0.05 * noise), direction


def solve(problem, name, **options):
    rows = []
    result, _ = driver.solve(
        problem, registry.find(name), Options(**options), lambda point: rows.append(point.row())
    )
    return result, rows


@pytest.mark.parametrize("case", L2_CASES)
def test_gradient_and_hessian_match_finite_differences(case):
    problem, point, direction = somewhere(case)
    h = 1e-6
    ahead, behind = point.moved(h * direction), point.moved(-h * direction)
    rise = operators.objective(problem, ahead.values) - operators.objective(problem, behind.values)
    assert np.vdot(point.gradient, direction) == pytest.approx(rise / (2 * h), rel=1e-5)
    if problem.beta:
        expected = (ahead.gradient - behind.gradient) / (2 * h)
        # The copy takes the primal-dual matrix's path, which must then give the same.
        for v in (point.normal, point.normal.copy()):
            product = Curvature(point, v).multiply(direction)
            np.testing.assert_allclose(product, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("case", L2_CASES)
def test_operators_match_their_adjoints(case):
    problem, point, x = somewhere(case)
    rng = np.random.default_rng(1)
    y, field = rng.standard_normal(x.shape), rng.standard_normal(point.slopes.shape)
    slopes = operators.gradient(problem, x)
    assert np.vdot(slopes, field) == pytest.approx(
        -np.vdot(x, operators.divergence(problem, field))
    )
    assert np.vdot(problem.blurred(x), y) == pytest.approx(np.vdot(x, problem.blur_adjoint(y)))
    matrix = Curvature(point, operators.project(replace(problem, lam=1), field))
    assert np.vdot(matrix.multiply(x), y) == pytest.approx(np.vdot(x, matrix.multiply(y)))
    spectrum = cosine.laplacian_spectrum(x.shape, problem.gains) * cosine.transform(x, problem.ndim)
    np.testing.assert_allclose(
        cosine.inverse(spectrum, problem.ndim), -operators.divergence(problem, slopes), atol=1e-12
    )


@pytest.mark.parametrize("case", ["signal weights", "signal blur", "signal skewed blur"])
def test_a_signal_is_solved_by_one_banded_solve(case):
    problem, point, _ = somewhere(case)
    hessian = Curvature(point, point.normal)
    step, cg_steps = LinearSolver(problem, Options()).step(hessian, reduction=1e-9)
    assert cg_steps == 1
    np.testing.assert_allclose(hessian.multiply(step), -point.gradient, atol=1e-10)


@pytest.mark.parametrize("case", ["image", "image huber", "image skewed blur"])
def test_the_line_search_finds_the_minimum(case):
    problem, point, _ = somewhere(case)
    tau = line_search(point, -point.gradient)
    energies = [
        operators.objective(problem, point.values - share * tau * point.gradient)
        for share in (0.99, 1, 1.01)
    ]
    assert np.argmin(energies) == 1


def test_the_default_beta_is_not_set_by_an_outlier():
    problem = pose(np.array([0, 0, 10, 10, 10, 10, 60000.0]), 2, {})
    result, _ = solve(problem, "primal-dual-newton", tol=1e-9)
    assert result.beta > 0
    np.testing.assert_allclose(result.values, [1, 1, 10, 10, 10, 10, 59998], atol=0.2)


@pytest.mark.parametrize("cfl", [3, 1e300])
def test_an_unstable_time_step_ends_on_finite_values(cfl):
    result, _ = solve(pose(blocks(7, 9), 0.01, {"beta": 1}), "time-marching", settings={"cfl": cfl})
    assert result.status == Status.DIVERGED
    assert np.isfinite(result.values).all()
    assert np.isfinite(result.objective)


@pytest.mark.parametrize("name", ["newton", "primal-dual-newton", "continuation"])
def test_an_unreachable_tolerance_stalls_at_the_answer(name):
    result, _ = solve(pose(*CASES["image skewed blur"]), name, tol=1e-30)
    assert result.status == Status.STALLED
    assert result.residual < 1e-9


@pytest.mark.parametrize("name", NAMES)
def test_budgets_are_kept(name):
    problem = pose(blocks(20, 20), 0.3, {})
    result, _ = solve(problem, name, max_iter=3)
    assert (result.status, result.iterations) == (Status.MAX_ITER, 3)
    result, rows = solve(problem, name, timeout=1e-9)
    assert (result.status, len(rows)) == (Status.TIMEOUT, 1)


@pytest.mark.parametrize("case", ["image blur", "image l1 blur"])
def test_a_warm_start_saves_admm_iterations(case):
    problem, admm = pose(*CASES[case]), registry.find("admm")
    cold, last = driver.solve(problem, admm, Options(tol=1e-6))
    kept = last.values.copy(), last.dual.copy()
    warm, _ = driver.solve(problem, admm, Options(tol=1e-5, start=last))
    assert warm.converged
    assert warm.iterations <= cold.iterations / 3
    np.testing.assert_equal((last.values, last.dual), kept)


@pytest.mark.parametrize("blur", ["gaussian:1", "box:4"])
def test_threads_do_not_change_a_deblurred_image(blur):
    problem = pose(blocks(301, 307), 0.01, {"blur": blur})
    one, three = (solve(problem, "admm", max_iter=2, threads=count)[0] for count in (1, 3))
    np.testing.assert_array_equal(one.values, three.values)
    assert one.residual == three.residual


@pytest.mark.parametrize(
    ("order", "stages"),
    [
        ("lambda-first", [(0.02, 0.2), (0.05, 0.2), (0.1, 0.2), (0.1, 0.1), (0.1, 0.05)]),
        ("beta-first", [(0.02, 0.2), (0.02, 0.1), (0.02, 0.05), (0.05, 0.05), (0.1, 0.05)]),
    ],
)
def test_continuation_follows_a_given_schedule(order, stages):
    settings = {"lambdas": "0.02,0.05", "betas": [0.2, 0.1, 0.05], "order": order}
    result, rows = solve(pose(blocks(7, 9), 0.1, {"beta": 0.05}), "continuation", settings=settings)
    assert result.converged
    assert [(row["lambda"], row["beta"]) for row in rows] == stages
    assert sum(row["newton_steps"] for row in rows) == result.iterations
    assert all(row["cg_steps"] >= row["newton_steps"] for row in rows)


def test_continuation_stalls_on_too_bold_a_schedule():
    problem = pose(blocks(12, 12), 0.1, {"beta": 1e-5})
    result, rows = solve(problem, "continuation", settings={"betas": "0.2"})
    assert result.status == Status.STALLED
    assert not rows[-1]["solved"]
    assert result.objective < operators.objective(problem, problem.data)


@pytest.mark.parametrize("schedule", ["0", "1,,2", "1,-2", "nan", "x"])
def test_a_bad_schedule_is_refused(schedule):
    with pytest.raises(UsageError, match="betas"):
        registry.find("continuation").read_settings({"betas": schedule})
