from dataclasses import replace
from itertools import combinations_with_replacement

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from tests.methods.beyond_tv.mixed import picture, solved
from tvcli.model.mixture import Mixture, certify_mixture, mixture_for

PENALTIES = ["linear", "nonlocal"]
IMAGES = {
    "grey": picture((9, 11)),
    "weights": picture((9, 11), weights="positive", spacing=(1.5, 1.0)),
    "holes": picture((9, 11), weights="holes"),
    "opponent": picture((6, 7), (1.0, 2.0, 2.0), "holes"),
    "separate": picture((6, 7), (1.0, 1.0), coupled=False),
    "one line": picture((1, 9)),
    "one column": picture((9, 1)),
}
VOLUMES = {
    "volume": picture((4, 5, 6), spacing=(2.0, 1.0, 1.2)),
    "colour volume": picture((3, 4, 5), (1.0, 2.0), "holes"),
}
CASES = [(name, each) for name in IMAGES for each in PENALTIES] + [(n, "linear") for n in VOLUMES]


def terms_as_matrices(problem, mixture):
    size = np.prod(problem.grid)
    units = np.eye(size).reshape(*problem.grid, size)

    def differences(*axes):
        rows, margins = units, [[0, 0] for _ in units.shape]
        for axis in axes:
            if rows.shape[axis] < 2:
                return np.zeros((size, size))
            rows = np.diff(rows, axis=axis) / problem.spacing[axis]
            margins[axis][0 if margins[axis][1] else 1] = 1
        return np.pad(rows, margins).reshape(size, size) * np.sqrt(len(set(axes)))

    axes = range(problem.ndim)
    yield mixture.first_order, [differences(axis) for axis in axes]
    yield mixture.second_order, [differences(*ab) for ab in combinations_with_replacement(axes, 2)]
    if graph := mixture.graph:
        y, x = np.indices(problem.grid)
        codes, bonds = graph.codes.astype(int).swapaxes(0, 1), graph.bonds.swapaxes(0, 1) / 255
        edges = [
            (bond[..., None] * (units[y + code // 16 - 7, x + code % 16 - 7] - units))
            for code, bond in zip(codes, bonds, strict=True)
        ]
        yield mixture.along_graph, [rows.reshape(size, size) for rows in edges]


def convex_program(problem, mixture):
    data = problem.data.reshape(problem.channels, -1)
    u = cp.Variable(data.shape)
    weights = problem.weighted(np.ones_like(problem.data)).reshape(data.shape)
    energy = cp.sum(cp.multiply(weights, (u - data) ** 2)) / 2
    for factor, matrices in terms_as_matrices(problem, mixture):
        groups = [
            [gain * (sparse.csr_matrix(matrix) @ u[k]) for matrix in matrices]
            for k, gain in enumerate(problem.channel_gains)
        ]
        for group in [[row for own in groups for row in own]] if problem.coupled else groups:
            energy += problem.lam * factor * cp.sum(cp.norm(cp.vstack(group), axis=0))
    within = [u >= data.min(axis=1, keepdims=True), u <= data.max(axis=1, keepdims=True)]
    return u, cp.Problem(cp.Minimize(energy), within)


@pytest.mark.parametrize(("name", "penalty"), CASES)
def test_the_objective_and_the_gap_agree_with_cvxpy(name, penalty):
    problem = (IMAGES | VOLUMES)[name]
    mixture = mixture_for(problem, penalty)
    u, program = convex_program(problem, mixture)
    least = program.solve(cp.CLARABEL)
    for tol in (0.1, 1e-3, 1e-6):
        reached, certificate, _ = solved(problem, mixture, tol)
        u.value = reached.values.reshape(u.shape)
        assert certificate.objective == pytest.approx(program.objective.value, rel=1e-12)
        assert -1e-7 * least <= certificate.objective - least <= certificate.slack + 1e-7 * least
    # A dual that is not feasible must not prove too much.
    rough = solved(problem, mixture, 0.1)[0]
    certificate = certify_mixture(problem, mixture, rough.values, 3 * reached.dual)
    assert certificate.objective - certificate.slack <= least * (1 + 1e-7)


def test_a_plane_has_no_second_order_penalty():
    plane = replace(picture((7, 600)), data=np.add.outer(2.0 * np.arange(7), np.arange(600)))
    assert certify_mixture(plane, Mixture(0, 1), plane.data, None).objective == 0


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("unit", "weight"), [(2.0**-70, 1), (2.0**80, 2.0**-20)])
def test_units_change_nothing_else(penalty, unit, weight):
    problem = picture((20, 24), weights="holes")
    other = replace(
        problem,
        data=unit * (problem.data + 1024),
        weights=weight * problem.weights,
        lam=unit * weight * problem.lam,
    )
    first, second = (solved(p, mixture_for(p, penalty))[0].values for p in (problem, other))
    np.testing.assert_allclose(second / unit - 1024, first, atol=1e-3)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_warm_start_saves_iterations_and_is_left_alone(penalty):
    problem = picture((30, 30))
    mixture = mixture_for(problem, penalty)
    start, _, cold = solved(problem, mixture)
    before = start.dual.copy()
    assert solved(problem, mixture, start=start)[2] < cold
    np.testing.assert_array_equal(start.dual, before)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("change", [{"lam": 0.0}, {"data": np.full((5, 6), 3.0)}])
def test_with_nothing_to_smooth_the_data_is_exact(penalty, change):
    problem = replace(picture((5, 6)), **change)
    reached, certificate, steps = solved(problem, mixture_for(problem, penalty))
    np.testing.assert_array_equal(reached.values, problem.data)
    assert (certificate.gap, steps) == (0, 0)
