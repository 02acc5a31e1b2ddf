"""Rebuilds every file in this folder: `python sample_data/build.py`.

Beside the test dependencies it needs statsmodels and stardist, which ship real items.
README.md credits them.
"""

from importlib.metadata import distribution
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import rasterio
import tifffile
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from skimage import data, transform
from statsmodels.datasets import nile, sunspots

FOLDER = Path(__file__).parent
Array = NDArray[np.float64]


def write_table(name: str, **columns: Array) -> None:
    table = np.column_stack(list(columns.values()))
    np.savetxt(FOLDER / name, table, "%.9g", ",", header=",".join(columns), comments="")


def write_picture(name: str, values: Array) -> None:
    pixels = np.clip(np.rint(values), 0, 255).astype(np.uint8)
    (FOLDER / name).write_bytes(imagecodecs.png_encode(pixels, level=9))


def noisy(clean: Array, sigma: float, seed: int) -> Array:
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def signals() -> None:
    x = np.linspace(0, 1, 513)
    edges = [(0.1, 0.3), (0.4, 0.5), (0.6, 0.65), (0.75, 0.775), (0.875, 0.8875)]
    pulses = np.sum([(low <= x) & (x <= high) for low, high in edges], axis=0, dtype=float)
    ramps = np.select(
        [x < 0.2, x < 0.4, x < 0.6, x < 0.8], [1, 10 * x - 2, 2, 5 * x - 1], 7 - 5 * x
    )
    for seed, (name, clean) in enumerate({"pulses": pulses, "ramps": ramps}.items()):
        write_table(f"{name}.csv", x=x, value=clean)
        write_table(f"{name}_noisy.csv", x=x, value=noisy(clean, 10 / np.sqrt(4097), seed).round(5))

    flow = nile.load_pandas().data
    write_table("nile.csv", year=flow["year"], volume=flow["volume"])
    spots = sunspots.load_pandas().data
    write_table("sunspots_yearly.csv", year=spots["YEAR"], sunspots=spots["SUNACTIVITY"])


def pictures() -> None:
    # Grey levels 40 to 215 leave room for the noise.
    phantom = 40 + 175 * transform.resize(data.shepp_logan_phantom(), (256, 256), order=0)
    write_picture("phantom.png", phantom)
    write_picture("phantom_noisy.png", noisy(phantom, 15, 2))
    write_picture("phantom_blurred.png", noisy(gaussian_filter(phantom, 2), 1.75, 3))
    draw = np.random.default_rng(4).random(phantom.shape)
    write_picture("phantom_impulse.png", np.select([draw < 0.1, draw < 0.2], [0, 255], phantom))

    write_picture("camera.png", data.camera())
    write_picture("camera_noisy.png", noisy(data.camera(), 20, 5))
    cat = data.chelsea()[20:276, 100:356]
    write_picture("cat.png", cat)
    write_picture("cat_noisy.png", noisy(cat, 25, 6))

    y, x = np.mgrid[:192, :192]
    small = np.hypot(y % 32 - 16, x % 32 - 16) <= 4
    large = np.hypot(y % 96 - 48, x % 96 - 48) <= 20
    write_picture("discs.png", 60 + 130.0 * np.where(x < 96, small, large))


def nuclei() -> None:
    # Importing stardist would need TensorFlow.
    source = distribution("stardist").locate_file("stardist/data/images/img2d.tif")
    tifffile.imwrite(
        FOLDER / "nuclei.tif", tifffile.imread(source)[280:480, 150:350], compression="zlib"
    )


def volume() -> None:
    z, y, x = np.mgrid[:16, :64, :64]
    ball = np.sqrt((2 * (z - 7.5)) ** 2 + (y - 32) ** 2 + (x - 32) ** 2) <= 13
    tifffile.imwrite(
        FOLDER / "ball_noisy.tif",
        noisy(1000 + 500.0 * ball, 100, 7).round().astype(np.uint16),
        imagej=True,
        resolution=(2, 2),
        metadata={"axes": "ZYX", "spacing": 1.0, "unit": "um"},
    )


def instruments() -> None:
    """Stand-ins for the manual's recipes, each with its instrument's kind of noise."""
    rng = np.random.default_rng(8)
    phantom = transform.resize(data.shepp_logan_phantom(), (64, 64), order=0)
    z = np.linspace(-1, 1, 12)[:, None, None]
    head = 1000 * phantom * (np.abs(z) < 0.8)
    magnitude = np.abs(head + 40 * (rng.normal(size=head.shape) + 1j * rng.normal(size=head.shape)))
    scan = nibabel.Nifti1Image(magnitude.T.round().astype(np.int16), np.diag([2, 2, 4, 1]))
    scan.to_filename(FOLDER / "head.nii.gz")

    cells = gaussian_filter(rng.random((2, 8, 64, 64)) < 0.002, (0, 1, 3, 3), output=float)
    counts = rng.poisson(2 + 60 * cells / cells.max()).astype(np.uint16)
    layout = {"axes": "ZCYX", "spacing": 0.5, "unit": "um"}
    stack = 100 + 8 * counts.swapaxes(0, 1)
    tifffile.imwrite(
        FOLDER / "cells.tif",
        stack,
        imagej=True,
        resolution=(4, 4),
        metadata=layout,
        compression="zlib",
    )

    light = (data.coffee()[60:252, 170:426] / 255) ** 2.2
    caught = gaussian_filter(rng.poisson(25 * light) / 25, (0.7, 0.7, 0))
    shot = (255 * np.clip(caught, 0, 1) ** (1 / 2.2)).round().astype(np.uint8)
    (FOLDER / "coffee.jpg").write_bytes(imagecodecs.jpeg8_encode(shot, level=92))

    y, x = np.mgrid[:96, :96]
    fields = rng.uniform(500, 3000, (6, 6))[(y + x // 4) // 24, (x + y // 5) // 20]
    scene = np.where(x + y < 24, -9999, noisy(fields, 200, 9).round()).astype(np.int16)
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    shape = {"width": 96, "height": 96, "count": 1, "dtype": "int16"}
    with rasterio.open(FOLDER / "fields.tif", "w", nodata=-9999, **shape, **place) as out:
        out.write(scene, 1)

    angle = np.linspace(20, 60, 1001)
    peaks = [(900, 28.4, 0.25), (500, 47.3, 0.3), (300, 56.1, 0.35), (40, 38, 2)]
    rate = 20 + sum(top / (1 + ((angle - at) / width) ** 2) for top, at, width in peaks)
    write_table("spectrum.csv", angle=angle, counts=rng.poisson(rate))

    power = np.repeat([40.0, 310, 180, 40, 95], [130, 90, 160, 100, 120])
    power += 18 * gaussian_filter(rng.normal(size=600), 1)
    power[[77, 402]] += 500
    minutes = np.datetime64("2025-03-01T06:00") + np.arange(600)
    rows = "".join(f"{time},{watts:.1f}\n" for time, watts in zip(minutes, power, strict=True))
    (FOLDER / "pump.csv").write_text("time,power\n" + rows)


if __name__ == "__main__":
    signals()
    pictures()
    nuclei()
    volume()
    instruments()
