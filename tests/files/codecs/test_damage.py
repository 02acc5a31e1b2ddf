"""Cut, damaged and oversized files are refused: briefly, quietly and before allocating."""

import io
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.files.images.test_round_trips import noise, read, saved
from tvcli.errors import InputError, collect_warnings

KINDS = {
    "png": (".png", (12, 13, 3), {}),
    "jpeg": (".jpg", (24, 24, 3), {}),
    "progressive": (".jpg", (24, 24), {"progressive": True}),
    "npy": (".npy", (12, 13), {}),
    "tiff": (".tif", (12, 13), {}),
    "lzw": (".tif", (12, 13), {"compression": "lzw", "rowsperstrip": 4}),
    "tiled": (".tif", (20, 20), {"compression": "zlib", "tile": (16, 16)}),
    "pages": (".tif", (5, 6, 7), {"metadata": None}),
    "imagej": (".tif", (5, 6, 7), {"imagej": True}),
    "ome": (".tif", (5, 6, 7), {"ome": True}),
    "bmp": (".bmp", (12, 12, 3), {}),
    "gif": (".gif", (12, 13), {}),
    "webp": (".webp", (12, 13, 3), {}),
    "pgm": (".pgm", (12, 13), {}),
}


def built(tmp_path, kind):
    suffix, shape, settings = KINDS[kind]
    return saved(tmp_path / f"in{suffix}", noise(*shape), **settings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_file_never_gives_other_pixels(tmp_path, capfd, caplog, kind):
    path = built(tmp_path, kind)
    whole, expected = path.read_bytes(), [part.values for part in read(path).parts]
    for length in range(1, len(whole), 7):
        path.write_bytes(whole[:length])
        try:
            parts = read(path).parts
        except InputError as error:
            assert "\n" not in str(error) and path.name not in str(error)
        else:  # only padding was cut
            assert length > len(whole) - 64
            np.testing.assert_equal([part.values for part in parts], expected)
    assert capfd.readouterr() == ("", "")
    assert caplog.records == []


@pytest.mark.parametrize("kind", KINDS)
def test_changed_bytes_give_no_other_exception(tmp_path, capfd, kind):
    path = built(tmp_path, kind)
    whole, random = path.read_bytes(), np.random.default_rng(1)
    for _ in range(60):
        content = bytearray(whole)
        content[random.integers(min(len(whole), 300))] = random.integers(256)
        path.write_bytes(content)
        try:
            with collect_warnings():
                assert read(path, max_pixels=10**6).parts
        except InputError as error:
            assert str(error).isprintable()
    assert capfd.readouterr() == ("", "")


def test_a_short_jpeg_scan_with_a_proper_end(tmp_path):
    path = saved(tmp_path / "in.jpg", noise(64, 64, 3))
    path.write_bytes(path.read_bytes()[:1200] + b"\xff\xd9")
    with pytest.raises(InputError, match="cut short"):
        read(path)
    grey = np.full((64, 64, 3), 128, np.uint8)
    for progressive in (False, True):
        assert np.array_equal(
            read(saved(path, grey, progressive=progressive)).parts[0].values, grey
        )


def claiming(kind, side):
    """A tiny file whose header says that it is `side` pixels square."""
    stream = io.BytesIO()
    if kind == "npy":
        header = {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(stream, header)
        return stream.getvalue()
    if kind == "pgm":
        return f"P5\n{side} {side}\n255\n".encode()
    if kind in ("raw", "zlib", "zstd"):
        tifffile.imwrite(stream, noise(8, 8), compression=None if kind == "raw" else kind)
        stream.seek(0)
        with tifffile.TiffFile(stream) as tiff:
            for code in (256, 257, 278):
                tiff.pages[0].tags[code].overwrite(side)
        return stream.getvalue()
    Image.fromarray(noise(8, 8)).save(stream, kind)
    content = bytearray(stream.getvalue())
    if kind == "png":
        struct.pack_into(">II", content, 16, side, side)
        struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    elif kind == "bmp":
        struct.pack_into("<II", content, 18, side, side)
    else:
        offset, order = (6, "<") if kind == "gif" else (content.find(b"\xff\xc0") + 5, ">")
        struct.pack_into(f"{order}HH", content, offset, *[min(side, 65_500)] * 2)
    return content


@pytest.mark.parametrize("kind", ["png", "raw", "zlib", "zstd", "jpeg", "npy", "pgm", "bmp", "gif"])
@pytest.mark.parametrize(("side", "cause"), [(100_000, "--max-pixels"), (40_000, "cannot hold")])
def test_huge_claims_are_refused_before_allocating(tmp_path, kind, side, cause):
    (tmp_path / "in").write_bytes(claiming(kind, side))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "in")
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("storage", [{}, {"imagej": True, "truncate": True}])
def test_the_limit_counts_all_pages(tmp_path, storage):
    path = saved(tmp_path / "in.tif", noise(5, 6, 7), **storage)
    assert read(path, max_pixels=210).parts
    with pytest.raises(InputError, match="--max-pixels"):
        read(path, max_pixels=209)


def test_a_cut_one_block_stack(tmp_path):
    path = saved(tmp_path / "in.tif", noise(5, 30, 30), imagej=True, truncate=True)
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(InputError, match="3 of its 5 images"):
        read(path)


def test_pages_that_loop(tmp_path):
    path = saved(tmp_path / "in.tif", noise(6, 7), metadata=None)
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, 10 + 12 * content[8], 8)
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize(
    ("suffix", "settings"),
    [(".png", {"optimize": True}), (".jpg", {"optimize": True, "progressive": True})]
    + [(".tif", {"compression": codec}) for codec in ("zlib", "lzw", "packbits", "zstd")],
)
def test_a_blank_image_is_not_taken_for_a_bomb(tmp_path, suffix, settings):
    path = saved(tmp_path / f"in{suffix}", np.zeros((2000, 2000), np.uint8), **settings)
    assert read(path).parts[0].values.shape == (2000, 2000)
