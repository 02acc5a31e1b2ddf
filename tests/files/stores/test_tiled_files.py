"""Files come out of the tiled path as they come out of the usual one."""

import errno
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.tiled import in_memory, scene, tiled
from tvcli.batch.memory import available_memory
from tvcli.cli.flags.values import SIZE
from tvcli.errors import InputError, OutputError, UsageError
from tvcli.model.disk import DiskArray

BRIEF = ("--lambda", 15, "--max-iter", 12)
GREY, RGB, STACK = (210, 230), (190, 200, 3), (9, 70, 80)
CALIBRATED = {"resolution": (2, 2), "metadata": {"axes": "ZYX", "spacing": 1.5, "unit": "um"}}
OME = {"axes": "CZYX", "PhysicalSizeX": 1, "PhysicalSizeY": 1, "PhysicalSizeZ": 3}
TIFFS = {
    "plain": (GREY, "f4", {"description": "a note", "resolution": (300, 300)}),
    "big-endian": (GREY, "u2", {"byteorder": ">", "bigtiff": True}),
    "strips": (GREY, "i2", {"compression": "lzw", "predictor": True, "byteorder": ">"}),
    "float strips": (GREY, "f4", {"compression": "zlib", "predictor": True, "rowsperstrip": 16}),
    "tiles": (GREY, "u2", {"compression": "zstd", "tile": (64, 48)}),
    "bare tiles": (GREY, "f8", {"tile": (32, 32)}),
    "12 bits": (GREY, "u2", {"bitspersample": 12}),
    "rgb": (RGB, "u1", {"photometric": "rgb"}),
    "jpeg": (RGB, "u1", {"photometric": "rgb", "compression": "jpeg", "tile": (64, 64)}),
    "planar": ((3, 190, 200), "u2", {"photometric": "rgb", "planarconfig": "separate"}),
    "planar strips": (
        (3, 190, 200),
        "u1",
        {"photometric": "rgb", "planarconfig": "separate", "compression": "zlib"},
    ),
    "bands": ((190, 200, 2), "u2", {"photometric": "minisblack", "planarconfig": "contig"}),
    "imagej": (STACK, "u2", {"imagej": True, **CALIBRATED}),
    "pageless": (STACK, "f4", {"imagej": True, "truncate": True, **CALIBRATED}),
    "ome": ((2, *STACK), "u2", {"ome": True, "metadata": OME, "compression": "zlib"}),
    "deep": (STACK, "u1", {"volumetric": True, "tile": (4, 32, 32)}),
    "pages": ((40, 30, 40), "u1", {"metadata": None}),
}


def described(path):
    with tifffile.TiffFile(path) as tiff:
        layout = {"StripOffsets", "StripByteCounts", "TileOffsets", "TileByteCounts"}
        return [
            {tag.name: tag.value for tag in page.aspage().tags if tag.name not in layout}
            | {"RowsPerStrip": None, "byteorder": tiff.byteorder}
            for page in tiff.pages
        ]


def load(path):
    return {".npy": np.load, ".zarr": lambda name: zarr.open_array(name)[...]}.get(
        path.suffix, tifffile.imread
    )(path)


def assert_alike(source, suffix, *flags, tolerance=0):
    ours, usual = (source.with_name(name + suffix) for name in ("tiled", "usual"))
    found, expected = tiled(source, ours, *flags), in_memory(source, usual, *flags)
    assert load(ours).dtype == load(usual).dtype
    np.testing.assert_allclose(load(ours), load(usual), rtol=0, atol=tolerance)
    if suffix == ".tif":
        assert described(ours) == described(usual)
    if not tolerance:
        assert set(found.warnings) == set(expected.warnings)
    for line, other in zip(found.reports, expected.reports, strict=True):
        for key in ("part", "shape", "missing", "lambda", "sigma", "method", "converged"):
            assert line.get(key) == other.get(key)
    for line, other in zip(found.summaries, expected.summaries, strict=True):
        assert line.partition("): ")[0] == other.partition("): ")[0]
    assert not list(source.parent.glob(".*"))
    return ours


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff(tmp_path, kind):
    shape, dtype, settings = TIFFS[kind]
    tifffile.imwrite(tmp_path / "in.tif", scene(shape, dtype), **settings)
    assert_alike(tmp_path / "in.tif", ".tif", *BRIEF)


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".zarr"])
@pytest.mark.parametrize("origin", ["c", "fortran", "tiff", "zarr"])
def test_between_formats(tmp_path, origin, suffix):
    data = scene((2, *STACK), ">f4") * np.float32(1.6)
    source = tmp_path / {"tiff": "in.tif", "zarr": "in.zarr"}.get(origin, "in.npy")
    if origin == "tiff":
        tifffile.imwrite(source, data, imagej=True, metadata={"axes": "TZYX"})
    elif origin == "zarr":
        zarr.create_array(source, data=data, chunks=(1, 4, 32, 64))
    else:
        np.save(source, np.asarray(data, ">f4", order=origin[0].upper()))
    assert_alike(source, suffix, *BRIEF, "--dtype", "uint8")


