"""Each output is read back by astropy."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from tests.files.codecs.test_nifti_and_mrc import noisy, solved
from tests.program import report_lines

SAMPLES = Path(fits.__file__).parent / "tests" / "data"


def assert_same_data(one, other):
    with fits.open(one) as before, fits.open(other, checksum=True) as after:
        assert [hdu.name for hdu in after] == [hdu.name for hdu in before]
        for old, new in zip(before, after, strict=True):
            np.testing.assert_array_equal(new.data, old.data)


@pytest.mark.filterwarnings("error:.*sum verification")
@pytest.mark.parametrize("suffix", ["fits", "fits.gz"])
@pytest.mark.parametrize(
    "name",
    ["arange", "checksum", "comp", "compressed_float_bzero", "o4sp040b0_raw", "scale", "test0"],
)
def test_astropys_own_samples_come_back(cli, name, suffix):
    cli(f"denoise {SAMPLES / name}.fits -o out.{suffix} --lambda 0")
    assert_same_data(f"{SAMPLES / name}.fits", f"out.{suffix}")


@pytest.mark.filterwarnings("error:.*sum verification")
@pytest.mark.parametrize("compression", [None, "RICE_1", "GZIP_1", "HCOMPRESS_1"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "u4", "f4", "f8"])
def test_every_type_comes_back_with_true_checksums(cli, dtype, compression):
    values = noisy((16, 20), dtype)
    hdu = (
        fits.CompImageHDU(values, compression_type=compression)
        if compression
        else fits.ImageHDU(values)
    )
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto("in.fits", checksum=True)
    cli("denoise in.fits -o same.fits --lambda 0")
    assert_same_data("in.fits", "same.fits")
    cli("denoise in.fits -o out.fits --lambda 5")
    np.testing.assert_allclose(
        fits.getdata("out.fits"), solved(fits.getdata("in.fits"), 5), atol=0.8
    )
    with fits.open("out.fits", disable_image_compression=True) as written:
        assert [(hdu.verify_checksum(), hdu.verify_datasum()) for hdu in written] == [(1, 1)] * 2
        assert written[1].header.get("ZIMAGE", False) == bool(compression)


def test_science_is_solved_and_all_else_is_left_alone(cli):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1e-4, 1e-4]
    values = noisy((12, 14))
    hdus = [
        fits.PrimaryHDU(),
        fits.ImageHDU(values, wcs.to_header(), name="SCI"),
        *(fits.ImageHDU(values, name=name) for name in ("ERR", "DQ", "VAR_POISSON")),
        fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1, 2])]),
        fits.ImageHDU(values[:8] * 2, name="SCI", ver=2),
    ]
    hdus[1].header["DATAMAX"] = 1000
    fits.HDUList(hdus).writeto("in.fits")
    assert "warning" not in cli("denoise in.fits -o out.fits --lambda 5 --tol 1e-7").stderr
    with fits.open("in.fits") as before, fits.open("out.fits") as after:
        for index in (0, 2, 3, 4, 5):
            assert fits.HDUDiff(before[index], after[index]).identical
        for index in (1, 6):
            np.testing.assert_allclose(after[index].data, solved(before[index].data, 5), atol=0.05)
            history = str(after[index].header["HISTORY"])
            assert "tvcli" in history and history.endswith("lambda 5")
        assert WCS(after[1].header).wcs.compare(WCS(before[1].header).wcs)
        assert after[1].header["DATAMAX"] == pytest.approx(after[1].data.max())
    cli("denoise in.fits -o out.fits --lambda 5 --dataset err --report r.json")
    assert [line["shape"] for line in report_lines("r.json")] == [[12, 14]]
    np.testing.assert_array_equal(fits.getdata("out.fits", "SCI"), values)


@pytest.mark.parametrize("flags", ["-o out.fits", "-o out.fits.fz", "-o out.fits --dtype float32"])
@pytest.mark.parametrize(("slope", "zero"), [(0.25, 1000), (1, 32768)])
def test_bzero_and_blank_are_obeyed(cli, slope, zero, flags):
    stored = noisy((12, 14), "i2")
    stored[2, 3:6] = -32768
    hdu = fits.PrimaryHDU(stored)
    hdu.header.update(BSCALE=slope, BZERO=zero, BLANK=-32768)
    hdu.writeto("in.fits")
    cli(f"denoise in.fits --lambda 2 --tol 1e-7 {flags}")
    expected = solved(np.where(stored == -32768, np.nan, stored * float(slope) + zero), 2)
    written, header = fits.getdata(flags.split()[1], header=True, uint=False)
    if header.get("BITPIX") > 0:
        written = np.where(written == zero - 32768 * slope, np.nan, written)
    np.testing.assert_allclose(written, expected, rtol=0, atol=0.55 * slope)


@pytest.mark.parametrize(
    ("kind", "flags", "grid", "warns"),
    [
        ("FREQ", "", [6, 8], False),
        ("FREQ", "--stack volume", [4, 6, 8], False),
        ("", "", [6, 8], True),
    ],
)
def test_the_planes_of_a_cube_are_solved_apart(cli, kind, flags, grid, warns):
    fits.writeto("in.fits", noisy((1, 4, 6, 8)), fits.Header({"CTYPE3": kind, "CTYPE4": "STOKES"}))
    said = cli(f"denoise in.fits -o out.fits --lambda 5 --report r.json {flags}").stderr
    assert (report_lines("r.json")[0]["shape"], "--stack" in said) == (grid, warns)
    assert fits.getdata("out.fits").shape == (1, 4, 6, 8)


def test_a_table_is_not_an_image(cli):
    assert "no image" in cli(f"denoise {SAMPLES}/table.fits -o out.fits", status=1).stderr
