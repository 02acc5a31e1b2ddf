"""Named axes, OME links and foreign formats, as tifffile, ome-types and zarr read them."""

import json
import wave
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr

import tvcli
from tests.tiled import either_way, in_memory, scene

pytestmark = pytest.mark.usefixtures("cli")

LAMBDA = ("--lambda", 10, "--tol", 1e-3)
SIZES = {"t": 2, "c": 2, "z": 3, "y": 40, "x": 48}


def labelled(axes, spacing=None):
    """Data whose channels and time points differ by far, and each solved on its own."""
    usual = [axis for axis in "tczyx" if axis in axes]
    data = scene([SIZES[axis] for axis in usual])
    expected = np.empty_like(data)
    for number, at in enumerate(np.ndindex(data.shape[: len({*axes} & {*"tc"})])):
        data[at] += 500 * number
        expected[at] = tvcli.denoise(data[at], 10, spacing=spacing).values
    return (array.transpose([usual.index(axis) for axis in axes]) for array in (data, expected))


def assert_close(found, expected):
    assert found.shape == expected.shape
    assert np.abs(found - expected).mean() < 0.3


@either_way
@pytest.mark.parametrize("axes", ["yxc", "ycx", "xyzt", "yxz", "zyx", "cyx"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # three planes are stored as RGB
def test_tiff_axes(run, axes):
    data, expected = labelled(axes)
    tifffile.imwrite("in.tif", data, metadata={"axes": axes.upper()})
    assert run("in.tif", "out.tif", *LAMBDA).warnings == []
    assert tifffile.TiffFile("out.tif").series[0].axes == axes.upper()
    assert_close(tifffile.imread("out.tif"), expected)
    run("in.tif", "out.zarr", *LAMBDA)
    assert zarr.open("out.zarr").metadata.dimension_names == tuple(axes)
    assert_close(zarr.open("out.zarr")[...], expected)


@either_way
@pytest.mark.parametrize(("axes", "version"), [("cyx", 3), ("tyx", 2), ("yxc", 2), ("zcyx", 3)])
def test_zarr_axes(run, axes, version):
    data, expected = labelled(axes)
    names = {"attributes": {"_ARRAY_DIMENSIONS": [*axes]}, "dimension_names": [*axes]}
    del names["attributes" if version == 3 else "dimension_names"]
    zarr.create_array("in.zarr", data=data, zarr_format=version, **names)
    assert run("in.zarr", "out.zarr", *LAMBDA).warnings == []
    assert_close(zarr.open("out.zarr")[...], expected)
    run("in.zarr", "out.tif", *LAMBDA)
    series = tifffile.TiffFile("out.tif").series[0]
    assert_close(series.asarray().transpose([series.axes.index(a) for a in axes.upper()]), expected)
    assert "axis names" in run("in.zarr", "out.npy", *LAMBDA).warnings[0]
    assert_close(np.load("out.npy"), expected)


def test_channels_along_one_axis_are_signals():
    data = scene((50, 2)) * np.float32([1, 100])
    zarr.create_array("in.zarr", data=data, dimension_names=["time", "channel"])
    in_memory("in.zarr", "out.zarr", *LAMBDA)
    expected = [tvcli.denoise(signal, 10).values for signal in data.T]
    assert np.allclose(zarr.open("out.zarr")[...].T, expected)


@either_way
@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_axes_and_scales(run, version):
    data, expected = labelled("czyx", spacing=(4, 1, 1))
    axes = [
        {"name": "stain", "type": "channel"},
        {"name": "z", "type": "space", "unit": "micrometer"},
    ]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    scale = [{"type": "scale", "scale": [1, 0.4, 100, 100]}]
    notes = {
        "multiscales": [
            {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": scale}]}
        ]
    }
    notes = notes if version == 2 else {"ome": notes}
    zarr.create_group("in.zarr", zarr_format=version, attributes=notes).create_array("0", data=data)
    (warning,) = run("in.zarr/0", "out.zarr", *LAMBDA).warnings
    assert "voxel size" in warning
    assert_close(zarr.open("out.zarr")[...], expected)


@either_way
@pytest.mark.parametrize(
    ("header", "layout"),
    [
        (
            ".zarray",
            {
                "zarr_format": 2,
                "order": "F",
                "chunk_key_encoding": {"name": "v2", "separator": "/"},
            },
        ),
        (
            "zarr.json",
            {
                "filters": [zarr.codecs.TransposeCodec(order=(1, 0))],
                "chunk_key_encoding": {"name": "default", "separator": "."},
            },
        ),
    ],
)
def test_zarr_keeps_separator_order_and_fill_value(run, header, layout):
    zarr.create_array(
        "in.zarr", data=scene((64, 72), "u2"), fill_value=7, chunks=(32, 32), **layout
    )
    run("in.zarr", "out.zarr", *LAMBDA)
    before, after = (json.loads(Path(name, header).read_text()) for name in ("in.zarr", "out.zarr"))
    assert before == after
    run("in.zarr", "out.zarr", *LAMBDA, "--dtype", "float32")
    assert zarr.open("out.zarr").fill_value == 7


def ome_set(names, companion=False):
    """One channel in each name, which may be the same for both. Returns the right answer."""
    data, expected = labelled("cyx")
    ids = {name: f"urn:uuid:00000000-0000-4000-8000-00000000000{k}" for k, name in enumerate(names)}
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="{names[:c].count(name)}" PlaneCount="1">'
        f'<UUID FileName="{name}">{ids[name]}</UUID></TiffData>'
        for c, name in enumerate(names)
    )
    body = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="float" '
        f'SizeX="48" SizeY="40" SizeZ="1" SizeC="2" SizeT="1">{planes}</Pixels></Image>'
    )
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    root = f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="{{}}">{{}}</OME>'
    if companion:
        master = "urn:uuid:00000000-0000-4000-8000-000000000009"
        Path("a.companion.ome").write_text(root.format(master, body))
        body = f'<BinaryOnly MetadataFile="a.companion.ome" UUID="{master}"/>'
    for name in ids:
        own = data[[each == name for each in names]]
        tifffile.imwrite(name, own, description=root.format(ids[name], body), metadata=None)
    return expected


def links_in(name):
    described = ome_types.from_xml(tifffile.tiffcomment(name))
    blocks = described.images[0].pixels.tiff_data_blocks
    return described.uuid, {block.uuid.file_name: block.uuid.value for block in blocks}


@either_way
def test_an_ome_output_refers_to_itself(run):
    expected = ome_set(["in.ome.tif"] * 2)
    assert run("in.ome.tif", "a&µ.ome.tif", *LAMBDA).warnings == []
    assert_close(tifffile.imread("a&µ.ome.tif"), expected)
    own, links = links_in("a&µ.ome.tif")
    assert links == {"a&µ.ome.tif": own}
    assert own != links_in("in.ome.tif")[0]


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize(
    "pattern", ["out/set_{}.ome.tif", "set_{}_tv.ome.tif", "clean-{}.ome.tiff"]
)
def test_the_outputs_of_an_ome_set_refer_to_one_another(pattern, companion):
    expected = ome_set(["set_C0.ome.tif", "set_C1.ome.tif"], companion)
    Path("out").mkdir()
    outputs = [Path(pattern.format(channel)) for channel in ("C0", "C1")]
    for channel, output in enumerate(outputs):
        assert in_memory(f"set_C{channel}.ome.tif", output, *LAMBDA).warnings == []
    for output in outputs:
        assert links_in(output)[1] == {each.name: links_in(each)[0] for each in outputs}
        assert_close(tifffile.imread(output), expected)


def test_a_set_whose_later_files_are_numbered():
    expected = ome_set(["a.ome.tif", "a_1.ome.tif"])
    for stem in ("a", "a_1"):
        in_memory(f"{stem}.ome.tif", f"{stem}_clean.ome.tif", *LAMBDA)
    for stem in ("a", "a_1"):
        assert_close(tifffile.imread(f"{stem}_clean.ome.tif"), expected)


def test_an_ome_output_on_a_pipe_names_no_file(cli):
    expected = ome_set(["in.ome.tif"] * 2)
    Path("out.ome.tif").write_bytes(cli("denoise in.ome.tif -o - --lambda 10").stdout_bytes)
    assert_close(tifffile.imread("out.ome.tif"), expected)


def test_a_lone_output_of_a_set_points_at_no_input():
    ome_set(["set_C0.ome.tif", "set_C1.ome.tif"])
    (warning,) = in_memory("set_C1.ome.tif", "clean.ome.tif", *LAMBDA).warnings
    assert "--out-dir" in warning
    assert list(links_in("clean.ome.tif")[1]) == ["clean.ome.tif"]


def test_ome_axes_reach_zarr_and_its_types_are_respected(cli):
    tifffile.imwrite("in.ome.tif", scene((5, 2, 8, 8)), metadata={"axes": "ZCYX"})
    cli("denoise in.ome.tif -o out.zarr --lambda 1")
    assert zarr.open("out.zarr").metadata.dimension_names == tuple("zcyx")
    assert "OME" in cli("denoise in.ome.tif -o out.ome.tif --dtype float16", status=2).stderr


@either_way
def test_a_second_description_is_kept(run):
    both = [(270, "s", 0, text, True) for text in ("the first", "and the second")]
    tifffile.imwrite("in.tif", scene((64, 72)), metadata=None, extratags=both)
    run("in.tif", "out.tif", *LAMBDA)
    page = tifffile.TiffFile("out.tif").pages[0]
    assert (page.description, page.description1) == ("the first", "and the second")


def sound(name):
    with wave.open(name, "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(100))


def raw_behind_a_thumbnail(name):
    with tifffile.TiffWriter(name) as writer:
        writer.write(scene((8, 8, 3), "u1"), subfiletype=1, subifds=1, metadata=None)
        writer.write(scene((32, 32), "u2"), photometric="cfa", metadata=None)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (sound, "WAV"),
        (raw_behind_a_thumbnail, "camera raw"),
        (
            lambda name: tifffile.imwrite(
                name, scene((8, 8)), extratags=[(50706, 1, 4, b"\1\4\0\0")]
            ),
            "camera raw",
        ),
        (b"II*\0\x10\0\0\0CR\x02\0", "camera raw"),
        (bytes(344) + b"ni1\0", "NIfTI pair"),
        (b'{"values": [1, 2, 3]}\n', "JSON"),
        (b"[1.5, 2, 3, 4]", "JSON"),
        (b"\0\0\0\x18ftypmif1\0\0\0\0mif1heic", "HEIC"),
        (b"\xda\xce\xbe\x0a\x20\0\0\0", "ND2"),
    ],
)
def test_a_foreign_format_is_named(cli, content, named):
    content("in.dat") if callable(content) else Path("in.dat").write_bytes(content)
    assert named in cli("denoise in.dat -o out.tif", status=1).stderr


