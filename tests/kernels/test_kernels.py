"""The C kernels against NumPy, on each instruction set. `make sanitize` runs these too."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tvcli.kernels import _grids, _taut, grids, threads
from tvcli.methods.primal_dual._state import State, started
from tvcli.methods.protocol import Options
from tvcli.methods.taut_string import direct
from tvcli.model.certificate import certify, kernel_grid
from tvcli.model.problem import Problem

SIZES = range(1, 18)
GRIDS = [
    *[(n,) for n in (*SIZES, 700)],
    *itertools.product(SIZES, SIZES),
    *[shape for n in SIZES for shape in set(itertools.permutations((n, 2, 1 + n * 7 % 17)))],
    (3, 531),
]


@pytest.fixture(params=range(3), ids=grids.ISA_NAMES)
def isa(request, monkeypatch):
    if request.param > _grids.widest_isa():
        pytest.skip(f"this processor lacks {grids.ISA_NAMES[request.param]}")
    monkeypatch.setattr(grids, "isa", request.param)


def random_problem(rng, grid):
    channels = rng.choice([1, 1, 2, 3, 4])
    shape = grid if channels == 1 else (channels, *grid)
    return Problem(
        rng.normal(size=shape),
        spacing=tuple(rng.uniform(1, 2, len(grid))),
        lam=0.4,
        weights=rng.choice([0, 0.5, 2], shape) if rng.random() < 0.5 else None,
        fidelity=rng.choice(["l1", "l2"]),
        tv=rng.choice(["isotropic", "anisotropic"]),
        coupled=bool(rng.random() < 0.7),
        channel_gains=tuple(rng.uniform(0.5, 2, channels)),
    )


class Reference:
    """The model in plain NumPy, always with a channel axis."""

    def __init__(self, problem):
        self.problem = problem
        self.f = problem.data.reshape(-1, *problem.grid)
        self.w = 1.0 if problem.weights is None else problem.weights.reshape(self.f.shape)
        gains = np.reshape(problem.channel_gains, (-1, *[1] * problem.ndim))
        self.gains = {axis: gains / step for axis, step in enumerate(problem.spacing, 1)}

    def gradient(self, u):
        return np.stack(
            [g * np.diff(u, axis=a, append=u.take([-1], a)) for a, g in self.gains.items()]
        )

    def divergence(self, p):
        return sum(
            g * np.diff(np.delete(p[a - 1], -1, a), axis=a, prepend=0, append=0)
            for a, g in self.gains.items()
        )

    def norm(self, field):
        axes = (0,) * (self.problem.tv == "isotropic") + (1,) * self.problem.coupled
        return np.sqrt((field**2).sum(axes, keepdims=True))

    def project(self, p):
        return p / np.maximum(1, self.norm(p) / self.problem.lam)

    def loss(self, u):
        r = u - self.f
        return self.w * (np.abs(r) if self.problem.fidelity == "l1" else r**2 / 2)

    def pdhg(self, steps):
        u, lead, p = self.f, self.f, np.zeros((self.problem.ndim, *self.f.shape))
        for tau, sigma, theta, reach, dual_rho, primal_rho in steps:
            p = p + dual_rho * (self.project(p + sigma * self.gradient(lead)) - p)
            away = u + tau * self.divergence(p) - self.f
            if self.problem.fidelity == "l1":
                new = self.f + np.sign(away) * np.maximum(np.abs(away) - reach * self.w, 0)
            else:
                new = self.f + away / (1 + tau * self.w)
            u, lead = u + primal_rho * (new - u), new + theta * (new - u)
        return u, p

    def primal(self, u):
        return self.loss(u).sum() + self.problem.lam * self.norm(self.gradient(u)).sum()

    def dual(self, p):
        d = self.divergence(p)
        if self.problem.fidelity == "l2" and self.problem.weights is None:
            return -(d * (self.f + d / 2)).sum()
        axes = tuple(self.gains)
        low, high = self.f.min(axes, keepdims=True), self.f.max(axes, keepdims=True)
        stationary = np.clip(self.f + d / np.maximum(self.w, 1e-9), low, high)
        return np.min([self.loss(u) - u * d for u in (low, high, self.f, stationary)], 0).sum()


def run_kernel(problem, steps, dtype, thread_count=1):
    state = State(problem.data.shape, problem.ndim, dtype, problem.weights is not None)
    state.data[...] = state.values[...] = state.lead[...] = problem.data
    if state.weights is not None:
        state.weights[...] = problem.weights
    grid = kernel_grid(problem, state.data, state.weights, state.values, state.dual)
    grids.pdhg_steps(grid, state.lead.reshape(grid.values.shape), problem.lam, steps, thread_count)
    return state.values, state.dual


def random_steps(rng, count):
    return rng.uniform([0.1, 0.02, 0.5, 0.1, 1, 1], [0.3, 0.05, 1, 0.3, 1.9, 1.9], (count, 6))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_pdhg_steps_match_numpy(isa, dtype, error):
    rng = np.random.default_rng(0)
    for grid in GRIDS:
        problem, steps = random_problem(rng, grid), random_steps(rng, 5)
        pairs = zip(run_kernel(problem, steps, dtype), Reference(problem).pdhg(steps), strict=True)
        for found, expected in pairs:
            np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=error)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_gap_is_primal_minus_dual_for_any_point(isa, dtype):
    rng = np.random.default_rng(1)
    for grid in GRIDS:
        problem = random_problem(rng, grid)
        reference = Reference(problem)
        u = rng.normal(size=reference.f.shape).astype(dtype)
        p = (0.99 * reference.project(rng.normal(size=(len(grid), *u.shape)))).astype(dtype)
        shape = problem.data.shape
        found = certify(problem, u.reshape(shape), p.reshape(-1, *shape))
        primal, dual = reference.primal(u.astype(float)), reference.dual(p.astype(float))
        assert found.objective == pytest.approx(primal, rel=1e-12)
        assert found.slack == pytest.approx(max(primal - dual, 0), rel=1e-9, abs=1e-12)


def test_an_infeasible_dual_cannot_flatter_the_gap():
    problem = Problem(np.array([0.0, 10.0]), (1.0,), lam=1)
    # With p = 5 both slacks would vanish at the wrong answer 5, 5, whose excess is 25 − 9.
    assert certify(problem, np.array([5.0, 5.0]), np.array([[5.0, 0.0]])).slack >= 16 - 1e-12


@pytest.mark.parametrize("grid", [(17, 9), (64, 5), (131, 17), (40, 3, 6)])
def test_neither_threads_nor_instruction_set_change_a_bit(isa, grid, monkeypatch):
    monkeypatch.setattr(grids, "_SAMPLES_PER_THREAD", 1)
    rng = np.random.default_rng(2)
    for _ in range(4):
        problem, steps = random_problem(rng, grid), random_steps(rng, 70)
        with monkeypatch.context() as portable:
            portable.setattr(grids, "isa", 0)
            expected = run_kernel(problem, steps, np.float32)
            gap = certify(problem, *expected)
        for count in (1, 2, 3, 7):
            found = run_kernel(problem, steps, np.float32, count)
            assert all(map(np.array_equal, found, expected))
            assert certify(problem, *found, threads=count) == gap


@pytest.mark.parametrize("grid", [(1, 5), (17, 9), (131, 17), (90, 3, 6)])
def test_keeping_the_lead_for_a_few_layers_changes_no_bit(isa, grid, monkeypatch):
    monkeypatch.setattr(grids, "_SAMPLES_PER_THREAD", 1)
    rng = np.random.default_rng(7)
    for count, thread_count in itertools.product((1, 7, 8, 30), (1, 2, 5)):
        problem, steps = random_problem(rng, grid), random_steps(rng, count)
        state = started(problem, None, np.dtype(np.float32), 1)
        layered = kernel_grid(problem, state.data, state.weights, state.values, state.dual)
        grids.frugal_pdhg_steps(layered, problem.lam, steps, thread_count)
        expected = run_kernel(problem, steps, np.float32)
        assert all(map(np.array_equal, (state.values, state.dual), expected))


def test_the_certificates_of_windows_add_up():
    rng = np.random.default_rng(3)
    problem = replace(random_problem(rng, (9, 300)), lam=100.0)
    u, p = rng.normal(size=problem.data.shape), rng.normal(size=(2, *problem.data.shape))
    windows = itertools.product((slice(4), slice(4, None)), (slice(1), slice(1, None)))
    parts = [certify(problem, u, p, window=window).slack for window in windows]
    assert sum(parts) == pytest.approx(certify(problem, u, p).slack)


def assert_optimal(f, w, lam, u, p):
    running = np.cumsum((u - f) * (1 if w is None else w))
    jumps = np.abs(np.diff(u)) > 1e-12
    np.testing.assert_allclose(p, running, atol=1e-7)
    assert np.abs(p).max() <= lam and p[-1] == 0
    np.testing.assert_allclose(p[:-1][jumps], lam * np.sign(np.diff(u))[jumps])


@pytest.mark.parametrize("pause", [3, 10**9])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_taut_string_meets_the_optimality_conditions(weighted, pause):
    rng = np.random.default_rng(4)
    for n in (*SIZES, 1000, 30_000 if pause > 3 else 2000):
        t = np.linspace(0, 1, n)
        noise = rng.normal(size=n)
        signals = noise, noise.round(), noise.cumsum(), t, np.sin(20 * t), t**2 + 1e-4 * noise
        for f, lam in itertools.product(signals, (0.01, 0.7, 60)):
            w = rng.uniform(0.1, 3, n) if weighted else None
            u, p, done = np.empty(n), np.empty(n), 0
            while done < n:
                done = _taut.pull_taut(f, w, lam, (0, 0), u, p, done, done + pause)
            assert_optimal(f, w, lam, u, p)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_signal_is_solved_in_pieces_that_fit_together(weighted, monkeypatch):
    monkeypatch.setattr(direct, "_SAMPLES_PER_PIECE", 20_000)
    rng, n = np.random.default_rng(5), 90_000
    t, noise = np.linspace(0, 1, n), rng.normal(size=n)
    stairs = -np.floor(300 * t) / 7
    signals = noise, noise.round(), noise.cumsum() / 99, t, np.sin(90 * t), stairs, 0 * t + 0.1
    for f, lam in itertools.product(signals, (0.01, 0.7, 60, 1e4)):
        w = rng.uniform(0.1, 3, n) if weighted else None
        problem = Problem(f, (1.0,), lam, w)
        one, many = (next(direct.iterate(problem, Options(threads=count))) for count in (1, 3))
        np.testing.assert_array_equal(one.values, many.values)
        assert_optimal(f, w, lam, one.values, one.dual[0])


@pytest.mark.parametrize("length", [1, 2, 3, 4, 2048, 9001])
def test_a_constant_answer_is_laid_exactly_when_it_is_optimal(length):
    f = 1e3 + np.random.default_rng(6).normal(size=length)
    least = np.abs(np.cumsum(f - f.mean())).max()
    u, p = np.empty((2, length))
    assert _taut.lay_flat(f, 1.001 * least, u, p)
    assert_optimal(f, None, 1.001 * least, u, p)
    assert length == 1 or not _taut.lay_flat(f, 0.999 * least, u, p)


def test_the_bridge_refuses_arrays_that_do_not_fit():
    f = np.zeros(4)
    for values in (np.zeros(3), np.zeros(4, np.float32), np.zeros(8)[::2]):
        with pytest.raises(ValueError, match=r"wrong|contiguous"):
            _taut.pull_taut(f, None, 1.0, (0, 0), values, np.zeros(4), 0, 4)


@pytest.mark.parametrize(
    ("text", "cores"), [("150000 100000", 2), ("max 100000", None), ("-1 100000", None)]
)
def test_a_container_quota_is_read(tmp_path, text, cores):
    (tmp_path / "cpu.max").write_text(text)
    assert threads._quota(((str(tmp_path / "absent"),), (str(tmp_path / "cpu.max"),))) == cores
