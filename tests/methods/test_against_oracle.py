"""Every method of the registry on every problem that it accepts, against a convex solver."""

from functools import cache

import numpy as np
import pytest

from tests.oracle import Oracle
from tvcli.methods import driver, registry
from tvcli.methods.protocol import Options
from tvcli.model.blur import parse_blur
from tvcli.model.problem import Problem
from tvcli.model.terms import Status

TOL = 1e-4
ORACLE_TOL = 1e-7
BUDGET = 600


def blocks(*shape):
    rng = np.random.default_rng(shape)
    levels = rng.random([-(-size // 3) for size in shape])
    clean = np.kron(levels, np.ones([3] * len(shape)))[*map(slice, shape)]
    return clean + 0.1 * rng.standard_normal(shape)


def gappy(*shape):
    return np.random.default_rng(shape).choice([0, 0.5, 1, 2], shape, p=[0.15, 0.25, 0.4, 0.2])


SIGNAL, IMAGE, VOLUME, COLOR = blocks(23), blocks(7, 9), blocks(3, 4, 5), blocks(3, 5, 6)
EVEN, SKEWED = np.outer([1, 4, 1], [1, 3, 1]), np.array([[1, 5, 0], [0, 2, 1]])
OPPONENT = {"gains": (1.0, 2.0, 2.0)}

CASES = {
    "signal": (SIGNAL, 0.2, {}),
    "signal flattened": (SIGNAL, 20, {}),
    "two samples": (np.array([0.0, 1.0]), 0.2, {}),
    "signal weights": (SIGNAL, 0.2, {"weights": gappy(23)}),
    "signal beta": (SIGNAL, 0.2, {"beta": 0.05}),
    "signal huber": (SIGNAL, 0.2, {"huber": 0.05}),
    "signal blur": (SIGNAL, 0.05, {"blur": [1, 3, 1], "beta": 0.02}),
    "signal skewed blur": (SIGNAL, 0.05, {"blur": [1, 5, 2, 1], "weights": gappy(23)}),
    "signal l1": (SIGNAL, 0.8, {"fidelity": "l1"}),
    "signal l1 weights": (SIGNAL, 0.8, {"fidelity": "l1", "weights": gappy(23)}),
    "signal l1 fixed": (SIGNAL, 2.2, {"fidelity": "l1", "boundary": "fixed"}),
    "signal l1 blur": (SIGNAL, 0.4, {"fidelity": "l1", "blur": [1, 3, 1]}),
    "signal concave": (SIGNAL, 0.8, {"fidelity": "l1", "p": 0.5}),
    "colour signal": (blocks(3, 11), 0.1, {**OPPONENT, "beta": 0.05}),
    "image": (IMAGE, 0.1, {}),
    "row": (blocks(1, 9), 0.1, {}),
    "column": (blocks(9, 1), 0.1, {}),
    "2x2": (blocks(2, 2), 0.03, {}),
    "image anisotropic": (IMAGE, 0.1, {"tv": "anisotropic"}),
    "image spacing": (IMAGE, 0.1, {"spacing": (2.5, 1.0)}),
    "image weights": (IMAGE, 0.1, {"weights": gappy(7, 9), "beta": 0.05}),
    "image beta": (IMAGE, 0.1, {"beta": 0.02, "tv": "anisotropic"}),
    "image huge beta": (IMAGE, 5, {"beta": 10.0}),
    "image huber": (IMAGE, 0.1, {"huber": 0.05}),
    "image blur": (IMAGE, 0.02, {"blur": EVEN}),
    "image blur flattened": (IMAGE, 5, {"blur": EVEN}),
    "image blur huber": (IMAGE, 0.02, {"blur": EVEN, "huber": 0.05, "weights": gappy(7, 9)}),
    "image skewed blur": (IMAGE, 0.02, {"blur": SKEWED, "beta": 0.02}),
    "image l1": (IMAGE, 0.6, {"fidelity": "l1"}),
    "image l1 beta": (IMAGE, 0.6, {"fidelity": "l1", "beta": 0.05}),
    "image l1 blur": (IMAGE, 0.2, {"fidelity": "l1", "blur": SKEWED, "weights": gappy(7, 9)}),
    "volume": (VOLUME, 0.05, {"spacing": (2.0, 1.0, 1.0)}),
    "volume blur": (VOLUME, 0.02, {"blur": np.stack([SKEWED, 2 * SKEWED]), "beta": 0.05}),
    "colour": (COLOR, 0.1, OPPONENT),
    "colour separate": (COLOR, 0.05, {**OPPONENT, "coupled": False, "beta": 0.05}),
    "colour blur": (COLOR, 0.02, {**OPPONENT, "blur": EVEN, "tv": "anisotropic"}),
}


def pose(data, lam, terms):
    terms = dict(terms)
    gains = terms.pop("gains", (1.0,))
    spacing = terms.pop("spacing", (1.0,) * (data.ndim - (len(gains) > 1)))
    if "blur" in terms:
        terms["blur"] = parse_blur(terms["blur"], spacing)
    data = data.copy()
    data.flags.writeable = False
    return Problem(data, spacing, lam, channel_gains=gains, **terms)


@cache
def oracle(case, beta):
    data, lam, terms = CASES[case]
    terms = {**terms, "beta": beta}
    if gains := terms.pop("gains", None):
        terms |= {"channels": True, "mixing": np.diag(gains)}
    return Oracle(data, lam, **terms)


@cache
def solved(case, name):
    options = Options(tol=TOL, max_iter=BUDGET)
    return driver.solve(pose(*CASES[case]), registry.find(name), options)[0]


PAIRS = [
    (case, method.name)
    for case in CASES
    for method in registry.accepting(pose(*CASES[case]).features)
]


@pytest.mark.parametrize(("case", "name"), [pair for pair in PAIRS if "concave" not in pair[0]])
def test_what_a_method_claims_is_true(case, name):
    result = solved(case, name)
    truth = oracle(case, result.beta or 0.0)
    reached = truth.objective(result.values)
    excess = (reached - truth.minimum) / reached
    assert result.objective == pytest.approx(reached, rel=1e-9)
    assert excess >= -ORACLE_TOL
    assert result.status != Status.DIVERGED
    if registry.find(name).max_iter is not None:
        assert result.iterations <= BUDGET
    if result.gap is not None:
        assert excess <= result.gap + ORACLE_TOL
    if result.status == Status.EXACT:
        assert excess <= ORACLE_TOL
    if result.status == Status.CONVERGED:
        constant = truth.objective_floor
        assert excess <= TOL * (1 - constant / reached) + ORACLE_TOL


@pytest.mark.parametrize("name", [name for case, name in PAIRS if "concave" in case])
def test_a_concave_answer_improves_on_the_data(name):
    data, lam, terms = CASES["signal concave"]

    def objective(values):
        return np.abs(values - data).sum() + lam * (np.abs(np.diff(values)) ** terms["p"]).sum()

    result = solved("signal concave", name)
    assert result.status == Status.LOCAL
    assert result.objective == pytest.approx(objective(result.values))
    assert result.objective < objective(data)


# Those for other penalties meet the convex solver in beyond_tv/.
TV_METHODS = [method for method in registry.METHODS if method.family != "beyond_tv"]


@pytest.mark.parametrize("method", TV_METHODS, ids=lambda method: method.name)
def test_every_method_succeeds_on_some_problem(method):
    assert any(solved(case, name).converged for case, name in PAIRS if name == method.name)


@pytest.mark.parametrize(
    ("case", "name"), [pair for pair in PAIRS if pair[1] in ("admm", "primal-dual-newton")]
)
def test_the_dependable_methods_always_converge(case, name):
    assert solved(case, name).status == Status.CONVERGED


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-60), (0, 1e60)])
@pytest.mark.parametrize(
    ("case", "name"), [pair for pair in PAIRS if pair[0] in ("2x2", "signal blur")]
)
def test_units_do_not_matter(case, name, offset, scale):
    data, lam, terms = CASES[case]
    terms = {**terms, "beta": scale * terms.get("beta", 0)}
    problem = pose(offset + scale * data, scale * lam, terms)
    result, _ = driver.solve(problem, registry.find(name), Options(tol=TOL, max_iter=BUDGET))
    usual = solved(case, name)
    assert result.status == usual.status
    np.testing.assert_allclose((result.values - offset) / scale, usual.values, atol=2e-3)
