"""HDF5 and NeXus files, made and read back by h5py."""

import hashlib
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from tvcli import denoise

RNG = np.random.default_rng(0)
IMAGE, VOLUME, SIGNAL = RNG.normal(size=(12, 14)), RNG.normal(size=(5, 8, 9)), RNG.normal(size=40)
EXACT = "--lambda 0.5 --tol 1e-9"


def solved(values, **keywords):
    return denoise(values, lam=0.5, tol=1e-9, **keywords).values


def saved(name, **datasets):
    with h5py.File(name, "w") as file:
        file.update(datasets)


def loaded(name, path="data"):
    with h5py.File(name) as file:
        return file[path][...]


def digest(name):
    return hashlib.sha256(Path(name).read_bytes()).digest(), Path(name).stat().st_mtime_ns


def test_all_but_the_dataset_is_kept(cli):
    with h5py.File("in.h5", "w", userblock_size=1024) as file:
        data = file.create_dataset("a/data", data=IMAGE.astype(">f8"), compression="gzip")
        data.attrs["units"] = "counts"
        file.update({"hard": data, "soft": h5py.SoftLink("/a/data"), "theta": SIGNAL})
        file.attrs["pointer"] = data.ref
    with open("in.h5", "r+b") as stream:
        stream.write(b"a note")
    assert "warning" not in cli(f"denoise in.h5 -o out.h5 {EXACT}").stderr
    assert Path("out.h5").read_bytes().startswith(b"a note")
    with h5py.File("out.h5") as file:
        data = file["a/data"]
        np.testing.assert_allclose(data, solved(IMAGE), atol=1e-4)
        assert (data.dtype, data.compression, data.attrs["units"]) == (">f8", "gzip", "counts")
        assert file["hard"] == file["soft"] == file[file.attrs["pointer"]] == data
        assert np.array_equal(file["theta"], SIGNAL)


def test_another_type_keeps_names_axes_and_the_mark_of_missing_samples(cli):
    counts = (IMAGE * 100).astype(np.int16)
    counts[3, 4] = -999
    with h5py.File("in.h5", "w") as file:
        data = file.create_dataset("data", data=counts, chunks=(4, 7), compression="gzip")
        data.attrs.update(_FillValue=np.int16(-999), note=np.bytes_("fixed"))
        file.update({"again": data, "x": np.arange(14.0)})
        file["x"].make_scale()
        data.dims[1].attach_scale(file["x"])
    assert "warning" not in cli("denoise in.h5 -o out.h5 --lambda 0.5 --dtype float32").stderr
    with h5py.File("out.h5") as file:
        data = file["data"]
        assert (data.dtype, data.chunks, data.attrs["note"]) == ("f4", (4, 7), b"fixed")
        assert data[3, 4] == data.attrs["_FillValue"] == -999
        assert data.attrs["_FillValue"].dtype == "f4"
        assert file["again"] == data
        assert data.dims[1][0] == file["x"]
        assert len(file["x"].attrs["REFERENCE_LIST"]) == 1
        assert np.abs(data[...] - counts).max() == pytest.approx(1.7, abs=0.35)


@pytest.mark.parametrize("is_old", [False, True])
def test_the_nexus_default_is_taken_with_its_spacing(cli, is_old):
    with h5py.File("in.nxs", "w") as file:
        group = file.create_group("entry/plot")
        group.update(counts=VOLUME, errors=VOLUME, z=np.arange(5) * 3e-3)
        group.update(y=np.arange(8.0), x=np.arange(9.0))
        for name, unit in zip("zyx", ("mm", "um", "um"), strict=True):
            group[name].attrs["units"] = unit
        group.attrs["NX_class"] = np.bytes_("NXdata")
        if is_old:
            group["counts"].attrs.update(signal=1, axes="z:y:x")
        else:
            file.attrs["default"], file["entry"].attrs["default"] = "entry", "plot"
            group.attrs.update(signal="counts", axes=["z", "y", "x"])
    cli(f"denoise in.nxs -o out.nxs {EXACT}")
    wanted = solved(VOLUME, spacing=(3, 1, 1))
    np.testing.assert_allclose(loaded("out.nxs", "entry/plot/counts"), wanted, atol=1e-4)
    assert np.array_equal(loaded("out.nxs", "entry/plot/errors"), VOLUME)


