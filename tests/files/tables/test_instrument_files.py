"""Instruments' files come back with only their solved cells changed, or draw the right warning."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.files.tables.test_reading import only, read

DATA, SOLVED = ["2", "2", "8.5", "8.5"], ["2.5", "2.5", "8.0", "8.0"]


def rows(pattern, start=0):
    """Four lines, with @ where the value goes."""
    return "".join(pattern.format(start + at) + "\n" for at in range(4))


def filled(text, values):
    for value in values * text.count("@"):
        text = text.replace("@", value, 1)
    return text


LVM = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
SEGMENT = "Channels\t1\t\nSamples\t4\t\n***End_of_Header***\t\t\nX_Value\tVolts\tComment\n"
TRACK = "track type=bedGraph name=depth description=reads\n"


@pytest.mark.parametrize(
    ("name", "text", "flags"),
    [
        ("a.chi", "a.tif: scan\n2-Theta Angle (Degrees)\nI\n     4\n" + rows(" 1.{}E+00  @"), ""),
        ("a.xy", "# Region: a\n" + rows("{}  @") + "\n# Region: b\n" + rows("{}  @", 50), ""),
        ("a.xy", "# Region: a\n" + rows("{}  @") + "# Region: b\n" + rows("{}  @", 50), ""),
        ("a.xy", rows("{} @") + "\n\n" + rows("{} @"), ""),
        ("a.xy", "#S 1\n" + rows("{} @") + "\n#S 2\n" + rows("{} @", 4), ""),
        ("a.lvm", LVM + SEGMENT + rows("0.{}\t@"), ""),
        ("a.lvm", LVM + SEGMENT + rows("\t@"), "-c Volts"),
        ("a.lvm", LVM + SEGMENT.replace("\t", ",") + rows("0.{},@"), ""),
        ("a.bedGraph", TRACK + rows("chr1\t{0}0\t{0}9\t@", 1), "-c 4"),
        ("a.bedGraph", "browser hide all\n" + 2 * (TRACK + rows("c {0}0 {0}9 @", 1)), "-c 4"),
        ("a.cnr", "chromosome\tstart\tgene\tlog2\n" + rows("chr1\t{}\tA,B\t@"), "-c log2"),
        ("a.csv", "'Elapsed time','lead II'\n'seconds','mV'\n" + rows("{},@"), "-c 'lead II'"),
        ("a.csv", "time,temperature\n" + rows("{},@ °C"), "-c temp"),
        ("a.csv", "t,v\n" + rows("{} s,@mV"), ""),
        ("a.csv", "day,share\n" + rows("2020-01-0{},@%", 1), ""),
        ("a.csv", "temperature\n" + rows("@ °C"), "-c temperature"),
        ("a.csv", "t,v,battery\n" + rows("{0},@,9{0}%"), ""),
        ("a.csv", 'Scans, "averaged": 3\nvalue\n' + rows("@"), ""),
        ("a.txt", '"x"\n' + rows('"{}" @', 1), "-c x --keep-format"),
        ("a.txt", "Time (s) Volt (V)\n" + rows("{} @"), "-c 'Volt (V)' --keep-format"),
    ],
)
def test_only_the_solved_cells_change(cli, name, text, flags):
    Path(name).write_text(filled(text, DATA))
    assert "warning" not in cli(f"denoise {name} -l 1 -o out_{name} {flags}").stderr
    assert Path(f"out_{name}").read_text() == filled(text, SOLVED)


TITLES = 'Instrument: UV-7\nScans, averaged: "3"\nGain\t2\n>>>>>Begin Data<<<<<\n'


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        (
            TITLES + rows("{}\t@") + ">>End, 1<<\n",
            TITLES + rows("{},@") + ">>End, 1<<\n",
            "--keep-",
        ),
        (TRACK + rows("c\t{}\t@"), TRACK + rows("c,{},@"), "--keep-format"),
        ("Lamp: on\n" + rows("{} @"), "Lamp: on\n" + rows("{},@"), "--keep-format"),
        ("a,=b()\nt;v\n" + rows("{};@"), '"a,=b()"\nt,v\n' + rows("{},@"), "--keep-format"),
        ('"x"\n' + rows('"{}" @', 1), ',"x"\n' + rows('"{}",@', 1), "--keep-format"),
        ("Time (s) Volt (V)\n" + rows("{} @"), "Time (s),Volt (V)\n" + rows("{},@"), "--keep-"),
        ("t;v\n0;@\n1;@\nt;v\n2;@\n3;@\n", "t,v\n0,@\n1,@\nt,v\n2,@\n3,@\n", "line 4 repeats"),
        ("t,v\ns,V\n0,@\n1,@\n\ufefft,v\ns,V\n2,@\n3,@\n", None, "line 5 repeats"),
        ("v\n@\n@\nv\n@\n@\n", None, "line 4 repeats"),
        ("id,v\na,@\nb,@\nid,v\nc,@\nd,@\n", None, "line 4 repeats"),
        (2 * ("t,v\n" + rows("{},@")), None, "block 2"),
        ("Scan 1\n" + rows("{},@") + "Scan 2\n" + rows("{},@", 9), None, "block 2"),
        ("Run a\nx,y\n" + rows("{},@") + "\nRun b\nx,y\n" + rows("{},@", 9), None, "block 2"),
        ("t,v\n0,@\n1,@\n# paused\n7,@\n8,@\n", None, "unevenly"),
    ],
)
def test_as_standard_csv(cli, text, expected, warning):
    result = cli("denoise - -l 1", stdin=filled(text, DATA))
    assert result.stdout == filled(expected or text, SOLVED)
    assert warning in result.stderr


def test_a_suffix_gives_its_dialect_to_a_csv(cli):
    for name, text in {"o.xy": "0 2.0\n1 NA\n", "o.cnr": "0\t2.0\n1\t\n"}.items():
        cli(f"denoise - -c 2 -l 1 -o {name}", stdin="0,2\n1,\n")
        assert Path(name).read_text() == text


@pytest.mark.parametrize("count", ["2", "2  1", "9"])
def test_a_count_is_no_row(count):
    assert only(f"a.tif\nQ\nI\n  {count}\n 1.0  7.5\n 2.0  3.5\n").values.tolist() == [7.5, 3.5]


def test_the_count_of_rows_stays_true(cli):
    Path("a.chi").write_text(filled("a\nb\nc\n   4\n" + rows(" {}  @"), DATA))
    cli("denoise a.chi -l 0 --rows 1:3 -o b.chi")
    assert Path("b.chi").read_text() == "a\nb\nc\n   2\n 1  2.0\n 2  8.5\n"


@pytest.mark.parametrize(
    "names",
    ["Time [s]|Raw signal [V]", "t / s|U / mV", "T (deg C)|Volt", "Wave length |Raw signal"],
)
def test_names_with_spaces(names):
    part = only(names.replace("|", " ") + "\n" + filled(rows("{} @"), DATA))
    assert [part.time.name, part.column] == [name.strip() for name in names.split("|")]


def test_units_with_decimal_commas_and_in_a_workbook(cli):
    text = filled("t;v\n" + rows("{};@ °C"), DATA).replace(".", ",")
    assert "3;8,0 °C" in cli("denoise - -l 1 --keep-format", stdin=text).stdout
    cli("denoise - -l 0 -o a.xlsx", stdin=text)
    cli("denoise a.xlsx -l 1 -o b.xlsx")
    assert openpyxl.load_workbook("b.xlsx").active["B2"].value == "2.5 °C"


def test_segments_have_decimal_points(cli):
    cli("denoise - -l 1 --segments s.csv", stdin="t;v\n0,5;2\n1,5;2\n2,5;8,5\n3,5;8,5\n")
    assert pd.read_csv("s.csv").start_time.tolist() == [0.5, 2.5]


def test_digits(cli):
    text = "t,v\n0.12345,1234.5678\n1.12345,0.000123456\n"
    assert cli("denoise - -l 0 --digits 3", stdin=text).stdout == (
        "t,v\n0.12345,1230.0\n1.12345,0.000123\n"
    )
    assert "more digits" in cli("denoise - -l 0 --digits 3", stdin="1000.1\n1000.4\n").stderr


def test_a_prefix_must_be_unique(cli):
    text = "temp,temperature,tension\n1,2,3\n4,5,6\n"
    names = [only(text, column=prefix).column for prefix in ("temp", "TEMPE", "ten")]
    assert names == ["temp", "temperature", "tension"]
    assert "'temp', 'temperature'" in cli("denoise - -c tem", status=1, stdin=text).stderr


NOISE = np.random.default_rng(0).normal(20, 1, 600).round(2).tolist()


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ([1.7e9, 4, *NOISE], "--skip-rows 2"),
        ([600, *NOISE], "--skip-rows 1"),
        (1000 * 0.5 ** np.arange(30), ""),
        ([0.5, *NOISE], ""),
        *(([*NOISE, code], f"--missing {code}") for code in (-7999, -6999, 9999, -99.9, 65535)),
        ([2, 2, -7999, 8.5, 7999, 8.5], "--missing -7999"),
        ([*NOISE, 7123], ""),
        ([-9, -8, -9, 3, 5, -7], ""),
    ],
)
def test_values_that_may_be_no_samples(values, advice):
    warnings = read("\n".join(map(str, values)))[1]
    assert advice in warnings if advice else not warnings


@pytest.mark.parametrize(
    ("time", "sensor", "offset", "is_several"),
    [
        (lambda at: at // 2, lambda at: "ab"[at % 2], 0, True),
        (lambda at: at % 200, lambda at: at // 200, 0, True),
        (lambda at: at, lambda at: "ab"[at % 2], 100, True),
        (lambda at: at, lambda at: "ab"[at % 2], 0, False),
        (lambda at: at, lambda at: at // 200, 0, False),
    ],
)
def test_several_signals_in_one_column(time, sensor, offset, is_several):
    lines = (f"{time(at)},{sensor(at)},{v + offset * (at % 2)}" for at, v in enumerate(NOISE))
    warnings = read("time,sensor,value\n" + "\n".join(lines), column="value")[1]
    assert warnings.endswith("--group-by sensor") if is_several else not warnings


TICKS = np.arange(400)
DAYS = pd.bdate_range("2021-01-04", periods=120).delete([10, 35, 64])
START = pd.Timestamp("2021-01-04 23:58")


@pytest.mark.parametrize(
    ("times", "lost"),
    [
        *(((TICKS / rate).round(2), 3) for rate in (30, 60, 64, 128, 256)),
        ((1.7e9 + TICKS / 64).round(2), 1),
        ((TICKS * 1000 / 256).round(), 1),
        (TICKS + np.random.default_rng(1).uniform(-0.05, 0.05, 400), 1),
        (TICKS, 1),
        (DAYS, 15),
        (DAYS[::-1].strftime("%m/%d/%Y"), 15),
        (DAYS.strftime("%Y%m%d"), 15),
        (pd.date_range("2020-01-01", periods=60, freq="BME"), 1),
        (pd.date_range(START, periods=400, freq="1s").strftime("%H:%M:%S"), 1),
        (pd.date_range(START, periods=400, freq="100ms").floor("s"), 25),
    ],
)
def test_ordinary_times_are_even_until_samples_are_lost(times, lost):
    frame = pd.DataFrame({"time": times, "v": NOISE[: len(times)]})
    assert read(frame.to_csv(index=False))[1] == ""
    assert "time" in read(frame.drop(range(20, 20 + lost)).to_csv(index=False))[1]
