import numpy as np
import pytest
from scipy import fft, ndimage

from tests.methods.beyond_tv.mixed import picture, solved
from tvcli.kernels import graphs, grids
from tvcli.model.mixture import certify_mixture, mixture_for


@pytest.mark.parametrize(
    ("grid", "penalty"),
    [((190, 530), "nonlocal"), ((190, 530), "linear"), ((30, 50, 70), "linear")],
)
def test_threads_and_instruction_sets_change_no_bit(grid, penalty, monkeypatch):
    problem = picture(grid, (1.0, 2.0), "positive")
    outcomes = set()
    for isa, threads in [(grids.isa, 1), (grids.isa, 3), *((k, 2) for k in range(grids.isa))]:
        monkeypatch.setattr(grids, "isa", isa)
        mixture = mixture_for(problem, penalty, threads)
        reached, certificate, _ = solved(problem, mixture, 0.5, threads=threads)
        outcomes.add((reached.values.tobytes(), reached.dual.tobytes(), certificate))
    assert len(outcomes) == 1


def test_the_search_finds_the_nearest_patches_inside_the_picture():
    pilot = np.random.default_rng(0).normal(size=(2, 37, 70)).astype(np.float32)
    window = np.array([0.3, 0.2, 0.1, 0.04, 0.01])
    likeness = graphs.Likeness(tuple(window), 4.0, 0.05, 0.5)
    codes, bonds = graphs.join_similar(pilot, np.full((37, 70), 0.5, np.float32), likeness, 1)

    padded = np.pad(pilot.astype(float), [(0, 0), (11, 11), (11, 11)], "symmetric")
    taps, (y, x) = np.r_[window[:0:-1], window], np.indices((37, 70))
    distances = np.full((37, 256, 70), np.inf)
    for down, across in np.argwhere(np.ones((15, 15))) - 7:
        squares = ((np.roll(padded, (-down, -across), (1, 2)) - padded) ** 2).sum(axis=0)
        distance = ndimage.correlate(squares, np.outer(taps, taps))[11:-11, 11:-11] / 4
        inside = (y + down >= 0) & (y + down < 37) & (x + across >= 0) & (x + across < 70)
        if down or across:
            distance += 0.05 * np.hypot(down, across)
            distances[:, 16 * (7 + down) + 7 + across] = np.where(inside, distance, np.inf)
    nearest = np.sort(distances, axis=1)[:, : graphs.NEIGHBOURS]
    np.testing.assert_allclose(np.take_along_axis(distances, codes, 1), nearest, rtol=1e-4)
    strengths = (1 + nearest / 4) ** -2
    strengths /= np.sqrt(0.5 + (strengths**2).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(bonds, 255 * strengths, atol=0.51)


def test_the_pilot_is_the_average_of_shrunken_blocks():
    values = np.random.default_rng(0).normal(size=(35, 67)).cumsum(axis=1).astype(np.float32)
    padded = np.pad(values.astype(float), 8, "symmetric")
    totals, shares = np.zeros((2, *padded.shape))
    for y in range(0, 44, 2):
        for x in range(76):
            block = np.s_[y : y + 8, x : x + 8]
            spectrum = fft.dctn(padded[block], norm="ortho")
            kept = 1 - 1 / (1 + (spectrum / 3) ** 8)
            kept[0, 0] = 1
            trust = (kept**2).sum() ** -1
            totals[block] += trust * fft.idctn(kept * spectrum, norm="ortho")
            shares[block] += trust
    pilot = graphs.shrink_blocks(values[None], np.full_like(values, 0.5), 1.5, 1)
    np.testing.assert_allclose(pilot[0], totals[8:-8, 8:-8] / shares[8:-8, 8:-8], atol=1e-4)


def test_a_dual_of_another_shape_is_refused():
    problem = picture((5, 6))
    with pytest.raises(ValueError, match="wrong length"):
        certify_mixture(problem, mixture_for(problem, "linear"), problem.data, np.zeros((2, 5, 6)))
