import numpy as np
import pytest

from tvcli.methods.beyond_tv.support_reduction import minimiser
from tvcli.model.trend import Trend
from tvcli.tuning.trend_risk import COST, Risk, least_risk


@pytest.mark.parametrize("order", [1, 2])
def test_the_kept_noise_is_the_solutions_response_to_it(order):
    rng = np.random.default_rng(0)
    data, weights = rng.normal(size=40).cumsum(), rng.uniform(0.5, 2, 40)
    trend = Trend.of(data, weights, None, order)
    spline = minimiser(trend, 2)
    nudged = [Trend.of(data + 1e-6 * unit, weights, None, order) for unit in np.eye(40)]
    response = np.array([t.values(minimiser(t, 2)) - trend.values(spline) for t in nudged]).T / 1e-6
    covariance = 0.7 ** np.abs(np.subtract.outer(range(40), range(40)))
    probes = list(np.sqrt(40) * np.linalg.cholesky(covariance).T)
    assert Risk(data).kept_noise(trend, spline) == pytest.approx(np.trace(response), rel=1e-5)
    assert Risk(data, None, probes).kept_noise(trend, spline) == pytest.approx(
        np.trace(response @ covariance), rel=1e-5
    )


@pytest.mark.parametrize("probes", [[], list(2 * np.eye(4))])
def test_each_segment_is_charged_once(probes):
    risk = Risk(np.array([0.0, 0, 10, 10]), None, probes)
    assert risk.of_steps(np.array([1.0, 1, 9, 9]), None) == pytest.approx(4 + 2 * COST)


@pytest.mark.parametrize("order", [1, 2])
def test_the_least_risk_finds_the_order(order):
    x = np.linspace(-1, 1, 1000)
    truth = 100 * np.abs(x) * x ** (order - 1)
    data = truth + np.random.default_rng(1).normal(size=1000)
    trends = {k: Trend.of(data, None, None, k) for k in (1, 2)}
    found = {k: least_risk([(trend, Risk(data))]) for k, trend in trends.items()}
    assert min(found, key=found.get) == order
    values = trends[order].values(minimiser(trends[order], found[order].lam))
    assert np.std(values - truth) < 0.2
