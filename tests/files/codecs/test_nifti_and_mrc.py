"""Each output is read back by nibabel or mrcfile, and each result checked against the API's."""

import gzip
import io
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile

import tvcli
from tests.program import report_lines

AFFINE = np.array([[0, -1, 0, 30], [1.5, 0, 0, -20], [0, 0, 4, 7], [0, 0, 0, 1]])
NIBABEL_SAMPLES = Path(nibabel.__file__).parent / "tests" / "data"


def noisy(shape, dtype="f4"):
    step = np.where(np.arange(shape[-1]) < shape[-1] // 2, 40, 90)
    return (step + np.random.default_rng(0).normal(0, 6, shape)).astype(dtype)


def solved(values, lam, spacing=None):
    return tvcli.denoise(np.asarray(values, float), lam, spacing=spacing, tol=1e-7).values


def save_nifti(name, values, kind=nibabel.Nifti1Image, scale=None):
    header = kind.header_class(endianness=">" if values.dtype.byteorder == ">" else "<")
    image = kind(values, AFFINE, header, dtype=values.dtype)
    image.set_qform(AFFINE, 1)
    image.set_sform(AFFINE, 4)
    image.header.set_xyzt_units("mm", "sec")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(6, b"a comment"))
    if scale:
        image.header.set_slope_inter(*scale)
    image.to_filename(name)


def save_mrc(name, values, voxel=(1.5, 1.5, 3), **fields):
    with mrcfile.new(name, values, compression="gzip" if name.endswith(".gz") else None) as file:
        for field, value in fields.items():
            file.header[field] = value
        file.voxel_size = voxel
        file.header.origin = (1, 2, 3)
        file.header.exttyp = b"CCP4"
        file.set_extended_header(np.frombuffer(b"X,Y,Z".ljust(80), "V1").copy())


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(
    ("shape", "dtype", "scale"),
    [
        ((5, 6, 7), ">i2", (0.0123, -7.7)),
        ((5, 6, 7, 2), "u1", (-2.5, 1e6)),
        ((5, 6, 3, 1, 2), "f4", (3.3, 0.1)),
        ((5, 1, 7), ">f8", None),
        ((9, 1, 1, 4), "i8", None),
        ((30,), "i4", (2, 1)),
        ((5, 6, 3), [("R", "u1"), ("G", "u1"), ("B", "u1")], None),
    ],
)
def test_nifti_comes_back_byte_for_byte_at_lambda_0(cli, kind, shape, dtype, scale):
    save_nifti(
        "in.nii", noisy(shape, "u1" if isinstance(dtype, list) else "f8").astype(dtype), kind, scale
    )
    assert "warning" not in cli("denoise in.nii -o out.nii.gz --lambda 0").stderr
    assert gzip.decompress(Path("out.nii.gz").read_bytes()) == Path("in.nii").read_bytes()


@pytest.mark.parametrize(
    "name", ["anatomical.nii", "functional.nii", "example_nifti2.nii.gz", "standard.nii.gz"]
)
def test_nibabels_own_samples_come_back(cli, name):
    cli(f"denoise {NIBABEL_SAMPLES / name} --out-dir . --lambda 0")
    before, after = nibabel.load(NIBABEL_SAMPLES / name), nibabel.load(name)
    assert after.header == before.header
    np.testing.assert_array_equal(after.get_fdata(), before.get_fdata())


@pytest.mark.parametrize(("flags", "error"), [("", 0.03), ("--dtype float32", 0.005)])
def test_each_time_point_is_solved_in_scaled_units_with_the_voxel_size(cli, flags, error):
    save_nifti("in.nii.gz", noisy((2, 6, 7, 8), "i2").T, scale=(0.05, 100))
    cli(f"denoise in.nii.gz -o out.nii --lambda 0.2 --tol 1e-7 {flags}")
    before, after = (nibabel.load(name).get_fdata() for name in ("in.nii.gz", "out.nii"))
    for time in range(2):
        expected = solved(before[..., time], 0.2, (1.5, 1, 4))
        np.testing.assert_allclose(after[..., time], expected, rtol=0, atol=error)


def test_missing_is_given_in_scaled_units(cli):
    values = noisy((6, 7, 8), "i2")
    values[0, 0, :3] = -10
    save_nifti("in.nii", values, scale=(0.1, 0))
    cli("denoise in.nii -o out.nii --lambda 1 --missing -1 --report r.json")
    assert report_lines("r.json")[0]["missing"] == 3
    assert (nibabel.load("out.nii").dataobj.get_unscaled() == -10).sum() == 3


