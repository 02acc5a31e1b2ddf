"""Depth, alpha, colour and targets."""

import struct
import subprocess
import sys
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from tvcli.errors import InputError, OutputError, UsageError, collect_warnings
from tvcli.files.formats import read_document
from tvcli.files.images import array_document
from tvcli.files.images.formats import DTYPES, format_of, identify
from tvcli.files.options import ReadOptions, WriteOptions


def read(path, **options):
    if identify(str(path))[1] is None:
        raise InputError("it is no image")
    return read_document(str(path), ReadOptions(**options))


def rewrite(path, target, change=lambda values: values, dtype=None, **options):
    """Write each part back, changed. Returns the target and the warnings."""
    with collect_warnings() as warnings:
        document = read(path, **options)
        results = [change(part.values.astype(np.float64)) for part in document.parts]
        document.check_target(str(target), WriteOptions(dtype=dtype))
        document.write(str(target), results, WriteOptions(dtype=dtype))
    return target, warnings


def deep_png_pixels(content):
    """A 16-bit PNG decoded from the specification, for the two filters that tvcli writes."""
    width, height = struct.unpack_from(">II", content, 16)
    data, at = b"", 8
    while at < len(content):
        length, name = struct.unpack_from(">I4s", content, at)
        data += content[at + 8 : at + 8 + length] if name == b"IDAT" else b""
        at += length + 12
    rows = np.frombuffer(zlib.decompress(data), np.uint8).reshape(height, -1)
    assert set(rows[:, 0]) <= {0, 4}
    step = (rows.shape[1] - 1) // width
    grid = np.pad(rows[:, 1:].astype(int), ((1, 0), (step, 0))).tolist()
    for y in np.flatnonzero(rows[:, 0]) + 1:
        for x in range(step, len(grid[y])):
            left, up, corner = grid[y][x - step], grid[y - 1][x], grid[y - 1][x - step]
            misses = [abs(left + up - corner - near) for near in (left, up, corner)]
            grid[y][x] = (grid[y][x] + (left, up, corner)[misses.index(min(misses))]) % 256
    return np.uint8(grid)[1:, step:].copy().view(">u2").reshape(height, width, -1)


def saved(path, pixels, **settings):
    if path.suffix == ".npy":
        np.save(path, pixels)
    elif path.suffix == ".tif":
        tifffile.imwrite(path, pixels, **settings)
    else:
        Image.fromarray(pixels).save(path, **settings)
    return path


def loaded(path):
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".tif":
        return tifffile.imread(path)
    with Image.open(path) as image:
        return np.asarray(image)


def noise(*shape, dtype="uint8"):
    return np.random.default_rng(0).integers(1, 120, shape).astype(dtype)


@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [(".png", "uint8"), (".png", "uint16"), (".pgm", "uint8"), (".bmp", "uint8")]
    + [(suffix, dtype) for suffix in (".tif", ".npy") for dtype in DTYPES],
)
def test_type_and_units_are_kept(tmp_path, suffix, dtype):
    pixels = noise(3, 4, dtype=dtype)
    path = saved(tmp_path / f"in{suffix}", pixels)
    (part,) = read(path).parts
    np.testing.assert_array_equal(part.values, pixels, strict=True)
    assert (part.color, part.weights, part.spacing, part.label) == (None, None, None, "")
    out, warnings = rewrite(path, tmp_path / f"out{suffix}", lambda values: values + 2)
    np.testing.assert_array_equal(loaded(out), pixels + 2, strict=True)
    assert warnings == []


def test_values_are_rounded_not_cut(tmp_path):
    path = saved(tmp_path / "in.png", np.uint8([[0, 0, 255, 255]]))
    out, warnings = rewrite(
        path, tmp_path / "o.png", lambda _: np.array([[0.75, -0.6, 254.25, 255.6]])
    )
    assert (loaded(out).tolist(), warnings) == ([[1, 0, 254, 255]], [])


@pytest.mark.parametrize(
    ("name", "dtype"), [("o.png", None), ("o.png", "uint8"), ("o.tif", "uint8")]
)
def test_values_are_clipped_not_wrapped(tmp_path, name, dtype):
    path = saved(tmp_path / "in.tif", np.float32([[-5, -5, 300, 300]]))
    out, warnings = rewrite(path, tmp_path / name, dtype=dtype)
    assert loaded(out).tolist() == [[0, 0, 255, 255]]
    assert any("4 values were clipped" in warning for warning in warnings)


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_huge_integers_survive(tmp_path, dtype):
    pixels = np.array([[2**53 + 1, np.iinfo(dtype).max, np.iinfo(dtype).min]], dtype)
    out, warnings = rewrite(saved(tmp_path / "in.npy", pixels), tmp_path / "out.npy")
    assert (loaded(out).tolist(), warnings) == (pixels.tolist(), [])