@pytest.mark.parametrize("flags", [(), ("--fill",), ("--fidelity", "l1", "--lambda", 0.6)])
def test_missing_samples(tmp_path, flags):
    data = scene(GREY)
    data[::7, ::5], data[100:103, 90:150] = np.nan, -999
    np.save(tmp_path / "in.npy", data)
    flags = ("--missing", "-999", "--lambda", 15, "--tol", 1e-5, *flags)
    result = load(assert_alike(tmp_path / "in.npy", ".npy", *flags, tolerance=25))
    assert np.abs(result - load(tmp_path / "usual.npy"))[data > 0].mean() < 0.02
    if "--fill" not in flags:
        assert np.array_equal(result[~(data > -999)], data[~(data > -999)], equal_nan=True)


def test_hidden_pixels_and_alpha_are_kept(tmp_path):
    data = scene((190, 200, 4), "u1")
    data[50:60, 80:120, 3] = 0
    tifffile.imwrite(tmp_path / "in.tif", data, photometric="rgb", extrasamples=["unassalpha"])
    result = load(assert_alike(tmp_path / "in.tif", ".tif", "--lambda", 10, tolerance=1))
    assert np.array_equal(result[50:60, 80:120], data[50:60, 80:120])
    assert np.array_equal(result[..., 3], data[..., 3])


def test_pages_that_fit_take_any_method_and_share_lambda(tmp_path):
    data = scene((16, 24, 24))
    data[5] = np.nan
    np.save(tmp_path / "in.npy", data)
    flags = ("--stack", "slices", "--method", "chambolle", "--tol", 0.01)
    assert_alike(tmp_path / "in.npy", ".npy", *flags)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_keeps_its_layout(tmp_path, version):
    source, data = tmp_path / "in.zarr", scene(STACK)
    layout = {"chunks": (3, 16, 16), "zarr_format": version, "attributes": {"unit": "nm"}}
    if version == 3:
        layout |= {"shards": (6, 32, 64), "dimension_names": tuple("zyx")}
    given = zarr.create_array(source, data=data, **layout).metadata.to_dict()
    assert_alike(source, ".zarr", *BRIEF)
    for name in ("tiled.zarr", "usual.zarr"):
        assert zarr.open_array(tmp_path / name).metadata.to_dict() == given


def test_zarr_that_is_no_array_of_numbers(tmp_path):
    zarr.create_group(tmp_path / "group.zarr").create_array("0", data=scene(GREY))
    with pytest.raises(InputError, match=r"group\.zarr/0"):
        tiled(tmp_path / "group.zarr", tmp_path / "out.npy")
    zarr.create_array(tmp_path / "in.zarr", data=scene(GREY), zarr_format=2, chunks=(64, 64))
    (tmp_path / "in.zarr" / "1.1").write_bytes(b"rubbish")
    with pytest.raises(InputError, match="damaged"):
        tiled(tmp_path / "in.zarr", tmp_path / "out.npy")
    header = tmp_path / "in.zarr" / ".zarray"
    header.write_text(header.read_text().replace('"filters": null', '"filters": [{"id":"pickle"}]'))
    with pytest.raises(InputError, match="pickled"):
        in_memory(tmp_path / "in.zarr", tmp_path / "out.npy")


