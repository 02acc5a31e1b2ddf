import numpy as np
import pytest
from scipy import ndimage

from tests.oracle import blur_matrix
from tvcli.errors import UsageError
from tvcli.model import cosine
from tvcli.model.blur import parse_blur

SHAPES = [
    ((9,), (3,)),
    ((9,), (4,)),
    ((3,), (20,)),
    ((1,), (5,)),
    ((6, 7), (3, 5)),
    ((6, 7), (2, 4)),
    ((1, 7), (3, 3)),
    ((5, 1), (4, 3)),
    ((2, 2), (9, 5)),
    ((3, 4), (7, 8)),
    ((3, 4, 5), (2, 3, 4)),
]


def as_matrix(operator, grid):
    basis = np.eye(np.prod(grid))
    return operator(basis.reshape(-1, *grid)).reshape(basis.shape).T


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("grid", "taps"), SHAPES)
def test_blur_adjoint_and_norm_match_the_written_out_matrix(grid, taps, symmetric):
    kernel = np.random.default_rng(0).random(taps) - 0.1
    if symmetric:
        kernel = np.pad(kernel, [(length - 1, 0) for length in taps], mode="reflect")
    blur, matrix = parse_blur(kernel, (1.0,) * len(grid)), blur_matrix(grid, kernel).toarray()
    assert blur.symmetric == symmetric
    np.testing.assert_allclose(as_matrix(blur.apply, grid), matrix, atol=1e-13)
    np.testing.assert_allclose(as_matrix(blur.adjoint, grid), matrix.T, atol=1e-13)
    assert np.linalg.norm(matrix, 2) ** 2 <= blur.norm_squared(grid) + 1e-12
    if symmetric:
        basis = as_matrix(lambda values: cosine.transform(values, len(grid)), grid)
        gram = np.diag(blur.gram_spectrum(grid).ravel())
        np.testing.assert_allclose(basis @ matrix.T @ matrix @ basis.T, gram, atol=1e-13)


TAPS = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    ("spec", "spacing", "peer"),
    [
        ("gaussian:2", (1, 1), lambda x: ndimage.gaussian_filter(x, 2)),
        ("gaussian:1.5", (3, 1), lambda x: ndimage.gaussian_filter(x, (0.5, 1.5))),
        ("gaussian:1e-300", (1, 1), lambda x: x),
        ("box:1", (1, 1), lambda x: x),
        ("box:4", (1, 1), lambda x: ndimage.uniform_filter(x, 4)),
        ("box:6", (1, 2), lambda x: ndimage.uniform_filter(x, (6, 3))),
        (TAPS, (1, 1), lambda x: ndimage.convolve(x, TAPS / TAPS.sum())),
        (TAPS[..., None] * 1e307, (1, 1), lambda x: ndimage.convolve(x, TAPS / TAPS.sum())),
        ([1, 3], (1, 1), lambda x: ndimage.convolve1d(x, [0.25, 0.75])),
    ],
)
def test_blurs_are_those_of_scipy(spec, spacing, peer):
    image = np.random.default_rng(0).random((19, 23))
    np.testing.assert_allclose(parse_blur(spec, spacing).apply(image), peer(image), atol=1e-13)


@pytest.mark.parametrize(
    "spec",
    [
        *["", "motion:3", "gaussian", "gaussian:0", "gaussian:-1", "gaussian:nan", "gaussian:inf"],
        *["gaussian:1e308", "gaussian:600", "box:0", "box:2.5", "box:x", "box:inf", "box:1e300"],
        *[[], 3, [0, 0], [1, -1], [1, np.nan], [[1], [1, 2]], ["a"], [1j], np.ones((3, 3, 3))],
    ],
    ids=lambda spec: repr(spec)[:20],
)
def test_a_bad_blur_is_refused(spec):
    with pytest.raises(UsageError, match="--blur"):
        parse_blur(spec, (1.0, 1.0))