@pytest.mark.parametrize("via", [".png", ".tif", ".ppm"])
def test_16_bit_colour_keeps_its_low_bytes(tmp_path, via):
    pixels = np.uint16([[[1000, 1001, 1002]]])
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    middle, _ = rewrite(tmp_path / "in.png", tmp_path / f"middle{via}")
    assert read(middle).parts[0].color == "RGB"
    out, _ = rewrite(middle, tmp_path / "out.png")
    assert np.array_equal(deep_png_pixels(out.read_bytes()), pixels)


def test_dtype_does_not_rescale_but_keeps_opacity(tmp_path):
    path = saved(tmp_path / "in.png", np.uint8([[[100, 255], [7, 51]]]))
    out, _ = rewrite(path, tmp_path / "out.png", dtype="uint16")
    assert deep_png_pixels(out.read_bytes()).tolist() == [[[100, 65535], [7, 13107]]]


def test_16_bits_in_a_jpeg_look_the_same_and_warn(tmp_path):
    path = saved(tmp_path / "in.png", np.full((8, 8), 100 * 257, np.uint16))
    out, warnings = rewrite(path, tmp_path / "out.jpg")
    assert (loaded(out) == 100).all()
    assert "8 bits" in warnings[0]


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_alpha_and_hidden_pixels_pass_through(tmp_path, suffix):
    path = saved(tmp_path / "in.png", np.uint8([[[100, 255], [100, 9], [3, 0]]]))
    (part,) = read(path).parts
    assert (part.values.tolist(), part.weights.tolist()) == ([[100, 100, 3]], [[1, 1, 0]])
    out, _ = rewrite(path, tmp_path / f"out{suffix}", lambda values: values * 0 + 90)
    assert np.asarray(Image.open(out)).tolist() == [[[90, 255], [90, 9], [3, 0]]]


def test_losing_alpha_warns(tmp_path):
    path = saved(tmp_path / "in.png", noise(8, 8, 4))
    assert read(path).parts[0].weights is None
    assert "alpha" in rewrite(path, tmp_path / "out.jpg")[1][0]


