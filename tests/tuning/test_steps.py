from itertools import combinations

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.conftest import SAMPLES
from tvcli.tuning.steps import _partition, find_steps


def column(name):
    return np.loadtxt(SAMPLES / name, delimiter=",", skiprows=1)[:, 1]


def three_levels():
    return np.repeat([0.0, 9, 2], 50) + np.random.default_rng(1).normal(size=150)


@pytest.mark.parametrize("seed", range(10))
def test_no_other_steps_cost_less(seed):
    rng = np.random.default_rng(seed)
    data, weights = rng.normal(size=8), rng.uniform(0.2, 3, 8)

    def cost(cuts):
        parts = zip(np.split(data, cuts), np.split(weights, cuts), strict=True)
        return len(cuts) + sum(w @ (f - np.average(f, weights=w)) ** 2 for f, w in parts)

    best = min((cuts for k in range(8) for cuts in combinations(range(1, 8), k)), key=cost)
    assert list(_partition(data, weights, 1.0)[0]) == [0, *best]


@pytest.mark.parametrize(("rho", "is_known"), [(0, False), (0.8, True), (0.8, False)])
def test_pure_noise_seldom_has_steps(rho, is_known):
    noise = lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(50, 500)))
    told = (1 / (1 - rho**2), rho ** np.arange(1, 60)) if is_known else (1 / (1 + rho), None)
    assert sum(len(find_steps(each, None, *told).starts) == 1 for each in noise) >= 45


def test_spikes_and_missing_samples_are_not_steps():
    data, weights = three_levels(), np.ones(150)
    data[[0, 20, 70, 71]] += 30
    data[120:130], weights[120:130] = 99, 0
    steps = find_steps(data, weights, 1.0)
    assert list(steps.starts) == [0, 50, 100]
    assert {0, 20, 70, 71} <= set(steps.spikes)


@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1), (0, -1e-60), (0, 1e60)])
def test_units_change_nothing(origin, unit):
    assert list(find_steps(origin + unit * three_levels(), None, unit**2).starts) == [0, 50, 100]


def test_counts_have_the_noise_of_their_level():
    rates = np.repeat([3.0, 400, 460, 12], 200)
    counts = np.random.default_rng(0).poisson(rates).astype(float)
    assert find_steps(counts, None, rates).starts == pytest.approx([0, 200, 400, 600], abs=2)


@pytest.mark.parametrize(
    ("data", "starts"), [([3], [0]), ([3, 3, 3], [0]), ([0.1, 0.1, 7, 7, 7, 2], [0, 2, 5])]
)
def test_data_without_noise(data, starts):
    assert list(find_steps(np.array(data, float), None, 0.0).starts) == starts


def test_a_brief_peak_is_a_spike_but_a_brief_plateau_is_not():
    data = np.random.default_rng(1).normal(size=4000)
    data[1000:1009] += [8, 16, 24, 32, 40, 32, 24, 16, 8]
    data[3000:3009] += 20
    assert list(find_steps(data, None, 1.0).starts) == [0, 3000, 3009]


def test_the_samples():
    assert len(find_steps(column("pulses_noisy.csv"), None, 0.156**2).starts) == 11
    assert list(find_steps(column("nile.csv"), None, 115.0**2, kind="major").starts) == [0, 28]


def test_a_clean_slope_is_cut_evenly_and_not_called_optimal():
    steps = find_steps(np.arange(20_000.0), None, 1.0, np.empty(0), "major")
    assert not steps.is_optimal
    assert np.diff(steps.starts, append=20_000) == pytest.approx([20_000 / 11] * 11, rel=0.02)
