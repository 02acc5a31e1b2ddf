"""Axes come from the file, and every page comes back."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.files.images.test_round_trips import loaded, noise, read, rewrite, saved
from tvcli.errors import OutputError, collect_warnings


def shapes(path, **options):
    return [part.values.shape for part in read(path, **options).parts]


@pytest.mark.parametrize("shape", [(3, 10, 11), (4, 10, 11), (5, 10, 3)])
@pytest.mark.parametrize("source", [".tif", ".npy"])
@pytest.mark.parametrize("target", [".tif", ".npy"])
def test_grey_stacks_stay_grey(tmp_path, shape, source, target):
    path = saved(tmp_path / f"in{source}", noise(*shape), photometric="minisblack")
    expected = [shape] if source == ".npy" else [shape[1:]] * shape[0]
    assert shapes(path) == expected
    assert shapes(path, stack="volume") == [shape]
    assert shapes(path, stack="slices") == [shape[1:]] * shape[0]
    out, _ = rewrite(path, tmp_path / f"out{target}")
    assert np.array_equal(loaded(out), noise(*shape))
    if target == ".tif":
        assert [page.photometric for page in tifffile.TiffFile(out).pages] == [1] * shape[0]
        assert shapes(out) == expected


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_arrays_of_many_axes_are_volumes(tmp_path, suffix):
    path = saved(tmp_path / "in.npy", noise(2, 3, 4, 5, 6))
    assert shapes(path) == [(4, 5, 6)] * 6
    assert np.array_equal(loaded(rewrite(path, tmp_path / f"o{suffix}")[0]), noise(2, 3, 4, 5, 6))


def test_an_array_that_may_be_colour_draws_a_warning(tmp_path):
    path = saved(tmp_path / "in.npy", noise(20, 20, 3))
    assert "colour" in rewrite(path, tmp_path / "o.npy")[1][0]
    assert rewrite(path, tmp_path / "o.npy", stack="volume")[1] == []


@pytest.mark.parametrize(
    "storage", [{}, {"compression": "zlib"}, {"truncate": True}, {"byteorder": ">"}]
)
def test_imagej_hyperstack(tmp_path, storage):
    stack = noise(2, 3, 2, 6, 7, dtype="uint16")
    luts = [np.tile(np.arange(256, dtype=np.uint8), (3, 1))] * 2
    metadata = {"axes": "TZCYX", "spacing": 2.0, "unit": "um", "finterval": 0.5, "LUTs": luts}
    path = saved(
        tmp_path / "in.tif", stack, imagej=True, resolution=(4, 2), metadata=metadata, **storage
    )
    parts = read(path).parts
    assert [part.family for part in parts] == [0, 1, 0, 1]
    assert (parts[3].label, parts[3].spacing) == ("time 2, channel 2", (2, 0.5, 0.25))
    assert np.array_equal(parts[1].values, stack[0, :, 1])
    assert shapes(path, stack="slices") == [(6, 7)] * 12
    out, warnings = rewrite(path, tmp_path / "out.tif", lambda values: values + 1)
    assert warnings == []
    with tifffile.TiffFile(path) as before, tifffile.TiffFile(out) as after:
        np.testing.assert_equal(after.imagej_metadata, before.imagej_metadata)
        assert after.pages[0].resolution == (4, 2)
        assert (after.series[0].dataoffset is None) == ("compression" in storage)
        assert np.array_equal(after.asarray(), stack + 1)
    assert np.array_equal(loaded(rewrite(path, tmp_path / "out.npy")[0]), stack)


def test_time_is_a_volume_only_on_request(tmp_path):
    path = saved(tmp_path / "in.tif", noise(5, 2, 6, 7), imagej=True, metadata={"axes": "TCYX"})
    assert shapes(path) == [(6, 7)] * 10
    assert shapes(path, stack="volume") == [(5, 6, 7)] * 2


def test_an_imagej_lut_tints_measurements(tmp_path):
    green = np.zeros((3, 256), np.uint16)
    green[1] = np.arange(256) * 256
    path = saved(
        tmp_path / "in.tif", noise(3, 6, 7), imagej=True, colormap=green, metadata={"axes": "ZYX"}
    )
    assert shapes(path) == [(3, 6, 7)]
    out, _ = rewrite(path, tmp_path / "out.tif")
    assert np.array_equal(tifffile.TiffFile(out).pages[0].colormap, green)
    assert np.array_equal(loaded(out), noise(3, 6, 7))


def test_a_stale_imagej_description_is_not_believed(tmp_path):
    description = "ImageJ=1.53c\nimages=50\nslices=50\n"
    path = saved(tmp_path / "in.tif", noise(60, 70), description=description, metadata=None)
    out, warnings = rewrite(path, tmp_path / "out.png")
    assert np.array_equal(loaded(out), noise(60, 70))
    assert "50 images" in warnings[0]


@pytest.mark.parametrize("dtype", [None, "float32"])
def test_ome_series(tmp_path, dtype):
    cells, overview = noise(2, 3, 6, 7, dtype="uint16"), noise(8, 9, 3)
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.25}
    with tifffile.TiffWriter(tmp_path / "in.ome.tif") as writer:
        metadata = {"axes": "CZYX", "PhysicalSizeZ": 1, "Name": "Zelle ä", **sizes}
        writer.write(cells, photometric="minisblack", metadata=metadata)
        writer.write(overview, photometric="rgb")
    parts = read(tmp_path / "in.ome.tif").parts
    assert [(part.label, part.family, part.color) for part in parts] == [
        ("series 1, channel 1", 0, None),
        ("series 1, channel 2", 1, None),
        ("series 2", 2, "RGB"),
    ]
    assert parts[0].spacing == pytest.approx((1000, 250, 250))
    assert np.array_equal(parts[1].values, cells[1])
    out, _ = rewrite(tmp_path / "in.ome.tif", tmp_path / "out.ome.tif", dtype=dtype)
    with tifffile.TiffFile(out) as after:
        assert [series.axes for series in after.series] == ["CZYX", "YXS"]
        assert np.array_equal(after.series[0].asarray(), cells)
        assert np.array_equal(after.series[1].asarray(), overview)
        assert "Zelle ä" in after.ome_metadata
        assert f'Type="{"float" if dtype else "uint16"}"' in after.ome_metadata


def test_one_file_of_an_ome_set(tmp_path):
    runs = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="2">'
        f'<UUID FileName="c{c}.tif">{c}</UUID></TiffData>'
        for c in range(2)
    )
    description = (
        '<?xml version="1.0"?><OME UUID="1"><Image><Pixels DimensionOrder="XYZCT" SizeX="7" '
        f'SizeY="6" SizeZ="2" SizeC="2" SizeT="999999999">{runs}</Pixels></Image></OME>'
    )
    path = saved(tmp_path / "c1.tif", noise(2, 6, 7), description=description, metadata=None)
    (part,) = read(path).parts
    assert (part.values.shape, part.label) == ((2, 6, 7), "time 1, channel 2")


def test_unlike_pages_keep_their_order(tmp_path):
    pages = [noise(4, 5), noise(6, 7, 3), noise(4, 5) + 1, noise(4, 5, dtype="float32")]
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        for number, page in enumerate(pages):
            writer.write(page, description=f"page {number}", metadata=None)
    parts = read(tmp_path / "in.tif").parts
    assert [part.label for part in parts] == ["page 1", "page 2", "page 3", "page 4"]
    assert [part.family for part in parts] == [0, 1, 0, 2]
    out, _ = rewrite(tmp_path / "in.tif", tmp_path / "out.tif", stack="volume")
    for number, (page, pixels) in enumerate(zip(tifffile.TiffFile(out).pages, pages, strict=True)):
        np.testing.assert_array_equal(page.asarray(), pixels, strict=True)
        assert page.description == f"page {number}"
    for name in ("out.png", "out.jpg", "out.npy"):
        with pytest.raises(OutputError, match=r"write \.tif"):
            rewrite(tmp_path / "in.tif", tmp_path / name)
        assert not (tmp_path / name).exists()


def test_pages_written_one_by_one_share_a_family(tmp_path):
    for page in noise(3, 6, 7):
        tifffile.imwrite(tmp_path / "in.tif", page, append=True)
    parts = read(tmp_path / "in.tif").parts
    assert [(part.label, part.family) for part in parts] == [(f"page {n}", 0) for n in (1, 2, 3)]
    assert shapes(tmp_path / "in.tif", stack="volume") == [(3, 6, 7)]


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_every_band_of_a_scene_is_solved(tmp_path, planar):
    scene = noise(5, 5, 5, dtype="int16")
    path = saved(tmp_path / "in.tif", scene, photometric="minisblack", planarconfig=planar)
    assert [(part.label, part.family) for part in read(path).parts] == [
        (f"band {n + 1}", n) for n in range(5)
    ]
    assert np.array_equal(loaded(rewrite(path, tmp_path / "o.tif", lambda x: x + 1)[0]), scene + 1)


def test_extra_samples_and_masks_pass_through(tmp_path):
    pixels, mask = noise(6, 7, 4), noise(6, 7) > 60
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        writer.write(pixels, photometric="rgb", extrasamples=[0], metadata=None)
        writer.write(mask, photometric="mask", subfiletype=4, metadata=None)
    out, _ = rewrite(tmp_path / "in.tif", tmp_path / "out.tif", lambda values: values + 1)
    first, second = tifffile.TiffFile(out).pages
    assert np.array_equal(first.asarray(), pixels + np.uint8([1, 1, 1, 0]) * mask[..., None])
    assert np.array_equal(second.asarray(), mask)
    assert second.subfiletype == 4


def test_a_page_with_depth_is_a_volume(tmp_path):
    path = saved(tmp_path / "in.tif", noise(5, 16, 16), volumetric=True, tile=(1, 16, 16))
    out, _ = rewrite(path, tmp_path / "out.tif")
    assert shapes(path) == shapes(out) == [(5, 16, 16)]
    assert np.array_equal(loaded(out), noise(5, 16, 16))


def test_a_dropped_pyramid_is_announced(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.ome.tif") as writer:
        writer.write(noise(32, 32), subifds=1, tile=(16, 16))
        writer.write(noise(16, 16), subfiletype=1, tile=(16, 16))
    assert "pyramid" in rewrite(tmp_path / "in.ome.tif", tmp_path / "out.tif")[1][0]


@pytest.mark.parametrize("suffix", [".png", ".gif", ".webp"])
def test_frames_are_pages(tmp_path, suffix):
    stack = noise(3, 6, 7, 3)
    first, *others = map(Image.fromarray, stack)
    first.save(tmp_path / f"in{suffix}", save_all=True, append_images=others, lossless=True)
    out, _ = rewrite(tmp_path / f"in{suffix}", tmp_path / "out.tif")
    assert np.array_equal(loaded(out)[..., :3], stack)
    with pytest.raises(OutputError, match="one page"), collect_warnings():
        rewrite(tmp_path / f"in{suffix}", tmp_path / "out.png")


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_several_arrays_in_one_file(tmp_path, compression, dtype):
    shapes = [(2, 5, 6), (5, 5, 1), (3, 6, 7, 3), (2, 3, 5, 6), (1, 7), (5, 1)]
    arrays = [noise(*shape, dtype=dtype) for shape in shapes]
    for chosen in (arrays, *([array] for array in arrays)):
        with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
            for array in chosen:
                photometric = "rgb" if array.ndim == 4 else "minisblack"
                writer.write(array, photometric=photometric, compression=compression)
        out, _ = rewrite(tmp_path / "in.tif", tmp_path / "out.tif", lambda values: values + 1)
        for series, array in zip(tifffile.TiffFile(out).series, chosen, strict=True):
            np.testing.assert_array_equal(series.asarray(), array + 1, strict=True)
