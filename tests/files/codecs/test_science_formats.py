"""What NIfTI, DICOM, MRC and FITS must all do."""

import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from tests.files.codecs.test_dicom import image
from tests.files.codecs.test_nifti_and_mrc import noisy, save_mrc, save_nifti
from tests.program import files_in, noisy_png, run

LIBRARIES = {"nii": "nibabel", "dcm": "pydicom", "mrc": "mrcfile", "fits": "astropy"}
NAMES = ["a.nii", "b.nii.gz", "c.dcm", "d.mrc", "e.mrc.gz", "f.fits", "g.fits.gz", "h.fits.fz"]


def save(name):
    values = noisy((40, 40), "i2")
    if ".nii" in name:
        save_nifti(name, values)
    elif ".mrc" in name:
        save_mrc(name, values)
    elif ".dcm" in name:
        image(values).save_as(name, enforce_file_format=True)
    else:
        kind = fits.CompImageHDU if name.endswith(".fz") else fits.ImageHDU
        fits.HDUList([fits.PrimaryHDU(), kind(values)]).writeto(name)


@pytest.mark.parametrize("name", NAMES)
def test_a_cut_or_oversized_file_is_refused(cli, name):
    save(name)
    assert "--max-pixels" in cli(f"denoise {name} --out-dir out --max-pixels 1000", status=1).stderr
    content = Path(name).read_bytes()
    for share in (0.02, 0.1, 0.45, 0.6):
        Path(name).write_bytes(content[: int(share * len(content))])
        (line,) = cli(f"denoise {name} --out-dir out", status=1).stderr.splitlines()
        assert "cut short" in line
    assert not files_in("out")


@pytest.mark.parametrize("suffix", LIBRARIES)
def test_a_mislabelled_file_is_refused_or_read_as_what_it_is(cli, suffix):
    Path(f"junk.{suffix}").write_bytes(np.random.default_rng(1).bytes(4000))
    assert "named as" in cli(f"denoise junk.{suffix} -o out.tif", status=1).stderr
    save(f"in.{suffix}")
    cli("denoise - -o out.npy --lambda 0", stdin=Path(f"in.{suffix}").read_bytes())
    assert np.load("out.npy").sum() == noisy((40, 40), "i2").sum()


def test_a_folder_of_them_is_a_batch_in_every_command(cli):
    Path("in").mkdir()
    for name in NAMES:
        save(f"in/{name}")
    cli("denoise in --out-dir out --jobs 1")
    assert sorted(files_in("out")) == NAMES
    for command in ("path", "scales", "compare --lambda 5 --method pdhg --save-dir saved"):
        cli(f"{command} in --glob '[acdh].*' --out-dir {command[:4]} --jobs 1 --tol 1e-2")
        assert sorted(files_in(command[:4])) == ["a.csv", "c.csv", "d.csv", "h.csv"]
    assert sorted(files_in("saved")) == ["a-pdhg.nii", "c-pdhg.dcm", "d-pdhg.mrc", "h-pdhg.fits.fz"]


@pytest.mark.parametrize("suffix", LIBRARIES)
def test_without_the_extra_one_line_says_how_to_install_it(cli, monkeypatch, suffix):
    save(f"in.{suffix}")
    monkeypatch.setitem(sys.modules, LIBRARIES[suffix], None)
    (line,) = cli(f"denoise in.{suffix} -o out.tif", status=2).stderr.splitlines()
    assert 'pip install ".[science]"' in line


def test_a_folder_of_pngs_imports_none_of_the_libraries(tmp_path):
    for name in ("a", "b"):
        noisy_png(tmp_path / "in" / f"{name}.png")
    program = [sys.executable, "-X", "importtime", "-m", "tvcli"]
    done = run("denoise", "in", "--out-dir", "out", "--jobs", 1, program=program, cwd=tmp_path)
    assert done.returncode == 0
    assert "numpy" in done.stderr
    assert not [library for library in LIBRARIES.values() if library in done.stderr]
