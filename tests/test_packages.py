"""The sdist is enough to build the wheel, and the wheel is enough to do the job."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

import tvcli
from tests.conftest import ROOT, SAMPLES


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_wheel_from_the_sdist_runs_without_a_compiler(tmp_path):
    leftovers = shutil.ignore_patterns(".*", "build", "demo", "dist", "*.egg-info", "*.so")
    shutil.copytree(ROOT, tmp_path / "source", ignore=leftovers)
    build = "build", "--no-isolation", "-o", tmp_path, tmp_path / "source"
    # Optimising would take most of a minute, and changes nothing about the packaging.
    run(sys.executable, "-m", *build, env={**os.environ, "CFLAGS": "-O0"})
    (wheel,) = tmp_path.glob("*-cp311-abi3-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert "tvcli/py.typed" in names and "tvcli/kernels/_grids.pyi" in names

    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    install = "install", "--no-deps", "--no-index", "--ignore-installed", wheel
    run(sys.executable, "-m", "pip", "--python", python, *install)
    # This lends the dependencies but not the checkout, since a lent folder's .pth files are unread.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    bare = {"cwd": tmp_path, "env": {"PATH": str(python.parent)}}
    assert str(packages) in run(python, "-c", "import tvcli; print(tvcli.__file__)", **bare).stdout
    assert tvcli.__version__ in run("tvcli", "--version", **bare).stdout
    for name in ("nile.csv", "cat_noisy.png", "ball_noisy.tif"):
        run("tvcli", "denoise", SAMPLES / name, "-o", name, "--strict", **bare)

    assert (tmp_path / "env/share/man/man1/tvcli-denoise.1").exists()
    if shutil.which("man"):
        activated = {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
        assert str(tmp_path) in run("man", "-w", "tvcli", env=activated).stdout


@pytest.mark.parametrize("name", tvcli.__all__)
def test_each_public_name_exists_and_is_in_the_manual(name):
    assert getattr(tvcli, name).__name__ == name
    assert f"`{name}`" in (ROOT / "docs/api.md").read_text()