@pytest.mark.parametrize("dtype", ["i1", ">i2", "u2", "f2", ">f4"])
@pytest.mark.parametrize("name", ["in.mrc", "in.map.gz"])
def test_mrc_keeps_its_header_and_values(cli, name, dtype):
    save_mrc(name, values := noisy((4, 6, 8), dtype), nxstart=-3)
    cli(f"denoise {name} --out-dir out --lambda 0")
    with mrcfile.open(name) as before, mrcfile.open(f"out/{name}") as after:
        np.testing.assert_array_equal(after.data, values, strict=True)
        assert after.extended_header.tobytes() == before.extended_header.tobytes()
        renewed = {"dmean", "rms", "nlabl", "label"}
        for field in set(before.header.dtype.names) - renewed:
            assert after.header[field].tobytes() == before.header[field].tobytes()
        assert "tvcli" in after.get_labels()[-1]


def test_a_permuted_map_has_its_own_spacing_and_new_statistics(cli):
    save_mrc("in.map", values := noisy((5, 6, 8)), (1, 2, 4), mapc=3, mapr=1, maps=2)
    cli("denoise in.map -o out.map --lambda 5 --tol 1e-7")
    np.testing.assert_allclose(mrcfile.read("out.map"), solved(values, 5, (2, 1, 4)), atol=0.05)
    assert mrcfile.validate("out.map", report := io.StringIO()), report.getvalue()


@pytest.mark.parametrize(
    ("name", "fields", "grid", "warns"),
    [
        ("in.mrc", {}, [4, 6, 8], False),
        ("in.mrcs", {}, [6, 8], False),
        ("in.mrc", {"ispg": 0, "mz": 1}, [6, 8], False),
        ("in.rec", {"ispg": 0}, [6, 8], True),
        ("in.mrc", {"ispg": 401, "mz": 2}, [2, 6, 8], False),
        ("in.mrc", {"map": b"", "machst": 0}, [4, 6, 8], False),
    ],
)
def test_an_image_stack_is_not_a_volume(cli, name, fields, grid, warns):
    save_mrc(name, noisy((4, 6, 8)), **fields)
    said = cli(f"denoise {name} --out-dir out --lambda 5 --report r.json").stderr
    assert report_lines("r.json")[0]["shape"] == grid
    assert ("--stack volume" in said) == warns


def test_imods_bytes_are_unsigned(cli):
    values = noisy((6, 8), "u1") + np.uint8(60)
    save_mrc("in.mrc", values.view("i1"))
    with open("in.mrc", "r+b") as file:
        file.seek(152)
        file.write(b"IMOD")
    cli("denoise in.mrc -o out.mrc --lambda 5 --tol 1e-7")
    expected = solved(values, 5)
    np.testing.assert_allclose(mrcfile.read("out.mrc").view("u1"), expected, atol=0.55)


@pytest.mark.parametrize("name", ["in.nii", "in.nii.gz", "in.mrc"])
def test_a_volume_larger_than_memory_goes_through_the_tiles(cli, name):
    values = noisy((48, 128, 128), ">i2")
    if "nii" in name:
        save_nifti(name, values.T, scale=(0.5, 3))
    else:
        save_mrc(name, values)
    cli(f"denoise {name} --out-dir whole --lambda 1")
    assert (
        "tiled from disk" in cli(f"denoise {name} --out-dir tiled --lambda 1 --memory 16M").stderr
    )
    read = (
        (lambda path: nibabel.load(path).dataobj.get_unscaled()) if "nii" in name else mrcfile.read
    )
    whole, tiled = read(f"whole/{name}"), read(f"tiled/{name}")
    assert np.abs(whole - tiled).max() <= 1 < np.abs(read(name) - tiled).max()


@pytest.mark.parametrize("between", ["mrc", "fits", "tif", "dcm", "h5"])
def test_a_conversion_carries_axes_and_voxel_size(cli, between):
    save_nifti("in.nii", values := noisy((5, 6, 8), "i2"))
    assert "affine" in cli(f"denoise in.nii -o between.{between} --lambda 0").stderr
    cli(f"denoise between.{between} -o out.nii --lambda 0")
    image = nibabel.load("out.nii")
    np.testing.assert_array_equal(image.dataobj, values, strict=True)
    np.testing.assert_allclose(image.header.get_zooms(), (1.5, 1, 4), rtol=1e-6)
    assert image.header.get_xyzt_units()[0] == "mm"
    assert image.header["sform_code"] == 0


def test_a_scaled_time_series_becomes_an_imagej_hyperstack(cli):
    save_nifti("in.nii", noisy((5, 6, 3, 2), "i2"), scale=(0.3, 1))
    cli("denoise in.nii -o out.tif --lambda 0")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("TZYX", 4)
        np.testing.assert_array_equal(file.asarray().T, nibabel.load("in.nii").get_fdata())


def test_what_a_conversion_loses_is_named(cli):
    save_nifti("in.nii", noisy((5, 6, 3), "f8"))
    assert "voxel size" in cli("denoise in.nii -o out.npy --lambda 0").stderr
    assert "float32" in cli("denoise in.nii -o out.mrc --lambda 0").stderr
    assert "--dtype" in cli("denoise in.nii -o out.dcm --lambda 0", status=1).stderr
