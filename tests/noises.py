"""Test signals, and noise as instruments make it."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, signal

_PLACES = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])[:, None]


def six_shapes(length=2048):
    """Donoho and Johnstone's four, a zigzag and some peaks, each with a deviation of 7."""
    t = (np.arange(length) + 1) / length
    rises = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])[:, None]
    heights = np.array([4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2])[:, None]
    widths = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5])[:, None] / 1000
    peaks = [(3, 0.1, 0.01), (5, 0.25, 0.02), (2, 0.4, 0.008), (4, 0.55, 0.03), (6, 0.7, 0.012)]
    shapes = {
        "Blocks": (rises * (t > _PLACES)).sum(axis=0),
        "Bumps": (heights / (1 + np.abs(t - _PLACES) / widths) ** 4).sum(axis=0),
        "HeaviSine": 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t),
        "Doppler": np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)),
        "Zigzag": np.interp(t, [0, 0.2, 0.35, 0.6, 0.8, 1], [0, 3, -1, 2, -2, 1]),
        "Peaks": sum(
            a * np.exp(-(((t - c) / s) ** 2) / 2) for a, c, s in [*peaks, (3, 0.88, 0.02)]
        ),
    }
    return {name: 7 * shape / shape.std() for name, shape in shapes.items()}


FILTERS = {
    "white": ([1], [1]),
    "AR(1) 0.5": ([1], [1, -0.5]),
    "AR(1) 0.8": ([1], [1, -0.8]),
    "low-pass": signal.butter(4, 0.25),
}


def filtered_noise(kind, length, seed=0):
    """With a deviation of 1."""
    noise = signal.lfilter(*FILTERS[kind], np.random.default_rng(seed).normal(size=length + 200))
    return noise[200:] / noise[200:].std()


def as_rates(shape, low=1, high=50):
    return low + (high - low) * (shape - shape.min()) / np.ptp(shape)


def photons(clean, gain=4.0, seed=0):
    """Counted, amplified, and read out with a little noise."""
    rng = np.random.default_rng(seed)
    return gain * rng.poisson(clean / gain) + rng.normal(0, gain / 2, clean.shape)


def smeared(clean, sigma, width=0.8, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=clean.shape), width)
    return clean + sigma * noise / noise.std()


def resampled(clean, sigma=10, zoom=1.6, seed=0):
    """The noisy picture and the clean one, both enlarged."""
    noisy = clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)
    return ndimage.zoom(noisy, zoom), ndimage.zoom(clean.astype(float), zoom)


def photographed(scene, peak=200, seed=0):
    """Through a colour mosaic, a gamma curve and JPEG; and the same without noise or JPEG."""
    rng, light = np.random.default_rng(seed), (scene / 255) ** 2.2
    mosaic = np.zeros(scene.shape)
    mosaic[::2, ::2, 0] = mosaic[::2, 1::2, 1] = mosaic[1::2, ::2, 1] = mosaic[1::2, 1::2, 2] = 1
    sparse, dense = np.outer([1, 2, 1], [1, 2, 1]), np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]])

    def developed(raw):
        planes = [
            ndimage.convolve((raw * mosaic)[..., k], kernel / 4, mode="mirror")
            for k, kernel in enumerate([sparse, dense, sparse])
        ]
        return 255 * np.clip(np.dstack(planes), 0, 1) ** (1 / 2.2)

    noisy = developed((rng.poisson(peak * light) + rng.normal(size=scene.shape)) / peak)
    stream = io.BytesIO()
    Image.fromarray(noisy.round().astype(np.uint8)).save(stream, "JPEG", quality=92)
    return np.asarray(Image.open(stream)).astype(float), developed(light)
