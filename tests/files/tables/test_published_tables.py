"""Published tables, against what pandas reads when it is told each one's dialect."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.files.tables.test_reading import only, read
from tvcli.errors import collect_warnings
from tvcli.files.options import WriteOptions

BARE = {"header": None}
TABLES = {
    "signals/AirQualityUCI.csv": (
        {"column": "co(gt)", "missing": ("-200",)},
        {"sep": ";", "decimal": ",", "nrows": 9357, "na_values": ["-200", "-200,0"]},
        "CO(GT)",
        (9357, 1, "hours"),
    ),
    "signals/GLB.Ts+dSST.csv": (
        {"column": "D-N"},
        {"skiprows": 1, "na_values": "***"},
        "D-N",
        (143, 1, "years"),
    ),
    "signals/co2_mm_mlo.csv": (
        {"column": "average"},
        {"skiprows": 52, **BARE},
        3,
        (751, 1 / 12, "years"),
    ),
    "signals/coriell.csv": ({"column": "Coriell.05296"}, {}, "Coriell.05296", (2271, None, "")),
    "signals/eco_fridge_2012-06-02.csv": ({}, BARE, 0, (86400, None, "")),
    "signals/nile.csv": ({}, {}, "volume", (100, 1, "years")),
    "signals/run_log_stats.csv": ({"column": "pace"}, {}, "Pace", (376, None, "")),
    "signals/tektronix_F0000CH1.CSV": ({}, BARE, 4, (2500, 0.004, "")),
    "signals/well_log.txt": ({}, BARE, 0, (4050, None, "")),
    "sunspots/ISSN_D_tot.csv": ({"column": "5"}, BARE, 4, (72104, 1 / 365.25, "years")),
    "sunspots/SN_d_tot_V2.0.csv": (
        {"column": "5"},
        {"sep": ";", **BARE},
        4,
        (75726, 1 / 365.25, "years"),
    ),
    "sunspots/SN_m_tot_V2.0.txt": (
        {"column": "4"},
        {"sep": r"\s+", "names": range(7)},
        3,
        (3289, 1 / 12, "years"),
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_published_table(real_data, tmp_path, name):
    options, dialect, column, (length, step, unit) = TABLES[name]
    expected = pd.read_csv(real_data / name, **dialect)[column]
    content = (real_data / name).read_bytes()
    document = read(content, **options)[0]
    (part,) = document.parts
    assert len(part.values) == length
    assert_allclose(part.values, expected, rtol=1e-14)
    found = (part.time.step, part.time.unit) if part.time else (None, "")
    assert found == (step and pytest.approx(step, rel=1e-3), unit)

    target, result = tmp_path / "out.csv", part.values / 3 + 0.1
    for keep_format in (False, True):
        with collect_warnings():
            document.write(str(target), [result], WriteOptions(keep_format=keep_format))
        assert_array_equal(only(target.read_bytes(), **options).values, result)
        assert len(target.read_bytes().splitlines()) == len(content.splitlines())
    document.write(str(target), [np.full(length, np.nan)], WriteOptions(keep_format=True))
    assert target.read_bytes() == content


def test_chromosomes(real_data):
    path = real_data / "signals/coriell.csv"
    document, _ = read(path.read_bytes(), all_columns=True, group_by="chromosome", time="position")
    frame = pd.read_csv(path)
    assert len(document.parts) == 2 * 23
    for part in document.parts:
        expected = frame[frame.Chromosome == int(part.group)]
        assert_allclose(part.values, expected[part.column], rtol=1e-14)
        assert_array_equal(part.rows, expected.index)


def test_undeclared_markers(real_data):
    sunspots = (real_data / "sunspots/SN_d_tot_V2.0.csv").read_bytes()
    assert "--missing -1" in read(sunspots, column="5")[1]
    air = (real_data / "signals/AirQualityUCI.csv").read_bytes()
    assert "--missing -200" in read(air, column="T")[1]
