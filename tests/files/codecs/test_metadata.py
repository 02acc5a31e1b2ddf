"""The result displays like the input, and says the same of itself."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, JpegImagePlugin, PngImagePlugin

from tests.files.images.test_round_trips import noise, rewrite, saved

SUFFIXES = [".png", ".tif", ".jpg"]


def displayed(path):
    with open(path, "rb") as stream:
        return np.asarray(ImageOps.exif_transpose(Image.open(stream))).astype(int)


@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize("target", SUFFIXES)
def test_all_eight_orientations(tmp_path, source, target):
    blocks = np.kron(np.uint8([[0, 50, 100], [150, 200, 250]]), np.ones((8, 8), np.uint8))
    for orientation in range(1, 9):
        exif = Image.Exif()
        exif[274] = orientation
        Image.fromarray(blocks).save(tmp_path / f"in{source}", exif=exif)
        out, warnings = rewrite(tmp_path / f"in{source}", tmp_path / f"out{target}")
        assert np.abs(displayed(out) - displayed(tmp_path / f"in{source}")).max() <= 1
        assert warnings == []


@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize("target", SUFFIXES)
def test_profile_resolution_and_camera_data(tmp_path, source, target):
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif = Image.Exif()
    exif.update(
        {271: "Maker", 0x8769: {34855: 6400, 36867: "2020:01:02 03:04:05"}, 0x8825: {1: "N"}}
    )
    path = tmp_path / f"in{source}"
    Image.fromarray(noise(8, 9, 3)).save(path, icc_profile=icc, dpi=(300, 150), exif=exif.tobytes())
    out, warnings = rewrite(path, tmp_path / f"out{target}")
    assert warnings == []
    with Image.open(out) as image:
        assert image.info["icc_profile"] == icc
        assert list(map(float, image.info["dpi"])) == pytest.approx([300, 150], abs=0.02)
        kept = image.getexif()
        assert (kept[271], kept.get_ifd(0x8769)[34855], kept.get_ifd(0x8825)[1]) == (
            "Maker",
            6400,
            "N",
        )


def test_turning_swaps_the_resolutions(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    path = saved(tmp_path / "in.jpg", noise(8, 16), exif=exif, dpi=(300, 150))
    assert Image.open(rewrite(path, tmp_path / "out.tif")[0]).info["dpi"] == (150, 300)


def test_damaged_exif_does_not_stop_the_run(tmp_path):
    path = saved(tmp_path / "in.jpg", noise(8, 16), exif=b"Exif\0\0nonsense, and more of it")
    for suffix in SUFFIXES:
        out, _ = rewrite(path, tmp_path / f"out{suffix}")
        assert Image.open(out).size == (16, 8)


def test_png_text_and_gamma(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Title", "plain")
    chunks.add_text("Comment", "packed", zip=True)
    chunks.add_itxt("Author", "Zoë")
    chunks.add(b"gAMA", (45455).to_bytes(4))
    path = saved(tmp_path / "in.png", noise(4, 4), pnginfo=chunks)
    assert Image.open(rewrite(path, tmp_path / "out.png")[0]).info == Image.open(path).info


def test_jpeg_quality_and_comments(tmp_path):
    path = saved(tmp_path / "in.jpg", noise(16, 16, 3), quality=30, comment=b"hi", xmp=b"<x/>")
    image = Image.open(rewrite(path, tmp_path / "out.jpg")[0])
    assert JpegImagePlugin.get_sampling(image) == 0
    assert max(image.quantization[0]) <= 12
    assert (image.info["comment"], image.info["xmp"]) == (b"hi", b"<x/>")


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("bigtiff", [False, True])
def test_geotiff_and_private_tags(tmp_path, byteorder, bigtiff):
    tags = [
        (33550, "d", 3, (30.0, 30.0, 0.0), True),
        (33922, "d", 6, (0, 0, 0, 440720.0, 3751320.0, 0), True),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32611), True),
        (315, "s", 0, "Zoë".encode(), True),
        (65000, "2I", 2, (1, 3, 5, 7), True),
    ]
    settings = {"resolution": (40, 20), "resolutionunit": "CENTIMETER", "software": "scope"}
    pixels = noise(6, 7, dtype="float32")
    path = saved(
        tmp_path / "in.tif",
        pixels,
        extratags=tags,
        byteorder=byteorder,
        bigtiff=bigtiff,
        **settings,
    )
    out, warnings = rewrite(path, tmp_path / "out.tif")
    before, after = (tifffile.TiffFile(name).pages[0].tags for name in (path, out))
    for code in (270, 282, 283, 296, 305, *(tag[0] for tag in tags)):
        assert after[code].value == before[code].value
    assert warnings == []
    assert any("georeferencing" in text for text in rewrite(path, tmp_path / "out.png")[1])
