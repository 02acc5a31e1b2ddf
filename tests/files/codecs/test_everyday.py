"""The 8-bit formats, written by Pillow and read back by it."""

import numpy as np
import pytest
from PIL import Image, ImageSequence

RNG = np.random.default_rng(0)


def noise(*shape):
    return RNG.integers(0, 256, shape, dtype=np.uint8)


@pytest.mark.parametrize(
    ("suffix", "samples"),
    [
        ("tga", 1),
        ("tga", 2),
        ("tga", 3),
        ("tga", 4),
        ("qoi", 3),
        ("qoi", 4),
        ("gif", 1),
        ("avif", 1),
    ],
)
def test_a_result_is_written_exactly_and_can_be_read_again(cli, suffix, samples):
    Image.fromarray(noise(20, 24, samples).squeeze()).save("in.png")
    cli("denoise in.png -o want.png --lambda 9")
    said = cli(f"denoise in.png -o out.{suffix} --lambda 9 --alpha opacity").stderr
    assert "warning" not in said
    want = Image.open("want.png")
    assert np.array_equal(Image.open(f"out.{suffix}").convert(want.mode), want)
    cli(f"denoise out.{suffix} -o again.png --lambda 0")
    assert np.array_equal(Image.open("again.png"), want)


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA"])
def test_run_length_tga_is_told_by_its_header(cli, mode):
    image = Image.fromarray(noise(9, 12, 3)).convert(mode)
    image.save("picture", "TGA", rle=True)
    cli("denoise picture -o out.png --lambda 0")
    assert np.array_equal(Image.open("out.png").convert("RGBA"), image.convert("RGBA"))


@pytest.mark.parametrize(("suffix", "cause"), [("gif", "256 colours"), ("avif", "YUV")])
def test_a_format_that_changes_colours_says_by_how_much(cli, suffix, cause):
    Image.fromarray(pixels := noise(32, 32, 3)).save("in.png")
    said = cli(f"denoise in.png -o out.{suffix} --lambda 0").stderr
    change = np.abs(np.asarray(Image.open(f"out.{suffix}").convert("RGB"), int) - pixels).max()
    assert cause in said
    assert f"up to {change};" in said


def test_an_animation_keeps_its_frames_and_timing(cli):
    first, *rest = map(Image.fromarray, frames := noise(3, 10, 4))
    first.save("in.gif", save_all=True, append_images=rest, duration=[30, 50, 70], loop=4)
    assert "arning" not in cli("denoise in.gif -o out.gif --lambda 0").stderr
    out = Image.open("out.gif")
    assert out.info["loop"] == 4
    assert [frame.info["duration"] for frame in ImageSequence.Iterator(out)] == [30, 50, 70]
    assert np.array_equal([frame.convert("L") for frame in ImageSequence.Iterator(out)], frames)


def test_gif_keeps_what_is_transparent(cli):
    pixels = noise(8, 8, 4) // 128 * 255
    Image.fromarray(pixels).save("in.png")
    cli("denoise in.png -o out.gif --lambda 0")
    out, shown = np.asarray(Image.open("out.gif").convert("RGBA")), pixels[..., 3] > 0
    assert np.array_equal(out[..., 3] > 0, shown)
    assert np.array_equal(out[shown], pixels[shown])


@pytest.mark.parametrize("suffix", ["avif", "webp"])
def test_exif_and_xmp_are_kept(cli, suffix):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6})
    Image.fromarray(noise(16, 24, 3)).save(f"in.{suffix}", exif=exif, xmp=b"<x/>")
    cli(f"denoise in.{suffix} -o out.{suffix} --lambda 5")
    out = Image.open(f"out.{suffix}")
    assert (out.getexif()[271], out.getexif()[274], out.info["xmp"]) == ("Maker", 6, b"<x/>")
    assert out.size == (24, 16)


def test_damaged_exif_does_not_stop_the_pixels(cli):
    Image.fromarray(noise(8, 8, 3)).save("in.webp", exif=b"not a directory", lossless=True)
    cli("denoise in.webp -o out.webp --lambda 0")
    assert np.array_equal(Image.open("out.webp"), Image.open("in.webp"))


def test_the_lost_depth_of_an_avif_is_told(cli, tmp_path):
    from imagecodecs import avif_encode

    deep = noise(16, 16, 3).astype(np.uint16) * 4
    (tmp_path / "in.avif").write_bytes(avif_encode(deep, bitspersample=10))
    assert "beyond 8 bits" in cli("denoise in.avif -o out.png --lambda 5").stderr


@pytest.mark.parametrize("suffix", ["tga", "qoi", "avif"])
def test_a_cut_or_oversized_file_is_refused(cli, tmp_path, suffix):
    Image.fromarray(noise(32, 32, 3)).save(path := tmp_path / f"in.{suffix}")
    assert "--max-pixels" in cli(f"denoise {path.name} -o out.png --max-pixels 99", 1).stderr
    path.write_bytes(path.read_bytes()[:-300])
    assert "cut short or damaged" in cli(f"denoise {path.name} -o out.png", 1).stderr
