"""No-data, masks, alpha and sidecars, as GDAL and xarray read them, and what rounding does."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import xarray
import zarr

import tvcli
from tests.tiled import either_way, in_memory, scene
from tvcli.errors import OutputError

pytestmark = [
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
    pytest.mark.usefixtures("cli"),
]

LAMBDA = ("--lambda", 10, "--tol", 5e-3, "--max-iter", 3000)
HOLE = np.zeros((64, 72), bool)
HOLE[:2] = HOLE[:16, :16] = HOLE[40:45, 20:31] = True
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}


def raster(values, name="in.tif", mask=None, **profile):
    values = values.reshape(-1, *HOLE.shape)
    profile = {"driver": "GTiff", "count": len(values), "dtype": values.dtype, **profile}
    with rasterio.open(name, "w", height=64, width=72, **profile) as file:
        file.write(values)
        if mask is not None:
            file.write_mask(mask)


def opened(name):
    with rasterio.open(name) as file:
        values = file.read(masked=True).astype(float).filled(np.nan)
    return values[0] if len(values) == 1 else values


def holed(dtype, value, shape=HOLE.shape):
    return np.where(HOLE, value, scene(shape)).astype(dtype)


def assert_solved_around_the_hole(found):
    expected = tvcli.denoise(holed(float, np.nan), 10).values
    assert np.array_equal(np.isnan(found), HOLE)
    assert np.nanmean(np.abs(found - expected)) < 0.8
    assert np.abs(found - expected)[2, 16:].mean() < 1  # the row that the hole would pull on


def sidecar_mask():
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        raster(holed("u1", 0), mask=~HOLE)
    assert Path("in.tif.msk").exists()


def noted_nodata():
    raster(holed("u1", 3))
    band = '<PAMRasterBand band="1"><NoDataValue>3.0E+00</NoDataValue></PAMRasterBand>'
    Path("in.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")


TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
GAPS = {
    "lerc": lambda: raster(holed("f4", np.nan), compress="lerc", nodata=np.nan),
    "lerc tiles": lambda: raster(holed("f8", np.nan), compress="lerc_zstd", **TILES),
    "sparse": lambda: raster(
        holed("f4", -3.4028235e38), nodata=-3.4028234663852886e38, sparse_ok=True, **TILES
    ),
    "sparse strips": lambda: raster(holed("i2", -9999), nodata=-9999, sparse_ok=True, blockysize=2),
    "mask": lambda: raster(holed("u1", 0), mask=~HOLE),
    "tiled mask": lambda: raster(holed("u2", 0), mask=~HOLE, **TILES),
    "sidecar mask": sidecar_mask,
    "noted": noted_nodata,
}


@either_way
@pytest.mark.parametrize("kind", GAPS)
def test_missing_pixels_stay_missing_and_pull_on_nothing(run, kind):
    GAPS[kind]()
    assert np.array_equal(np.isnan(opened("in.tif")), HOLE)
    assert run("in.tif", "out.tif", *LAMBDA).warnings == []
    assert_solved_around_the_hole(opened("out.tif"))


@pytest.mark.parametrize("kind", GAPS)
@pytest.mark.parametrize("dtype", ["uint8", "int32", "float16", "float64"])
def test_missing_pixels_outlast_a_change_of_type_or_format(kind, dtype):
    GAPS[kind]()
    warnings = in_memory("in.tif", "out.tif", *LAMBDA, "--dtype", dtype).warnings
    assert not any("clipped" in warning for warning in warnings)
    assert_solved_around_the_hole(opened("out.tif"))
    in_memory("in.tif", "group.zarr", *LAMBDA, "--dtype", dtype)
    assert_solved_around_the_hole(through_xarray("group.zarr"))


def through_xarray(name):
    group = Path("group")
    zarr.create_group(group, zarr_format=zarr.open(name).metadata.zarr_format, overwrite=True)
    Path(name).rename(group / "a")
    return xarray.open_zarr(group, consolidated=False, chunks=None)["a"].values


@pytest.mark.parametrize("kind", ["sparse strips", "mask"])
def test_a_format_that_cannot_mark_them_is_announced(kind):
    GAPS[kind]()
    (warning,) = in_memory("in.tif", "out.npy", *LAMBDA).warnings
    assert f"{HOLE.sum():,} missing values" in warning


@either_way
@pytest.mark.parametrize("kind", ["mask", "sidecar mask", "noted"])
def test_fill_leaves_nothing_hidden(run, kind):
    GAPS[kind]()
    run("in.tif", "out.tif", *LAMBDA, "--fill")
    assert opened("out.tif").min() > 30


def test_lerc_with_other_gaps_in_each_band():
    bands = np.stack([holed("f4", np.nan), holed("f4", np.nan)[::-1]])
    raster(bands, compress="lerc", interleave="pixel")
    in_memory("in.tif", "out.tif", "--lambda", 0)
    assert np.array_equal(opened("out.tif"), bands, equal_nan=True)


@either_way
def test_no_data_is_per_band(run):
    bands = scene((3, *HOLE.shape), np.uint8)
    bands[0] = np.where(bands[1] > 100, 1, 2)
    bands[1, HOLE] = 0
    raster(bands, nodata=0)
    run("in.tif", "out.tif", *LAMBDA)
    assert np.array_equal(np.isnan(opened("out.tif")), bands == 0)


def test_a_result_steps_over_neighbouring_markers():
    np.save("in.npy", np.uint8([[0] * 9 + [9]]))
    in_memory("in.npy", "out.npy", "--lambda", 99, "--missing", 1, "--missing", 2, "--missing", 3)
    assert not np.load("out.npy").any()  # the mean is 0.9


def test_a_no_data_colour_needs_all_its_bands():
    bands = scene((3, *HOLE.shape), np.uint8)
    bands[:, HOLE] = np.uint8([[1], [2], [3]])
    bands[0, 30:] = np.where(HOLE[30:], 1, 2)
    bands[0, 50:] = 1
    raster(bands)
    with rasterio.open("in.tif", "r+") as file:
        file.update_tags(NODATA_VALUES="1 2 3")
    assert in_memory("in.tif", "out.tif", *LAMBDA).reports[0]["missing"] == 3 * HOLE.sum()
    assert np.array_equal(np.isnan(opened("out.tif")), [HOLE] * 3)


@either_way
@pytest.mark.parametrize(
    ("version", "key", "dtype", "flags"),
    [
        (2, "missing_value", "i2", ()),
        (2, "_FillValue", "i2", ("--dtype", "uint8")),
        (3, "_FillValue", "f4", ()),
        (3, "_FillValue", "i2", ("--dtype", "float32")),
        (3, "missing_value", "f4", ("--dtype", "uint16")),
    ],
)
def test_what_xarray_writes_as_missing(run, version, key, dtype, flags):
    data = xarray.Dataset({"a": (("y", "x"), holed("f4", np.nan))})
    encoding = {"a": {"dtype": dtype, key: -7}}
    data.to_zarr("in.zarr", zarr_format=version, encoding=encoding, consolidated=False)
    run("in.zarr/a", "out.zarr", *LAMBDA, *flags)
    assert_solved_around_the_hole(through_xarray("out.zarr"))


def test_a_fill_value_of_zero_may_be_only_the_default():
    names = {"_ARRAY_DIMENSIONS": ["y", "x"]}
    zarr.create_array("in.zarr", data=holed("u1", 0), zarr_format=2, attributes=names)
    (warning,) = in_memory("in.zarr", "out.zarr", *LAMBDA).warnings
    assert "fill_value" in warning


@either_way
def test_overviews_keep_their_own_masks(run):
    GAPS["tiled mask"]()
    with rasterio.open("in.tif", "r+") as file:
        file.build_overviews([2])
    run("in.tif", "out.tif", *LAMBDA)
    assert_solved_around_the_hole(opened("out.tif"))
    with rasterio.open("out.tif", overview_level=0) as file:
        assert np.array_equal(file.read_masks(1) == 0, file.read(1) == 0)


@either_way
def test_alpha_that_is_data(run):
    bands = scene((4, *HOLE.shape), np.uint8)
    raster(bands)
    (warning,) = run("in.tif", "out.tif", *LAMBDA).warnings
    assert "--alpha band" in warning
    assert run("in.tif", "out.tif", *LAMBDA, "--alpha", "opacity").warnings == []
    assert np.array_equal(tifffile.imread("out.tif")[..., 3], bands[3])
    assert run("in.tif", "out.tif", *LAMBDA, "--alpha", "band").warnings == []
    expected = tvcli.denoise(bands[3], 10).values
    assert np.abs(tifffile.imread("out.tif")[..., 3] - expected).mean() < 0.5


def test_a_fade_is_opacity():
    bands = scene((4, *HOLE.shape), np.uint8)
    bands[3] = 255 - 4 * np.hypot(*np.indices(HOLE.shape) - 35)
    raster(bands)
    assert in_memory("in.tif", "out.tif", *LAMBDA).warnings == []


def placed_by_sidecars():
    raster(scene(HOLE.shape, np.uint8), profile="baseline", tfw=True, **PLACE)
    with rasterio.open("in.tif") as file:
        file.stats()
    assert "STATISTICS_MEAN" in Path("in.tif.aux.xml").read_text()


@either_way
def test_sidecars_follow_less_their_statistics(run):
    placed_by_sidecars()
    for _ in range(2):
        assert run("in.tif", "out.tif", *LAMBDA).warnings == []
    with rasterio.open("out.tif") as file:
        assert (file.crs, file.transform, file.tags(1)) == (*PLACE.values(), {})
    assert "in.tfw" in " ".join(run("in.tif", "out.npy", *LAMBDA).warnings)


def test_a_world_file_is_named_for_the_new_format():
    placed_by_sidecars()
    in_memory("in.tif", "out.png", *LAMBDA)
    with rasterio.open("out.png") as file:
        assert (file.crs, file.transform) == tuple(PLACE.values())


def test_sidecars_replace_nothing_of_another_picture():
    placed_by_sidecars()
    Path("other.tif").touch()
    Path("other.tfw").write_text("theirs")
    with pytest.raises(OutputError, match=r"other\.tfw"):
        in_memory("in.tif", "other.tiff", *LAMBDA)
    Path("out.tif.aux.xml").symlink_to("in.tif.aux.xml")
    with pytest.raises(OutputError, match=r"out\.tif\.aux\.xml"):
        in_memory("in.tif", "out.tif", *LAMBDA)
    Path("old.tif.ovr").touch()
    assert "old.tif.ovr" in in_memory("in.tif", "old.tif", *LAMBDA).warnings[0]


@either_way
@pytest.mark.parametrize(("lam", "harm"), [(2, "lowered the mean"), (0.05, "undid 100%")])
def test_rounding_that_harms_a_dim_picture(run, lam, harm):
    tifffile.imwrite("in.tif", np.random.default_rng(0).poisson(0.4, HOLE.shape).astype("u2"))
    (warning,) = run("in.tif", "out.tif", "--lambda", lam, "--tol", 1e-2).warnings
    assert harm in warning
    assert "--dtype float32" in warning
    assert not run(
        "in.tif", "out.tif", "--lambda", lam, "--tol", 1e-2, "--dtype", "float32"
    ).warnings