@pytest.mark.parametrize("note", [{"axes": "theta:y:x"}, {"interpretation": "image"}])
def test_projections_and_frames_are_solved_apart(cli, note):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data=VOLUME).attrs.update(note)
    assert "warning" not in cli(f"denoise in.h5 -o out.h5 {EXACT}").stderr
    np.testing.assert_allclose(loaded("out.h5"), list(map(solved, VOLUME)), atol=1e-4)


def test_a_choice_is_asked_for_with_a_list(cli):
    saved("in.h5", **{"g/one": IMAGE, "g/two": VOLUME, "title": "text"})
    listed = "'/g/two' (5×8×9 float64), '/g/one' (12×14 float64)"
    for flag in ("", "--dataset g", "--dataset nothing"):
        assert listed in cli(f"denoise in.h5 -o out.h5 {flag}", 1).stderr
    assert "holds text" in cli("denoise in.h5 -o out.h5 --dataset title", 1).stderr


def test_one_axis_is_a_signal_in_every_command(cli):
    saved("in.h5", image=IMAGE, trace=SIGNAL)
    printed = cli("denoise in.h5 --dataset trace --lambda 0.5").stdout
    np.testing.assert_allclose(np.array(printed.split(), float), solved(SIGNAL))
    for command in ("path", "scales", "compare --lambda 1 --methods direct"):
        assert cli(f"{command} in.h5 --dataset /trace").stdout
    np.savetxt("in.csv", SIGNAL)
    cli("denoise in.csv -o out.h5 --lambda 0.5")
    np.testing.assert_allclose(loaded("out.h5"), solved(SIGNAL))


def linked(kind):
    """in/main.h5, whose /g/data lies in in/far."""
    Path("in").mkdir()
    saved("in/far", **{"g/data": IMAGE})
    with h5py.File("in/main.h5", "w") as file:
        if kind == "group":
            file["g"] = h5py.ExternalLink("far", "g")
        elif kind == "dataset":
            file["g/data"] = h5py.ExternalLink("far", "g/data")
        elif kind == "soft":
            file["near"], file["g"] = h5py.ExternalLink("far", "g"), h5py.SoftLink("/near")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(IMAGE.shape, float)
            layout[...] = h5py.VirtualSource("far", "g/data", IMAGE.shape)
            file.create_virtual_dataset("g/data", layout)
        else:
            IMAGE.tofile("in/far")
            file.create_dataset("g/data", IMAGE.shape, float, external=[("far", 0, IMAGE.nbytes)])


@pytest.mark.parametrize("kind", ["group", "dataset", "soft", "virtual", "raw"])
def test_other_files_are_read_through_and_never_written(cli, kind):
    linked(kind)
    before = digest("in/far")
    cli(f"denoise in/main.h5 -o in/out.h5 --dataset g/data {EXACT}")
    assert "never replaces" in cli("denoise in/main.h5 -o in/far --dataset g/data", 1).stderr
    assert digest("in/far") == before
    Path("in/far").unlink()
    np.testing.assert_allclose(loaded("in/out.h5", "g/data"), solved(IMAGE), atol=1e-4)
    assert "'far'" in cli("denoise in/main.h5 -o out.h5 --dataset g/data", 1).stderr


def test_a_link_that_breaks_in_another_folder_is_told(cli):
    linked("dataset")
    with h5py.File("in/main.h5", "r+") as file:
        file["own"] = IMAGE
    assert "warning" not in cli("denoise in/main.h5 -o in/out.h5 --dataset own --lambda 1").stderr
    assert "links to 'far'" in cli("denoise in/main.h5 -o out.h5 --dataset own --lambda 1").stderr


def test_a_filter_that_rounds_is_not_applied_to_the_result(cli):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data=IMAGE, scaleoffset=1)
    assert "gzip" in cli(f"denoise in.h5 -o out.h5 {EXACT}").stderr
    np.testing.assert_allclose(loaded("out.h5"), solved(loaded("in.h5")), atol=1e-4)


