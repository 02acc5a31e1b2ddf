"""Well logs, read back by lasio."""

from pathlib import Path

import lasio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvcli

HEAD = """# exported for a test
~Version information
 VERS. {version} : CWLS
 WRAP. {wrap} : mode
~Well
#MNEM.UNIT  VALUE  DESCRIPTION
 STRT.M 100.0 : start
 STOP.M 102.0 : stop
 STEP.M 0.5 : step
 NULL.  -999.2500:missing
~Curve
 DEPT .M : 1 depth
 GAMMA.API 45 310 01 00 : 2 gamma ray
 DENS .G/C3 : 3 density
~Parameter
 BS.IN 8.5 : "bit
~Other
 1 2 3
 drilled with an 8.5" bit
~A {names}
"""
ROWS = [
    (100.0, 2, 2.31),
    (100.5, 2, 2.65),
    (101.0, -999.25, 2.1),
    (101.5, 8.5, 2.12),
    (102, 8.5, 2),
]
SOLVED = [2.5, 2.5, np.nan, 8, 8]


def write_log(version="2.0", wrap="NO", names="DEPT GAMMA DENS", end="\n", name="in.las"):
    row = " {}\n  {}  {}\n" if wrap == "YES" else " {}  {}  {}\n"
    head = HEAD.format(version=version, wrap=wrap, names=names)
    text = head + "".join(row.format(*values) for values in ROWS)
    Path(name).write_bytes(text.replace("\n", end).encode())
    return head.replace("\n", end).encode()


@pytest.mark.parametrize("wrap", ["NO", "YES"])
@pytest.mark.parametrize(
    "style", [{}, {"version": "1.2", "names": "", "end": "\r\n"}, {"names": "Log data section"}]
)
def test_only_the_chosen_curve_changes(cli, wrap, style):
    head = write_log(wrap=wrap, **style)
    assert "warning" not in cli("denoise in.las -c GAMMA -l 1 -o out.LAS").stderr
    before, after = lasio.read("in.las"), lasio.read("out.LAS")
    assert_allclose(after["GAMMA"], SOLVED)
    assert_array_equal(after.data[:, [0, 2]], before.data[:, [0, 2]])
    assert Path("out.LAS").read_bytes().startswith(head)


@pytest.mark.parametrize("wrap", ["NO", "YES"])
def test_the_header_follows_added_curves_and_dropped_rows(cli, wrap):
    write_log(wrap=wrap)
    cli("denoise in.las -c gam -l 1 --append --rows 1:4 -o out.las")
    log = lasio.read("out.las", mnemonic_case="preserve")
    assert (log.well.STRT.value, log.well.STOP.value) == (100.5, 101.5)
    assert log.curves["GAMMA_tv"].unit == "API"
    assert_allclose(log["GAMMA_tv"], [3, np.nan, 7.5])
    assert_allclose(log["GAMMA"], [2, np.nan, 8.5])


def test_a_wrapped_log_keeps_to_80_columns_and_has_no_exponents(cli):
    curves = np.random.default_rng(0).normal(size=(14, 30)).round(4) / 1e4
    log = lasio.LASFile()
    log.append_curve("DEPT", np.arange(30) / 2, unit="M")
    for at, curve in enumerate(curves):
        log.append_curve(f"C{at}", curve)
    log.write("in.las", wrap=True, fmt="%.8f")
    cli("denoise in.las --all-columns -l 0.0001 -o out.las")
    data = Path("out.las").read_text().split("~A")[1].splitlines()[1:]
    assert max(map(len, data)) <= 78
    assert "e" not in "".join(data)
    expected = [tvcli.denoise(curve, 1e-4).values for curve in curves]
    assert_allclose(lasio.read("out.las").data[:, 1:].T, expected, atol=1e-15)


@pytest.mark.parametrize(("wrap", "line"), [("NO", 22), ("YES", 23)])
def test_a_lost_value_is_refused(cli, wrap, line):
    write_log(wrap=wrap)
    Path("in.las").write_text(Path("in.las").read_text().replace("  2.65", ""))
    assert f"line {line} has" in cli("denoise in.las -c DENS", status=1).stderr


def test_a_log_as_csv_and_a_csv_as_log(cli):
    head = write_log(wrap="YES")
    assert "--keep-format" in cli("denoise in.las -c GAMMA -l 1 -o out.csv").stderr
    assert Path("out.csv").read_bytes().startswith(head + b"100.0,2.5,2.31\n")
    assert "101.5,8.0,2.12" in cli("denoise out.csv -c GAMMA -l 0").stdout
    assert "well log" in cli("denoise - -l 1 -o x.las", status=2, stdin="1\n2\n").stderr


def test_a_folder_of_logs_and_scans(cli):
    Path("in").mkdir()
    write_log(name="in/a.LAS")
    Path("in/b.xy").write_text("0  2\n1  2\n2  8.5\n3  8.5\n")
    cli("denoise in -c 2 -l 1 --out-dir out")
    assert_allclose(lasio.read("out/a.LAS")["GAMMA"], SOLVED)
    assert Path("out/b.xy").read_text() == "0  2.5\n1  2.5\n2  8.0\n3  8.0\n"
