"""A folder of slices under `--stack volume`."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import tvcli
from tests.program import files_in, report_lines

NUMBERS = (8, 9, 10, 11)  # which sort as text into 10, 11, 8, 9
VOLUME = np.random.default_rng(0).normal(100, 20, (4, 9, 12)).astype(np.float32)


def save_slices(folder, volume=VOLUME, numbers=NUMBERS):
    os.makedirs(folder, exist_ok=True)
    for number, plane in zip(numbers, volume, strict=True):
        tifffile.imwrite(
            f"{folder}/z{number}.tif", plane, description=f"at {number}", metadata=None
        )


def load_slices(folder):
    return np.stack([tifffile.imread(f"{folder}/z{number}.tif") for number in NUMBERS])


@pytest.fixture
def expected(cli):
    save_slices("in")
    return tvcli.denoise(VOLUME, 10).values.astype(np.float32)


@pytest.mark.parametrize("given", ["in", "in/z10.tif in/z11.tif in/z8.tif in/z9.tif"])
def test_they_are_one_volume_in_natural_order_and_keep_their_metadata(cli, expected, given):
    Path("in/stage.csv").write_text("z\n1\n2\n")
    result = cli(f"denoise {given} --stack volume -l 10 --out-dir out --report r")
    np.testing.assert_array_equal(load_slices("out"), expected)
    assert len(os.listdir("out")) == 4 and "warning" not in result.stderr
    with tifffile.TiffFile("out/z10.tif") as written:
        assert written.pages[0].description == "at 10"
    assert [(line["input"], line["shape"]) for line in report_lines("r")] == [("in", [4, 9, 12])]


@pytest.mark.parametrize("name", ["v.tif", "v.npy", "v.zarr"])
def test_they_can_be_written_as_one_file(cli, expected, name):
    cli(f"denoise in --stack volume -l 10 -o {name}")
    if name == "v.zarr":
        written = pytest.importorskip("zarr").open_array(name)[...]
    else:
        written = tifffile.imread(name) if name == "v.tif" else np.load(name)
    np.testing.assert_array_equal(written, expected)
    cli(f"denoise {name} -l 0 -o again.npy --report r")
    assert [line["shape"] for line in report_lines("r")] == [[4, 9, 12]]


def test_colour_slices_keep_their_own_formats(cli):
    volume = np.random.default_rng(1).integers(60, 200, (3, 8, 7, 3), np.uint8)
    os.mkdir("in")
    names = ["1.png", "2.tif", "3.bmp"]
    for name, plane in zip(names, volume, strict=True):
        Image.fromarray(plane).save(f"in/{name}", dpi=(300, 300))
    cli("denoise in --stack volume -l 10 --out-dir out")
    cli("denoise in --stack volume -l 10 -o one.tif")
    expected = tvcli.denoise(volume, 10, channel_axis=-1).values.round()
    written = [Image.open(f"out/{name}") for name in names]
    assert [image.format for image in written] == ["PNG", "TIFF", "BMP"]
    assert isinstance(written[0], PngImagePlugin.PngImageFile) and "dpi" in written[0].info
    np.testing.assert_array_equal(written, expected)
    np.testing.assert_array_equal(tifffile.imread("one.tif"), expected)


@pytest.mark.parametrize("axes", ["CYX", "YXC"])
def test_each_channel_is_a_volume_of_its_own(cli, expected, axes):
    for number, plane in zip(NUMBERS, VOLUME, strict=True):
        channels = np.stack([plane, 0 * plane], axes.index("C"))
        tifffile.imwrite(f"in/z{number}.tif", channels, metadata={"axes": axes})
    for output in ("--out-dir out", "-o one.tif", "-o one.npy"):
        cli(f"denoise in --stack volume -l 10 {output}")
    apart = np.moveaxis(load_slices("out"), 1 + axes.index("C"), 1)
    for written in (apart, tifffile.imread("one.tif"), np.load("one.npy")):
        np.testing.assert_array_equal(written, np.stack([expected, 0 * expected], 1))


@pytest.mark.parametrize("command", ["path --grid 2", "scales --grid 2"])
def test_other_commands_take_them_as_they_take_one_file(cli, expected, command):
    np.save("v.npy", VOLUME)
    table = cli(f"{command} v.npy").stdout
    assert cli(f"{command} in --stack volume").stdout == table
    cli(f"{command} in --stack volume --out-dir out")
    assert files_in("out") == {"in.csv": table.encode()}


def test_compare_takes_them_as_input_and_truth_and_saves_them(cli, expected):
    save_slices("clean", VOLUME + 1)
    flags = "--stack volume -m pdhg --data-range 10 --truth clean"
    table = cli(f"compare in {flags} -l 0").stdout
    assert float(table.splitlines()[1].split(",")[-2]) == pytest.approx(20)
    cli(f"compare in {flags} -l 10 --save-dir kept")
    np.testing.assert_allclose(load_slices("kept/in-pdhg"), expected, atol=0.5)


def test_each_subfolder_is_a_volume_and_is_redone_whole(cli, expected):
    save_slices("in/sub")
    line = "denoise in -r --stack volume -l 10 --out-dir out --update -j1"
    cli(line)
    os.remove("out/sub/z9.tif")
    assert "1 done, 1 up to date" in cli(line).stderr
    np.testing.assert_array_equal([load_slices("out"), load_slices("out/sub")], [expected] * 2)


def test_a_folder_of_stacks_is_still_a_volume_a_file(cli):
    save_slices("in", [VOLUME[:2], VOLUME[2:]], (1, 2))
    cli("denoise in --stack volume -l 10 --out-dir out --report r -j1")
    assert [line["shape"] for line in report_lines("r")] == [[2, 9, 12]] * 2


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (VOLUME[0, 1:], "z10.tif is 12×8 float32 grey and z8.tif is 12×9 float32"),
        (VOLUME[0].astype(np.uint8), "z10.tif is 12×9 uint8"),
        (None, "in: z10.tif: "),
    ],
)
def test_an_odd_slice_is_named_and_nothing_is_written(cli, expected, odd, words):
    if odd is None:
        Path("in/z10.tif").write_bytes(b"II*\0damaged")
    else:
        tifffile.imwrite("in/z10.tif", odd)
    assert words in cli("denoise in --stack volume --out-dir out", 1).stderr
    assert not files_in("out")


def test_the_channels_of_an_ome_set_are_not_taken_for_slices(cli):
    files = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="1"><UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID>'
        "</TiffData>"
        for c in range(2)
    )
    sizes = 'SizeX="12" SizeY="9" SizeC="2" SizeZ="1" SizeT="1"'
    os.mkdir("in")
    for c in range(2):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{c}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="float" '
            f'DimensionOrder="XYCZT" {sizes}>{files}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"in/c{c}.ome.tif", VOLUME[c], description=xml, metadata=None, ome=False)
    assert "of channel 2" in cli("denoise in --stack volume --out-dir out", 1).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out-dir in", "is an input"),
        ("-o in/z9.tif", "is an input"),
        ("-o v.png", "holds one page"),
        ("-o v.tif --max-pixels 200", "--max-pixels"),
    ],
)
def test_what_cannot_be_done_is_refused(cli, expected, flags, words):
    before = files_in(".")
    assert words in cli(f"denoise in --stack volume {flags}", 1).stderr
    assert files_in(".") == before


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ((1, 2, 4, 5), "skip from z2.tif to z4.tif"),
        (("1_c1", "1_c2", "2_c1", "2_c2"), "not one numbered series"),
        ((1, 2, 3, "_overview"), "not one numbered series"),
    ],
)
def test_doubtful_numbering_draws_a_warning(cli, numbers, words):
    save_slices("in", numbers=numbers)
    assert words in cli("denoise in --stack volume -l 1 -o v.npy").stderr


def test_one_file_is_said_to_lose_their_sidecars(cli, expected):
    Path("in/z9.tfw").write_text("1\n0\n0\n-1\n5\n5\n")
    assert "such as z9.tfw" in cli("denoise in --stack volume -l 10 -o v.tif").stderr
    assert "warning" not in cli("denoise in --stack volume -l 10 --out-dir out").stderr