@pytest.mark.parametrize("name", ["mid.h5", "mid.nxs"])
def test_a_conversion_carries_the_voxel_size(cli, name):
    import tifffile

    notes = {"axes": "ZYX", "spacing": 4.0, "unit": "um"}
    tifffile.imwrite("in.tif", VOLUME.astype("f4"), imagej=True, resolution=(1, 1), metadata=notes)
    cli(f"denoise in.tif -o {name} --lambda 0")
    cli(f"denoise {name} -o out.npy {EXACT}")
    np.testing.assert_allclose(np.load("out.npy"), solved(VOLUME, spacing=(4, 1, 1)), atol=1e-4)


def test_pipes_and_batches(cli):
    Path("in").mkdir()
    saved("in/a.h5", data=IMAGE)
    Path("piped.h5").write_bytes(
        cli(f"denoise - -o - {EXACT}", stdin=Path("in/a.h5").read_bytes()).stdout_bytes
    )
    cli(f"denoise in --out-dir out {EXACT}")
    assert np.array_equal(loaded("piped.h5"), loaded("out/a.h5"))
    np.testing.assert_allclose(loaded("piped.h5"), solved(IMAGE), atol=1e-4)


def test_a_cut_or_oversized_file_is_refused(cli):
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("data", (10**6, 10**6), "f4", chunks=(100, 100))
    assert "--max-pixels" in cli("denoise huge.h5 -o out.h5", 1).stderr
    saved("in.h5", data=IMAGE)
    Path("cut.h5").write_bytes(Path("in.h5").read_bytes()[:-100])
    assert "cut short" in cli("denoise cut.h5 -o out.h5", 1).stderr
    assert not Path("out.h5").exists()


def test_a_tomography_scan_keeps_its_flat_fields(cli, real_data):
    scan = real_data / "formats/science/tooth.h5"
    said = cli(f"denoise {scan} -o out.h5 --dataset exchange/data --lambda 50").stderr
    assert "warning" not in said
    for name in ("data_white", "data_dark", "theta"):
        assert np.array_equal(
            loaded("out.h5", f"exchange/{name}"), loaded(scan, f"exchange/{name}")
        )
    wanted = denoise(loaded(scan, "exchange/data")[90], lam=50).values
    np.testing.assert_allclose(loaded("out.h5", "exchange/data")[90], wanted, rtol=1e-4)


@pytest.mark.parametrize("flag", ["", "--dtype float64"])
def test_packed_values_are_solved_in_their_units(cli, flag):
    packed = np.rint(IMAGE * 1000).astype(np.int16)
    packed[0, 0] = -32767
    with h5py.File("in.nc", "w") as file:
        notes = {"scale_factor": 1e-3, "add_offset": 273.0, "_FillValue": packed[0, 0]}
        file.create_dataset("data", data=packed).attrs.update(notes)
    cli(f"denoise in.nc -o out.nc {EXACT} {flag}")
    with h5py.File("out.nc") as file:
        stored = xarray.Dataset({"data": (("y", "x"), file["data"][...], dict(file["data"].attrs))})
    wanted = solved(np.where(packed == -32767, np.nan, packed * 1e-3 + 273))
    np.testing.assert_allclose(xarray.decode_cf(stored)["data"], wanted, atol=1e-3)


def test_odd_names_and_large_attributes_are_no_obstacle(cli):
    with h5py.File("in.h5", "w", libver="latest") as file:
        file.update({b"caf\xe9": SIGNAL, "data": IMAGE, "gone": h5py.ExternalLink("no.h5", "x")})
        file["data"].attrs["table"] = np.arange(20_000)
    cli("denoise in.h5 -o out.h5 --lambda 1 --dtype float32")
    with h5py.File("out.h5") as file:
        assert np.array_equal(file[b"caf\xe9"], SIGNAL)
        assert file["data"].attrs["table"][-1] == 19_999


def test_without_the_extra_one_line_says_what_to_install(cli, monkeypatch):
    saved("in.h5", data=IMAGE)
    monkeypatch.setitem(sys.modules, "h5py", None)
    (line,) = cli("denoise in.h5 -o out.h5", 2).stderr.splitlines()
    assert 'pip install ".[science]"' in line
