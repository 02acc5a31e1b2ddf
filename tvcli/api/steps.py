"""`steps=`: a signal as its change points, and the data's means between them."""

import math
from time import perf_counter

import numpy as np

from tvcli.model.operators import misfit
from tvcli.model.problem import Problem
from tvcli.model.result import Result
from tvcli.model.segments import segment_means
from tvcli.model.terms import Status, Steps
from tvcli.tuning.noise import Noise
from tvcli.tuning.steps import find_steps
from tvcli.tuning.weighting import relative_variances

_LAGS = 64


def fit_steps(problem: Problem, noise: Noise, kind: Steps, price: float) -> Result:
    """Its status is `local`: the steps are the best at their price, with spikes set aside."""
    started, [channel] = perf_counter(), noise.channels
    correlations = None if noise.is_measured else np.empty(0)
    if channel.spectra:
        correlations = channel.spectra[0].correlations(_LAGS)
    variances = channel.curve.mean * (relative_variances(problem, noise) if noise.varies else 1.0)
    found = find_steps(problem.data, problem.weights, variances, correlations, kind, price)
    starts, record = (
        found.starts,
        {**noise.as_record(), "weighted": False, "spikes": len(found.spikes)},
    )
    if found.correlation:
        record["description"] = f"neighbours have a correlation of {found.correlation:.2f}"
    means = segment_means(problem.data, problem.weights, starts)
    values = np.repeat(means, np.diff(starts, append=len(problem.data)))
    return Result(
        values=values,
        lam=math.nan,
        sigma=noise.sigma,
        noise=record,
        method="optimal-partitioning",
        status=Status.LOCAL,
        objective=misfit(problem, values),
        gap=None,
        iterations=1,
        seconds=perf_counter() - started,
    )
