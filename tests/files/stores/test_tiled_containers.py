"""Folders of slices, HDF5 and OME-Zarr come out of the tiles as they come out of memory."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from tests.files.codecs.test_zarr_groups import image
from tests.tiled import scene

BRIEF = "--lambda 15 --max-iter 12"


def both(cli, line):
    """Its {} is `tiled`, then `usual`."""
    said = cli(f"{line.format('tiled')} {BRIEF} --memory 1M").stderr
    assert "tiled from disk" in said
    assert "tiled from disk" not in cli(f"{line.format('usual')} {BRIEF}").stderr
    assert not list(Path().rglob(".*.part"))


def save_slices(volume, suffix):
    os.mkdir("in")
    for z, plane in enumerate(volume, 8):
        if suffix == "png":
            Image.fromarray(plane).save(f"in/z{z}.png", dpi=(z, z))
        else:
            tifffile.imwrite(f"in/z{z}.tif", plane, description=f"slice {z}", compression="zlib")


@pytest.mark.parametrize(
    ("suffix", "shape"), [("png", (9, 50, 60, 3)), ("tif", (9, 70, 80)), ("tif", (3, 150, 160))]
)
def test_slices_are_written_back_one_by_one(cli, suffix, shape):
    save_slices(scene(shape, "u1"), suffix)
    both(cli, "denoise in --stack volume --out-dir {}")
    assert sorted(os.listdir("tiled")) == sorted(os.listdir("in"))
    for name in os.listdir("in"):
        with (
            Image.open(f"in/{name}") as old,
            Image.open(f"tiled/{name}") as tiled,
            Image.open(f"usual/{name}") as usual,
        ):
            assert np.array_equal(tiled, usual)
            assert not np.array_equal(tiled, old)
            if suffix == "png":
                assert tiled.info["dpi"] == old.info["dpi"]
            else:
                assert tiled.tag_v2[270] == old.tag_v2[270]


def test_slices_become_one_file(cli):
    volume = scene((9, 70, 80), "f4")
    volume[4, 5, 6] = np.nan
    save_slices(volume, "tif")
    np.save("in.npy", volume)
    for given, name in (("in --stack volume", "slices"), ("in.npy", "array")):
        assert "tiled from" in cli(f"denoise {given} -o {name}.npy {BRIEF} --memory 1M").stderr
    np.testing.assert_array_equal(np.load("slices.npy"), np.load("array.npy"))


def test_an_unlike_slice_is_named_and_nothing_is_written(cli):
    save_slices(scene((9, 70, 80), "u1"), "tif")
    line = "denoise in --stack volume --out-dir out --memory 1M"
    tifffile.imwrite("in/z12.tif", scene((70, 80), "u1"), extratags=[(42113, "s", 0, "7")])
    assert "z12.tif: it states" in cli(line, 1).stderr
    tifffile.imwrite("in/z12.tif", scene((70, 81), "u1"))
    assert "z12.tif is 81×70" in cli(line, 1).stderr
    assert not os.listdir("out")


def test_a_single_png_slice_that_does_not_fit_is_refused(cli):
    save_slices(np.zeros((2, 200, 200), np.uint8), "png")
    assert "cannot be tiled" in cli("denoise in --stack volume -o v.tif --memory 1M", 1).stderr


@pytest.mark.parametrize("layout", [{}, {"chunks": (4, 30, 2, 30), "compression": "gzip"}])
def test_hdf5(cli, layout):
    with h5py.File("in.h5", "w") as file:
        data = file.create_dataset("data", data=scene((9, 70, 2, 80), "u2").astype(">u2"), **layout)
        data.attrs["axes"], file["note"] = "z:y:c:x", "kept"
    both(cli, "denoise in.h5 -o {}.h5")
    with h5py.File("tiled.h5") as tiled, h5py.File("usual.h5") as usual:
        assert np.array_equal(tiled["data"], usual["data"])
        assert tiled["note"][()] == b"kept"


def test_ome_zarr(cli):
    image("in.zarr", data=scene((2, 9, 70, 80), "u2")[..., :61])
    both(cli, "denoise in.zarr -o {}.zarr")
    for level in ("s0", "s1", "labels/cells/0"):
        assert np.array_equal(zarr.open("tiled.zarr")[level], zarr.open("usual.zarr")[level])
