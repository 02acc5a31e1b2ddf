"""Whole Zarr groups: OME-Zarr images and their containers, and xarray's datasets."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray
import zarr

from tvcli import denoise

RNG = np.random.default_rng(0)
DATA = RNG.normal(size=(2, 4, 13, 16))
EXACT = "--lambda 0.5 --tol 1e-9"


def image(path, version=3, data=DATA, levels=("s0", "s1")):
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    datasets = [
        {"path": name, "coordinateTransformations": [{"type": "scale", "scale": [1, 3, by, by]}]}
        for name, by in zip(levels, (1, 2), strict=True)
    ]
    notes = {"multiscales": [{"axes": axes, "datasets": datasets}], "omero": {"name": "cells"}}
    notes = {"ome": {"version": "0.5", **notes}} if version == 3 else notes
    group = zarr.create_group(path, zarr_format=version, attributes=notes)
    group.create_array("s0", data=data, chunks=(1, 3, 10, 64))
    group.create_array("s1", data=data[..., ::2, ::2], chunks=(1, 3, 5, 32))
    group.create_array("labels/cells/0", data=(data > 0).astype("u1"))


def files_in(folder):
    found = filter(Path.is_file, Path(folder).rglob("*"))
    return {str(path.relative_to(folder)): path.read_bytes() for path in found}


@pytest.mark.parametrize("version", [2, 3])
def test_levels_are_rebuilt_and_all_else_is_copied(cli, version):
    image("in.zarr", version)
    assert "warning" not in cli(f"denoise in.zarr -o out.zarr {EXACT}").stderr
    out = zarr.open_group("out.zarr")
    wanted = np.array([denoise(one, lam=0.5, tol=1e-9, spacing=(3, 1, 1)).values for one in DATA])
    np.testing.assert_allclose(out["s0"][...], wanted, atol=1e-4)
    padded = np.pad(wanted, [(0, 0), (0, 0), (0, 1), (0, 0)], "edge")
    means = padded.reshape(2, 4, 7, 2, 8, 2).mean(axis=(3, 5))
    np.testing.assert_allclose(out["s1"][...], means, atol=1e-4)
    before, after = files_in("in.zarr"), files_in("out.zarr")
    for name, content in before.items():
        is_chunk = name.startswith("s") and name[-1].isdigit()
        assert (after[name] == content) != is_chunk, name


def test_a_group_is_replaced_only_as_tvcli_left_it(cli):
    image("in.zarr")
    for _ in range(2):
        cli("denoise in.zarr -o out.zarr --lambda 1")
    zarr.open_array("out.zarr/labels/cells/0")[0, 0, 0, 0] = 9
    assert "would be lost" in cli("denoise in.zarr -o out.zarr --lambda 1", 1).stderr
    cli("denoise out.zarr -o again.zarr --lambda 1")
    cli("denoise out.zarr -o again.zarr --lambda 1")
    Path("again.zarr/notes.txt").write_text("mine")
    cli("denoise in.zarr -o again.zarr --lambda 1", 1)
    assert Path("again.zarr/notes.txt").exists()


def test_one_of_several_images_is_chosen_with_dataset(cli):
    zarr.create_group("in.zarr", attributes={"ome": {"bioformats2raw.layout": 3}})
    image("in.zarr/0")
    cli("denoise in.zarr -o one.zarr --lambda 1")
    image("in.zarr/1")
    assert "'1' (2×4×13×16 float64)" in cli("denoise in.zarr -o out.zarr", 1).stderr
    cli("denoise in.zarr -o out.zarr --lambda 1 --dataset 1")
    assert files_in("out.zarr/0") == files_in("in.zarr/0")
    assert files_in("out.zarr/1/s1") == files_in("one.zarr/0/s1") != files_in("in.zarr/1/s1")


def test_nothing_outside_the_output_is_written(cli):
    image("in.zarr")
    os.rename("in.zarr/s1", "far")
    os.symlink("../far", "in.zarr/s1")
    before = files_in("far")
    cli("denoise in.zarr -o out.zarr --lambda 1")
    image("bad.zarr", levels=("s0", "../far"))
    assert "not inside" in cli("denoise bad.zarr -o out.zarr --lambda 1", 1).stderr
    assert files_in("far") == before != files_in("out.zarr/s1")


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("version", [2, 3])
def test_xarray_reads_its_dataset_back_in_another_type(cli, version):
    data = xarray.Dataset(dict.fromkeys("ab", (("y", "x"), DATA[0, 0])), {"x": np.arange(16)})
    data.to_zarr("in.zarr", zarr_format=version, consolidated=True)
    cli(f"denoise in.zarr -o out.zarr --dataset a --dtype float32 {EXACT}")
    out = xarray.open_zarr("out.zarr", consolidated=True, chunks=None)
    assert out["b"].identical(data["b"])
    assert out["a"].dtype == "f4"
    np.testing.assert_allclose(out["a"], denoise(DATA[0, 0], lam=0.5, tol=1e-9).values, atol=1e-4)


def test_another_format_becomes_an_image_with_its_axes_and_spacing(cli):
    data = RNG.integers(0, 999, (3, 2, 6, 600)).astype("u2")
    notes = {"axes": "ZCYX", "spacing": 4.0, "unit": "um"}
    tifffile.imwrite("in.tif", data, imagej=True, resolution=(2, 2), metadata=notes)
    cli("denoise in.tif -o out.ome.zarr --lambda 0")
    out = zarr.open_group("out.ome.zarr")
    (described,) = out.attrs["ome"]["multiscales"]
    assert [axis["name"] for axis in described["axes"]] == list("czyx")
    assert described["datasets"][1]["coordinateTransformations"][0]["scale"] == [1, 4, 1, 1]
    assert np.array_equal(out["0"][...], data.swapaxes(0, 1))
    assert out["1"][1, 2, 0, 0] == np.rint(data[2, 1, :2, :2].mean())