@pytest.mark.parametrize("link", ["<UUID>{1}</UUID>", '<UUID FileName="./{0}">\n {1}\n</UUID>'])
def test_ome_links_may_lack_a_name_or_be_padded(cli, link):
    files = {f"s_C{c}.ome.tif": f"urn:uuid:0000000{c}-0000-4000-8000-000000000000" for c in (0, 1)}
    planes = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="3">{link.format(*file)}</TiffData>'
        for c, file in enumerate(files.items())
    )
    for name, identity in files.items():
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{identity}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="float" '
            f'SizeX="9" SizeY="8" SizeZ="3" SizeC="2" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        pixels = scene((3, 8, 9))
        tifffile.imwrite(name, pixels, description=xml, metadata=None, photometric="minisblack")
    assert "warning" not in cli(f"denoise {' '.join(files)} -l 9 --out-dir out").stderr
    written = [ome_types.from_xml(tifffile.tiffcomment(f"out/{name}")) for name in files]
    identities = [ome.uuid for ome in written]
    assert len({*identities, *files.values()}) == 4
    for ome in written:
        assert [run.uuid.value for run in ome.images[0].pixels.tiff_data_blocks] == identities


def test_mapinfo_georeferencing_is_said_to_be_lost(cli):
    tifffile.imwrite("a.tif", scene((8, 9)))
    Path("a.tab").write_text("!table\n!version 300\n")
    assert "MapInfo" in cli("denoise a.tif -l 9 -o b.tif").stderr
