"""Each output is read back by pydicom."""

from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import Dataset, dcmread, uid
from pydicom.encaps import encapsulate

from tests.files.codecs.test_nifti_and_mrc import noisy, solved
from tests.program import files_in, report_lines

SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"
CORONAL = [1, 0, 0, 0, 0, -1]  # whose normal points along y


def item(**tags):
    dataset = Dataset()
    dataset.update(tags)
    return dataset


def image(values, **tags):
    dataset = item(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="1.2.3", PatientID="0042")
    dataset.set_pixel_data(values, "MONOCHROME2", 16)
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "AXIAL"]
    dataset.update(tags)
    return dataset


def save_series(folder, volume, names, depths=None, **tags):
    Path(folder).mkdir(exist_ok=True)
    for z, (plane, name) in enumerate(zip(volume, names, strict=True)):
        image(
            plane,
            ImagePositionPatient=[10, 2.0 * (depths[z] if depths else z), 30],
            ImageOrientationPatient=CORONAL,
            PixelSpacing=[0.5, 1],
            **tags,
        ).save_as(f"{folder}/{name}", enforce_file_format=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        *("CT_small", "MR_small_RLE", "MR_small_bigendian", "MR_small_implicit", "image_dfl"),
        *("MR_small_jp2klossless", "ExplVR_BigEnd", "SC_rgb_jpeg_dcmtk", "SC_rgb_rle_32bit_2frame"),
        *(
            "SC_rgb_jpeg",
            "SC_ybr_full_422_uncompressed",
            "SC_rgb_small_odd_big_endian",
            "rtdose",
            "rtdose_expb",
        ),
    ],
)
def test_pydicoms_own_samples_come_back_derived_and_without_loss(cli, name):
    cli(f"denoise {SAMPLES / name}.dcm -o out.dcm --lambda 0")
    before, after = dcmread(f"{SAMPLES / name}.dcm"), dcmread("out.dcm")
    np.testing.assert_array_equal(after.pixel_array, before.pixel_array)
    assert not after.file_meta.TransferSyntaxUID.is_compressed
    assert (after.ImageType[0], "tvcli" in after.DerivationDescription) == ("DERIVED", True)
    assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID
    changed = {old.keyword for old in before if old.tag.element and after.get(old.tag) != old}
    assert changed >= {"SOPInstanceUID", "SeriesInstanceUID"}
    assert changed <= {
        *("SOPInstanceUID", "SeriesInstanceUID", "ImageType", "DerivationDescription", "PixelData"),
        *("SourceImageSequence", "PhotometricInterpretation", "PlanarConfiguration"),
        *("SmallestImagePixelValue", "LargestImagePixelValue"),
    }


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (
            uid.JPEGLosslessSV1,
            lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=16),
        ),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
    ],
)
def test_lossless_jpeg_needs_no_further_library(cli, syntax, encode):
    dataset = image(values := noisy((8, 10), "i2") - 60)
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.PixelData = encapsulate([bytes(encode(values.view("u2")))])
    dataset.save_as("in.dcm", enforce_file_format=True)
    cli("denoise in.dcm -o out.dcm --lambda 0")
    np.testing.assert_array_equal(dcmread("out.dcm").pixel_array, values)


@pytest.mark.parametrize("limit", [None, -1990])
def test_lambda_is_in_rescaled_units_and_padding_is_missing(cli, limit):
    values = noisy((12, 14), "i2")
    values[:2], values[2, 0] = -2000, limit or -2000
    dataset = image(values, RescaleSlope=4, RescaleIntercept=-1024)
    dataset.PhotometricInterpretation = "MONOCHROME1"
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    if limit:
        dataset.add_new("PixelPaddingRangeLimit", "SS", limit)
    dataset.save_as("in.dcm", enforce_file_format=True)
    expected = solved(np.where(values < 0, np.nan, 4.0 * values - 1024), 20)
    cli("denoise in.dcm -o out.dcm --lambda 20 --tol 1e-7")
    after = dcmread("out.dcm")
    assert (after.RescaleSlope, after.PhotometricInterpretation) == (4, "MONOCHROME1")
    stored = np.where(values < 0, values, (expected + 1024) / 4)
    np.testing.assert_allclose(after.pixel_array, stored, atol=0.55)
    assert "MONOCHROME1" in cli("denoise in.dcm -o out.npy --lambda 20 --tol 1e-7").stderr
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=0.1)


def test_a_folder_is_one_volume_in_the_order_of_position(cli):
    names, volume = ["IM3", "1.2.840.77", "b.dcm", "a.IMA"], noisy((4, 6, 8), "i2")
    save_series("scan", volume, names)
    Path("scan/plan.dcm").write_bytes((SAMPLES / "rtplan.dcm").read_bytes())
    assert "warning" not in cli("denoise scan --out-dir out --lambda 8 --tol 1e-7").stderr
    assert sorted(files_in("out")) == sorted(names)
    written = [dcmread(f"out/{name}") for name in names]
    expected = solved(volume, 8, (2, 0.5, 1))
    np.testing.assert_allclose([one.pixel_array for one in written], expected, atol=0.55)
    assert len({one.SOPInstanceUID for one in written}) == 4
    (series,) = {one.SeriesInstanceUID for one in written}
    cli("denoise scan --out-dir again --lambda 8 --tol 1e-7")
    assert files_in("again") == files_in("out")
    cli("denoise scan --out-dir other --lambda 3 --stack slices")
    (other,) = {dcmread(f"other/{name}").SeriesInstanceUID for name in names}
    assert len({series, other, "1.2.3"}) == 3
    assert "--out-dir" in cli("denoise scan -o one.dcm", status=2).stderr