def test_premultiplied_colour_is_solved_straight(tmp_path):
    pixels = np.uint8([[[200, 100, 0, 255], [40, 20, 0, 51], [0, 0, 0, 0]]])
    path = saved(tmp_path / "in.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    assert read(path).parts[0].values[0, :2].tolist() == [[200, 100, 0]] * 2
    out, _ = rewrite(path, tmp_path / "out.tif", lambda values: values + 10)
    assert loaded(out).tolist() == [[[210, 110, 10, 255], [42, 22, 2, 51], [0, 0, 0, 0]]]
    out, _ = rewrite(path, tmp_path / "out.png")
    assert loaded(out)[0, 1].tolist() == [200, 100, 0, 51]


@pytest.mark.parametrize("key", [0, 100, 255, (255, 255, 255)])
def test_no_pixel_turns_transparent(tmp_path, key):
    pixels = np.uint8([[key, np.full_like(key, 50)]])
    path = saved(tmp_path / "in.png", pixels, transparency=key)
    out, _ = rewrite(path, tmp_path / "out.png", lambda values: values * 0 + key)
    assert np.asarray(Image.open(out).convert("RGBA"))[0, :, 3].tolist() == [0, 255]
    assert np.abs(loaded(out).astype(int) - key).max() == 1


@pytest.mark.parametrize("suffix", [".png", ".tif", ".gif", ".bmp"])
def test_palettes_are_expanded(tmp_path, suffix):
    image = Image.fromarray(noise(6, 7, 3)).quantize(20)
    image.save(tmp_path / f"in{suffix}")
    (part,) = read(tmp_path / f"in{suffix}").parts
    np.testing.assert_array_equal(part.values, np.asarray(image.convert("RGB")), strict=True)


def test_min_is_white_looks_the_same_as_png(tmp_path):
    path = saved(tmp_path / "in.tif", np.uint8([[0, 55]]), photometric="miniswhite")
    for name in ("out.png", "out.tif"):
        assert np.asarray(Image.open(rewrite(path, tmp_path / name)[0])).tolist() == [[255, 200]]


@pytest.mark.parametrize("source", [".tif", ".jpg"])
@pytest.mark.parametrize("target", [".tif", ".jpg"])
def test_cmyk_is_not_rgba(tmp_path, source, target):
    path = tmp_path / f"in{source}"
    Image.new("CMYK", (8, 8), (10, 200, 90, 0)).save(
        path, **{".jpg": {"quality": 100}}.get(source, {})
    )
    (part,) = read(path).parts
    assert (part.color, part.weights, part.values[0, 0].tolist()) == (
        "CMYK",
        None,
        [10, 200, 90, 0],
    )
    out = Image.open(rewrite(path, tmp_path / f"out{target}")[0])
    assert (out.mode, out.getpixel((0, 0))) == ("CMYK", (10, 200, 90, 0))
    with pytest.raises(OutputError, match="CMYK"):
        rewrite(path, tmp_path / "out.png")


def test_lab_has_no_jump_at_neutral(tmp_path):
    pixels = np.int8([[[100, -1, 1], [100, 1, -1]]]).view(np.uint8)
    path = saved(tmp_path / "in.tif", pixels, photometric="cielab")
    assert read(path).parts[0].values.tolist() == [[[100, 127, 129], [100, 129, 127]]]
    assert np.array_equal(loaded(rewrite(path, tmp_path / "out.tif")[0]), pixels)


def test_ycbcr_keeps_its_colours(tmp_path):
    red = np.full((16, 16, 3), (200, 30, 30), np.uint8)
    Image.fromarray(red).convert("YCbCr").save(tmp_path / "plain.tif")
    saved(tmp_path / "jpeg.tif", red, photometric="rgb", compression="jpeg")
    for name in ("plain.tif", "jpeg.tif"):
        out, _ = rewrite(tmp_path / name, tmp_path / "out.tif")
        by_libtiff = imagecodecs.tiff_decode(out.read_bytes(), asrgb=True)[..., :3]
        assert np.abs(by_libtiff.astype(int) - red).max() <= 3


def test_12_bits_stay_12_bits(tmp_path):
    path = saved(tmp_path / "in.tif", np.uint16([[0, 4095, 7, 9]]), bitspersample=12)
    out, _ = rewrite(path, tmp_path / "out.tif", lambda values: values + 1)
    assert tifffile.TiffFile(out).pages[0].bitspersample == 12
    assert loaded(out).tolist() == [[1, 4095, 8, 10]]


@pytest.mark.parametrize("dtype", ["int16", "float32"])
@pytest.mark.parametrize("declared", [True, False])
def test_no_data_is_missing_and_comes_back(tmp_path, dtype, declared):
    tags = [(42113, "s", 0, "-9999", True)] if declared else []
    options = {} if declared else {"missing": ("n/a", "-9999")}
    path = saved(tmp_path / "in.tif", np.array([[5, -9999, 7]], dtype), extratags=tags)
    np.testing.assert_array_equal(read(path, **options).parts[0].values, [[5, np.nan, 7]])
    out, _ = rewrite(path, tmp_path / "out.tif", lambda values: values + 1, **options)
    np.testing.assert_array_equal(loaded(out), np.array([[6, -9999, 8]], dtype), strict=True)
    out, _ = rewrite(path, tmp_path / "out.tif", np.nan_to_num, **options)
    assert loaded(out).tolist() == [[5, 0, 7]]
    out, _ = rewrite(path, tmp_path / "out.tif", lambda values: values * 0 - 9999, **options)
    assert (loaded(out) == -9999).tolist() == [[False, True, False]]


def test_a_colour_is_missing_only_if_all_channels_are(tmp_path):
    path = saved(tmp_path / "in.png", np.uint8([[[255, 0, 0], [0, 0, 0]]]))
    values = read(path, missing=("0",)).parts[0].values
    np.testing.assert_array_equal(values, [[[255, 0, 0], [np.nan] * 3]])


def test_nan_stays_or_draws_a_warning(tmp_path):
    path = saved(tmp_path / "in.npy", np.float32([[1, np.nan]]))
    np.testing.assert_array_equal(loaded(rewrite(path, tmp_path / "o.tif")[0]), [[1, np.nan]])
    assert any("--fill" in warning for warning in rewrite(path, tmp_path / "o.png")[1])


def test_npy_signal(tmp_path):
    path = saved(tmp_path / "in.npy", np.array([1, 2, -1, 4, 5], ">i4"))
    (part,) = read(path, rows=slice(1, 4), missing=("-1",)).parts
    np.testing.assert_array_equal(part.values, [2, np.nan, 4])
    assert part.rows == range(1, 4)
    out, warnings = rewrite(path, tmp_path / "out.npy", rows=slice(1, 4), missing=("-1",))
    assert (loaded(out).tolist(), warnings) == ([2, -1, 4], [])
    with pytest.raises(InputError, match="--rows"):
        read(path, rows=slice(9, None))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([1j]), "complex"),
        (np.array([{}], object), "objects"),
        (np.array(["a"]), "not plain numbers"),
        (np.zeros(2, "f4,i4"), "records"),
        (np.zeros((0, 3)), "empty"),
        (np.float64(1), "no axis"),
    ],
)
def test_npy_refusals(tmp_path, array, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path / "in.npy", array))


