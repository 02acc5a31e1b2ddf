"""Public sample files, written back unchanged and checked with decoders that tvcli does not use."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, ImageSequence

from tests.files.images.test_round_trips import deep_png_pixels, read, rewrite


def files(real_data, *patterns):
    found = sorted(path for pattern in patterns for path in real_data.glob(pattern))
    assert found
    return found


def shown(path):
    with Image.open(path) as image:
        return [np.asarray(frame.convert("RGBA")) for frame in ImageSequence.Iterator(image)]


def test_every_png_keeps_its_pixels_and_depth(real_data, tmp_path, capfd):
    for path in files(real_data, "formats/pngsuite/*.png", "images/**/*.png"):
        out, warnings = rewrite(path, tmp_path / "out.png")
        before, after = path.read_bytes(), out.read_bytes()
        bits, color_type = before[24:26]
        assert warnings == []
        if bits >= 8 and color_type != 3:
            assert after[24:26] == before[24:26], path.name
        if bits == 16:  # Pillow drops the low bytes
            written = deep_png_pixels(after)
            expected = np.atleast_3d(imagecodecs.png_decode(before))
            assert np.array_equal(written, expected[..., : written.shape[2]])
        if path.name != "tbbn0g04.png":  # Pillow does not widen a 4-bit colour key
            assert np.array_equal(shown(path), shown(out)), path.name
        assert np.array_equal(read(path).parts[0].values, read(out).parts[0].values)
        assert np.array_equal(read(path).parts[0].weights, read(out).parts[0].weights)
    assert capfd.readouterr().err == ""


def test_every_tiff_keeps_its_pixels_depth_and_tags(real_data, tmp_path, capfd):
    for path in files(real_data, "formats/tiff/*", "images/scientific/*"):
        out, _ = rewrite(path, tmp_path / "out.tif")
        with tifffile.TiffFile(path) as before, tifffile.TiffFile(out) as after:
            assert before.pages[0].description == after.pages[0].description
            assert len(before.pages) == len(after.pages)
            np.testing.assert_equal(before.imagej_metadata, after.imagej_metadata)
            for index, (old, new) in enumerate(zip(before.pages, after.pages, strict=True)):
                assert old.resolution == new.resolution
                if old.bitspersample < 8 or old.photometric == 3:
                    assert np.array_equal(shown(path)[index], shown(out)[index]), path.name
                    continue
                by_libtiff = [imagecodecs.tiff_decode(x.read_bytes(), index) for x in (path, out)]
                assert np.array_equal(*by_libtiff), path.name
                assert (old.dtype, old.photometric) == (new.dtype, new.photometric)
                assert old.extrasamples == new.extrasamples
    assert capfd.readouterr().err == ""


def test_axes_of_the_scientific_files(real_data):
    cells = read(real_data / "images/scientific/IXMtest_A02_s9.tif").parts
    assert [(part.label, part.family) for part in cells] == [
        (f"channel {n + 1}", n) for n in range(3)
    ]
    movie = read(real_data / "images/scientific/cancer_cell_migration_crop.tif").parts
    assert [(part.values.shape, part.family) for part in movie] == [((130, 130), 0)] * 48
    (galaxy,) = read(real_data / "images/scientific/m51.tif").parts
    assert galaxy.values.dtype == np.dtype("=u2")


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_photographs_display_as_before(real_data, tmp_path, suffix):
    for path in files(real_data, "formats/exif/*.jpg"):
        out, _ = rewrite(path, tmp_path / f"out{suffix}")
        before, after = (np.asarray(ImageOps.exif_transpose(Image.open(x))) for x in (path, out))
        assert np.abs(before.astype(int) - after).mean() <= (1.5 if suffix == ".jpg" else 0)
