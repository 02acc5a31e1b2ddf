import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import tvcli
from benchmarks.findings import chan_chen, chan_zhou_chan, moon_asaki, vogel, yip_park
from tests.conftest import ROOT


@pytest.mark.parametrize(
    "measure",
    [
        *yip_park.FINDINGS,
        moon_asaki.random_signals_have_few_solutions,
        *vogel.FINDINGS,
        *chan_zhou_chan.FINDINGS,
        chan_chen.multilevel_passes_where_coordinate_descent_stalls,
        chan_chen.cycles_grow_mildly_with_lambda,
    ],
)
def test_a_finding_reproduces_and_the_manual_says_so(measure):
    finding = measure()
    assert finding.holds, finding.table
    assert finding.heading in (ROOT / "docs/findings.md").read_text("utf-8")


@pytest.mark.parametrize("method", ["primal-dual-newton", "lagged-diffusivity", "continuation"])
def test_memory_grows_with_the_image_and_not_with_its_square(method):
    side = 96
    tvcli.denoise(np.eye(4), 0.08, method=method)  # so that imports are not counted
    tracemalloc.start()
    try:
        noisy = np.random.default_rng(0).random((side, side))
        assert tvcli.denoise(noisy, 0.08, method=method).converged
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * noisy.nbytes


def test_compare_says_what_the_default_smoothing_costs(cli):
    # TV's minimiser is 0.5, 0.5, where E = 1/4. With β = 1/1000 the two stay d apart.
    Path("in.csv").write_text("0\n1\n")
    line = "compare in.csv -l 0.6 --tol 1e-10 --methods primal-dual-newton"
    d = brentq(lambda d: (d - 1) / 2 + 0.6 * d / np.hypot(d, 1e-3), 0, 1)
    excess = ((1 - d) ** 2 / 4 + 0.6 * d) / 0.25 - 1
    assert f"a converged method stays {100 * excess:.3g}% above" in cli(line).stderr
    assert "stays" not in cli(f"{line} --beta 0.001").stderr