def test_fortran_order_and_booleans(tmp_path):
    mask = np.asfortranarray(noise(3, 5) > 60)
    path = saved(tmp_path / "in.npy", mask)
    np.testing.assert_array_equal(loaded(rewrite(path, tmp_path / "o.npy")[0]), mask, strict=True)
    assert np.array_equal(loaded(rewrite(path, tmp_path / "o.png")[0]), mask * 255)


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".png"])
@pytest.mark.parametrize("shape", [(6,), (2, 3), (3, 1)])
def test_array_document(tmp_path, suffix, shape):
    values = np.arange(float(np.prod(shape))).reshape(shape)
    with collect_warnings():
        array_document(values).write(str(tmp_path / f"o{suffix}"), [values + 1], WriteOptions())
    expected = values + 1 if suffix == ".npy" else np.atleast_2d(values + 1)
    assert np.array_equal(loaded(tmp_path / f"o{suffix}"), expected)


def test_table_flags_draw_a_warning(tmp_path):
    path = saved(tmp_path / "in.png", noise(3, 3))
    _, warnings = rewrite(path, tmp_path / "o.png", column=("a",), rows=slice(0, 1), sheet="x")
    assert [warning.split()[0] for warning in warnings] == ["--column", "--rows"]


def test_the_target_names_the_format(tmp_path):
    path = saved(tmp_path / "in.png", noise(3, 3))
    for name, expected in [
        ("o.TIFF", "TIFF"),
        ("o.JPEG", "JPEG"),
        ("o", "PNG"),
        ("o.webp", "WEBP"),
    ]:
        first = rewrite(path, tmp_path / name)[0].read_bytes()
        assert Image.open(tmp_path / name).format == expected
        assert rewrite(path, tmp_path / name)[0].read_bytes() == first
    for name in ("o.xyz", "o.heic"):
        with pytest.raises(UsageError, match=r"\.png.*\.npy"):
            read(path).check_target(str(tmp_path / name), WriteOptions())
    with pytest.raises(UsageError, match="float32"):
        read(path).check_target(str(tmp_path / "o.png"), WriteOptions(dtype="float32"))


@pytest.mark.parametrize(
    ("suffix", "unloaded"), [(".png", "PIL tifffile"), (".tif", "PIL"), (".npy", "PIL tifffile")]
)
def test_pipes_with_few_imports(tmp_path, suffix, unloaded):
    script = f"""
import sys
import tvcli.files.images
assert "numpy" not in sys.modules
from tvcli.files.formats import read_document
from tvcli.files.options import ReadOptions, WriteOptions
document = read_document("-", ReadOptions())
document.write("-", [document.parts[0].values + 1.0], WriteOptions())
assert not set("{unloaded} scipy pandas".split()) & set(sys.modules)
"""
    path = saved(tmp_path / f"in{suffix}", noise(4, 5))
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, input=path.read_bytes(), capture_output=True, check=True)
    path.write_bytes(done.stdout)
    assert np.array_equal(loaded(path), noise(4, 5) + 1)


@pytest.mark.parametrize(
    "text",
    [
        b"BMI,age,height,weight\n22,30,170,65\n",
        b"P1\n1\n2\n3\n",
        b"P5\n1\n2\n255\n4\n",
        b"P5 10 20 255\nP6 11 21 254\n",
        b"P2,P3\n1,2\n",
        b"II*,MM\n1,2\n",
        b"GIF89a,count\n1,2\n",
        "BM\n1\n2\n3\n4\n5\n6\n".encode("utf-16"),
    ],
)
def test_tables_are_not_images(text):
    assert format_of(text) is None


def test_pnm_keeps_its_maximum(tmp_path):
    (tmp_path / "in.pgm").write_bytes(b"P2\n# by hand\n2 1\n1023\n5 1023\n")
    out, _ = rewrite(tmp_path / "in.pgm", tmp_path / "out.pgm")
    assert out.read_bytes() == b"P5\n2 1\n1023\n\x00\x05\x03\xff"


@pytest.mark.parametrize("names", ["a.npy -o o.tif", "a.npy -o o.csv", "a.csv -o o.npy"])
def test_digits_draws_a_warning_unless_a_table_is_rewritten(cli, tmp_path, names):
    np.save("a.npy", np.eye(5))
    (tmp_path / "a.csv").write_text("1\n2\n4\n")
    assert "--digits applies to tables only" in cli(f"denoise {names} -l 1 --digits 3").stderr


def test_an_image_is_not_written_as_a_well_log(cli, tmp_path):
    np.save("a.npy", np.eye(5))
    assert "well log" in cli("denoise a.npy -l 1 -o o.LAS", status=2).stderr
    assert not (tmp_path / "o.LAS").exists()