@pytest.mark.parametrize(
    ("target", "flags", "named"),
    [
        ("out.npy", ("--blur", "gaussian:1"), "--blur"),
        ("out.npy", ("--method", "admm"), "admm"),
        ("out.npy", ("--huber", 1), "--huber"),
        ("out.npy", ("--refit",), "--refit"),
        ("out.npy", ("--plot", "plot.png"), "--plot"),
        ("out.png", (), "PNG"),
        ("out.csv", (), "table"),
    ],
)
def test_what_cannot_be_tiled_is_refused_with_its_need(tmp_path, target, flags, named):
    np.save(tmp_path / "in.npy", scene(GREY))
    with pytest.raises(InputError, match=named) as refusal:
        tiled(tmp_path / "in.npy", tmp_path / target, *flags)
    need = SIZE.convert(str(refusal.value).split()[3], None, None)
    assert tiled(tmp_path / "in.npy", tmp_path / target, *flags, memory=need) is None
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.bmp", "in.pgm", "in.webp", "in.tif"])
def test_formats_that_cannot_be_tiled(tmp_path, name):
    image = Image.fromarray(scene(GREY, "u1"))
    (image.convert("P") if name == "in.tif" else image).save(tmp_path / name)
    with pytest.raises(InputError, match=r"needs about \d+[KM] of memory"):
        tiled(tmp_path / name, tmp_path / "out.tif")
    assert tiled(tmp_path / name, tmp_path / "out.tif", memory=1 << 30) is None


def test_bad_values_and_flags(tmp_path):
    data, source, target = scene(GREY), tmp_path / "in.npy", tmp_path / "out.npy"
    data[200, 17] = np.inf
    np.save(source, data)
    with pytest.raises(InputError, match="index 200, 17 is infinite"):
        tiled(source, target)
    with pytest.raises(UsageError, match="spacing"):
        tiled(source, target, "--spacing", "1,2,3")
    np.save(source, data * np.nan)
    with pytest.raises(InputError, match="every sample is missing"):
        tiled(source, target)


def test_lack_of_disk(tmp_path, monkeypatch):
    source, target = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(source, scene(GREY))

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(OutputError, match="No space left"):
        tiled(source, target, *BRIEF)
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OutputError, match=r"need about \d+K of disk"):
        tiled(source, target, *BRIEF)
    assert list(tmp_path.iterdir()) == [source]


def test_a_small_png_is_let_through_without_numpy(tmp_path):
    Image.fromarray(scene(GREY, "u1")).save(tmp_path / "in.png")
    script = (
        "import sys; from tvcli.jobs.job import Job\n"
        "from tvcli.jobs.routing import tile_if_large\n"
        "print(tile_if_large(Job('denoise', sys.argv[1]), print, None), 'numpy' in sys.modules)"
    )
    arguments = [sys.executable, "-c", script, tmp_path / "in.png"]
    assert subprocess.check_output(arguments, text=True) == "None False\n"


@given(st.data())
def test_disk_windows_match_numpy(tmp_path_factory, data):
    shape = data.draw(st.sampled_from([(5, 7, 9), (3, 4, 3000), (2, 90_000), (70, 40, 30)]))
    spans = [st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in shape]
    written, read = (tuple(slice(*sorted(data.draw(span))) for span in spans) for _ in range(2))
    path = tmp_path_factory.getbasetemp() / "windows"
    mirror = np.arange(np.prod(shape), dtype=">f8").reshape(shape)
    path.write_bytes(b"pad" + mirror.tobytes())
    array = DiskArray(str(path), shape, mirror.dtype, 3)
    mirror[written] *= -1
    array[written] = mirror[written]
    assert path.read_bytes()[3:] == mirror.tobytes()
    assert np.array_equal(array[read], mirror[read])


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/b/memory.current": "5"}, 8192),
        (
            "0::/a/b",
            {"a/memory.max": "900", "a/memory.current": "700", "a/memory.stat": "inactive_file 50"},
            250,
        ),
        (
            "4:memory:/elsewhere",
            {"memory/memory.limit_in_bytes": "500", "memory/memory.usage_in_bytes": "100"},
            400,
        ),
    ],
)
def test_available_memory_heeds_cgroups(tmp_path, membership, files, expected):
    system = {"self/cgroup": membership, "meminfo": "MemTotal: 16 kB\nMemAvailable: 8 kB"}
    for name, text in (files | system).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available_memory(str(tmp_path), str(tmp_path)) == expected
