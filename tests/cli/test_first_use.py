"""Short help, and looking before writing."""

from pathlib import Path

import numpy as np
import pytest

from tests.program import files_in, noisy_png
from tvcli.cli.main import COMMANDS


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_short_help_fits_a_screen(cli, name):
    short, whole = cli(f"{name} -h").stdout, cli(f"{name} --help").stdout
    assert len(short.splitlines()) <= 45
    assert max(map(len, short.splitlines())) <= 80
    if name not in ("", "methods"):
        assert "--output" in short
        assert f"`tvcli {name} --help` lists all" in short
        assert ("--max-iter" in short, "--max-iter" in whole) == (False, True)


def test_an_image_can_be_drawn_without_being_written(cli):
    noisy_png("in.png")
    assert "--plot FILE" in cli("denoise in.png", status=2).stderr
    assert cli("denoise in.png --plot p.png").stdout == ""
    assert set(files_in(".")) == {"in.png", "p.png"}


def test_a_table_that_is_drawn_still_goes_to_standard_output(cli):
    Path("in.csv").write_text("0\n0\n4\n4\n")
    assert list(map(float, cli("denoise in.csv -l 2 --plot p.html").stdout.split())) == [1, 1, 3, 3]
    assert Path("p.html").exists()


def test_a_batch_can_be_only_drawn_and_then_updated(cli):
    noisy_png("in/a.png")
    Path("in/b.csv").write_text("0\n0\n4\n4\n")
    line = "denoise in -l 2 -j 1 --update --plot 'pages/{name}.html'"
    assert cli(line).stdout == ""
    assert set(files_in(".")) == {"in/a.png", "in/b.csv", "pages/a.html", "pages/b.html"}
    Path("pages/b.html").unlink()
    assert cli(f"{line} --dry-run").stdout == "in/b.csv -> pages/b.html\n"
    assert "never replaces" in cli("denoise in --plot 'in/{name}.png'", status=1).stderr


def test_what_needs_tiles_cannot_be_drawn(cli):
    np.save("in.npy", np.zeros((2000, 2000), np.uint8))
    told = cli("denoise in.npy -l 1 --memory 150M --plot p.html", status=1).stderr
    assert "a run with --plot cannot be tiled" in told
