import tracemalloc

import numpy as np
import pytest

import tvcli
from benchmarks import findings


@pytest.mark.parametrize(
    "measure",
    [
        findings.steepest_descent_crawls,
        findings.lagged_diffusivity_is_linear,
        findings.primal_dual_newton_is_superlinear,
        findings.continuation_rescues_newton,
        findings.stages_take_few_steps,
        findings.lambda_first_is_better,
        findings.multilevel_passes_where_coordinate_descent_stalls,
    ],
)
def test_a_finding_reproduces_and_the_manual_says_so(measure):
    finding = measure()
    assert finding.holds, finding.table
    assert findings.heading(finding) in (findings.DOCS / "findings.md").read_text("utf-8")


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