def test_a_series_becomes_nifti_in_its_place_in_the_patient(cli):
    save_series("scan", volume := noisy((3, 6, 8), "i2"), "cab", RescaleIntercept=-1024)
    cli("denoise scan -o out.nii.gz --lambda 0")
    written = nibabel.load("out.nii.gz")
    np.testing.assert_array_equal(written.get_fdata().T, volume - 1024)
    # Column 7, row 5 of slice 2 is at (17, 4, 27.5) for DICOM, whose x and y NIfTI reverses.
    for affine in (written.get_sform(), written.get_qform()):
        np.testing.assert_allclose(affine @ [7, 5, 2, 1], [-17, -4, 27.5, 1], atol=1e-4)


def test_series_and_phases_in_one_folder_are_kept_apart(cli):
    volume = noisy((3, 6, 8), "i2")
    save_series("scan", volume, "abc", InstanceNumber=1)
    save_series("scan", volume, "def", InstanceNumber=2)
    save_series("scan", volume[:2], "gh", SeriesInstanceUID="1.2.4")
    cli("denoise scan --out-dir out --lambda 5 --report r.json --jobs 1")
    assert [line["shape"][0] for line in report_lines("r.json")] == [3, 3, 2]
    cli("path scan --out-dir paths --jobs 1")
    assert sorted(files_in("paths")) == ["scan-1.csv", "scan-2.csv"]


def test_a_lost_or_cut_slice_is_told(cli):
    save_series("scan", noisy((4, 6, 8), "i2"), "abcd", depths=[0, 1, 3, 4])
    assert "b and c are 4 mm apart" in cli("denoise scan --out-dir out --lambda 5").stderr
    Path("scan/c").write_bytes(Path("scan/c").read_bytes()[:-20])
    assert "c: the DICOM file is cut" in cli("denoise scan --out-dir cut", status=1).stderr
    assert not files_in("cut")


def test_enhanced_frames_have_their_own_positions_and_slopes(cli):
    depths, slopes, stored = [2, 0, 3, 1], np.array([1, 2, 0.5, 1]), noisy((4, 6, 8), "u2")
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=CORONAL)],
        PixelMeasuresSequence=[item(PixelSpacing=[1, 1])],
        CTImageFrameTypeSequence=[item(FrameType=["ORIGINAL", "PRIMARY"])],
    )
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 3 * depth, 0])],
            PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=0)],
        )
        for depth, slope in zip(depths, slopes.tolist(), strict=True)
    ]
    image(
        stored, SharedFunctionalGroupsSequence=[shared], PerFrameFunctionalGroupsSequence=frames
    ).save_as("in.dcm", enforce_file_format=True)
    cli("denoise in.dcm -o out.dcm --lambda 8 --tol 1e-7")
    slopes, after = slopes[:, None, None], dcmread("out.dcm")
    expected = solved((stored * slopes)[np.argsort(depths)], 8, (3, 1, 1))[depths]
    np.testing.assert_allclose(after.pixel_array, expected / slopes, atol=0.55)
    kinds = after.SharedFunctionalGroupsSequence[0].CTImageFrameTypeSequence[0].FrameType
    assert kinds == ["DERIVED", "PRIMARY"]


def test_a_series_larger_than_memory_goes_through_the_tiles(cli):
    names = [f"IM{z * 7 % 24}" for z in range(24)]
    save_series("scan", noisy((24, 192, 192), "i2"), names, RescaleSlope=2)
    cli("denoise scan --out-dir whole --lambda 4")
    assert "tiled from disk" in cli("denoise scan --out-dir tiled --lambda 4 --memory 16M").stderr
    whole, tiled = ([dcmread(f"{out}/{name}") for name in names] for out in ("whole", "tiled"))
    assert len({one.SeriesInstanceUID for one in tiled}) == 1
    np.testing.assert_allclose(
        *([one.pixel_array for one in own] for own in (whole, tiled)), atol=1
    )


def test_a_series_can_be_the_truth_and_be_saved_by_compare(cli):
    save_series("scan", volume := noisy((3, 8, 8), "i2"), "abc")
    save_series("truth", volume, "zyx")
    cli("compare scan --truth truth --lambda 0.01 --method pdhg --save-dir saved -o table.csv")
    assert np.genfromtxt("table.csv", delimiter=",", names=True)["psnr"] > 60
    assert sorted(files_in("saved/scan-pdhg")) == ["a", "b", "c"]


def test_an_index_of_the_folder_is_passed_over(cli):
    Path("disc").mkdir()
    save_series("disc/scan", noisy((2, 6, 8), "i2"), "ab")
    Path("disc/DICOMDIR").write_bytes((SAMPLES / "dicomdirtests" / "DICOMDIR").read_bytes())
    cli("denoise disc --recursive --out-dir out --lambda 1")
    assert sorted(files_in("out")) == ["scan/a", "scan/b"]
