"""Text tables as people have them give the numbers that a clean one would."""

import gzip
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from tvcli.errors import InputError, UsageError, collect_warnings
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.tables import read_table

STEPS = [1.5, -2.25, 3.0]


def read(content, **options):
    """The document in some text or bytes, and its warnings."""
    content = content.encode() if isinstance(content, str) else content
    if isinstance(options.get("column"), str):
        options["column"] = (options["column"],)
    with collect_warnings() as warnings:
        document = read_table(Source("-", content[:512], content), ReadOptions(**options))
    return document, "\n".join(warnings)


def only(content, **options):
    (part,) = read(content, **options)[0].parts
    return part


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2.25\n3",
        "1.5,-2.25,3",
        "1.5 -2.25 3\n",
        "1,5;-2,25;3;\n",
        "volts,1.5,-2.25,3\n",
        "A title\n1.5,-2.25,3\n",
        "1,5\n-2,25\n3\n",
        "v\n1,5\n-2,25\n3,0\n",
        '"1,5"\n"-2,25"\n"3,0"\n',
        "1.5,\n-2.25,\n3,\n",
        "1.5\n−2.25\n３\n",
        "  .15E+01\n -2.25D+00\n +3.\n\n\n\x1a",
        "t;v\n0;1,5\n1;-2,25\n2;3\n",
        "t\tv\r0\t1.5\r1\t-2.25\r2\t3\r",
        "t|v\r\n0|1.5\n1|-2.25\r\r\n2|3",
        "t, v\n0, 1.5\n1, -2.25\n2, 3\n",
        "t,\tv\n0,\t1.5\n1,\t-2.25\n2,\t3\n",
        "  t      v\n  0   1,50\n  1  -2,25\n  2   3,00\n",
        '"t","v"\n"0","1.5"\n"1","-2.25"\n"2","3"\n',
        't,v\n0,"1,5"\n1,"-2,25"\n2,3\n',
        "sep=;\nt;v\n0;1.5\n1;-2.25\n2;3\n",
        '# it\'s 5" wide, "really\n#\nt,v\n0,1.5\n# pause",\n1,-2.25\n2,3\n',
        "Run 7, day 2\n\nRate,100\nGain,2\n\nt,v\ns,mV\n0,1.5\n1,-2.25\n2,3\n\nSource: us\n",
        "t,v\n0,1.5\n1,-2.25\n2,3\nTotal,2.25\n",
        ",,,\n,t,,v\n,0,,1.5\n,,,\n\n,1,,-2.25\n,2,,3\n,,,\n",
        "```\n| t | v |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2.25 |\n| 2 | 3 |\n```\n",
        'name,v\n"a,\nb",1.5\n5" pipe,-2.25\n"say ""1,2""",3\n',
        "Jan 2020,1.5\nFeb 2020,-2.25\nMar 2020,3\n",
        "a;b;c;1,5\nd;e;f;-2,25\ng;h;i;3,0\n",
        "city      v\nNew York  1.5\nRome     -2.25\nLa Paz    3\n",
        "colour,v\n#ff0000,1.5\n#00ff00,-2.25\n#0000ff,3\n",
        ",0\n0,1.5\n1,-2.25\n2,3\n",
        "value\n1.5\n-2.25\n3\nEnd of data\n",
    ],
)
def test_dialects(text):
    assert only(text).values.tolist() == STEPS


@pytest.mark.parametrize(
    "text",
    [
        "# t v\n0 1.5\n1 -2.25\n2 3\n",
        "#t,v\n0,1.5\n1,-2.25\n2,3\n",
        "t,v\n[s],[mV]\n0,1.5\n1,-2.25\n2,3\n",
        "t,v\nseconds,volts\n0,1.5\n1,-2.25\n2,3\n",
        "Run,Run\nt,v\n0,1.5\n1,-2.25\n2,3\n",
        "t,v\n0,1.5,9\n1,-2.25,7\n2,3,8\n",
        '"v" "w"\n"1" 1.5 9\n"2" -2.25 7\n"3" 3 8\n',
        "time v\n2020-01-01 10:00 1.5\n2020-01-01 11:00 -2.25\n2020-01-01 12:00 3\n",
        "t  u      v\n0  7   1.50\n1     -2.25\n2  9   3.00\n",
        "t, V \n0,1.5\n1,-2.25\n2,3\n",
    ],
)
def test_the_name_finds_its_column(text):
    part = only(text, column="v")
    assert (part.column.lower(), part.values.tolist()) == ("v", STEPS)


@pytest.mark.parametrize(
    "cells",
    [
        '"1,234.5"\n"1,000,000"\n12',
        "1.234,5\n1.000.000\n12",
        "1 234,5\n1\u202f000\u202f000\n12",
        "1'234.5\n1'000'000\n12",
        "1,234.5\n10,00,000\n12",
    ],
)
def test_thousands(cells):
    rows = [f"{at};{cell}" for at, cell in enumerate(cells.split("\n"))]
    for text in (cells, "\n".join(rows)):
        assert only(text).values.tolist() == [1234.5, 1e6, 12]


def test_a_separator_that_reads_either_way_is_never_guessed_in_silence():
    text = "t\tv\n0\t1,234\n1\t5,678\n"
    with pytest.raises(InputError, match=r"line 2.*'1,234'.*--decimal"):
        read(text)
    assert only(text, decimal=",").values.tolist() == [1.234, 5.678]
    assert only(text, decimal=".").values.tolist() == [1234, 5678]
    document, warnings = read('t,v\n0,"1,234"\n1,987\n')
    assert document.parts[0].values.tolist() == [1234, 987]
    assert "--decimal ," in warnings
    assert "--delimiter comma" in read("Title\n1990,5\n1995,7\n")[1]
    with pytest.raises(InputError, match="decimal marks, give --decimal ,"):
        read("1,5\n7,2\n3,4\n")
    assert only("1,5\n7,2\n3,4\n", decimal=",").values.tolist() == [1.5, 7.2, 3.4]


@pytest.mark.parametrize("name", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings(name, pack):
    document, warnings = read(pack("t,Größe\n0,1.5\n1,-2.25\n2,3\n".encode(name)))
    assert (document.parts[0].column, document.parts[0].values.tolist()) == ("Größe", STEPS)
    assert ("--encoding" in warnings) == (name == "cp1252")


@pytest.mark.parametrize("text", ["about 1.5\n2\n3\n", "v\noops\n2\n3\n", "t,v\n0,2\n1,3\nsum,5\n"])
def test_a_row_left_out_that_may_be_data_is_named(text):
    document, warnings = read(text)
    assert document.parts[0].values.tolist() == [2, 3]
    assert warnings.startswith("line ")


def test_overrides():
    assert only("Ток\n1\n2\n".encode("cp1251"), encoding="cp1251").column == "Ток"
    assert only("0:1.5\n1:-2.25\n2:3\n", delimiter=":").values.tolist() == STEPS
    assert only("7\n8\n1.5\n-2.25\n3\n", skip_rows=2).values.tolist() == STEPS
    part = only("400\n1.5\n-2.25\n3\n", header=True)
    assert (part.column, part.values.tolist()) == ("400", STEPS)
    assert only(",0\n0,1.5\n1,-2.25\n", header=False, column="2").values.tolist() == [0, 1.5, -2.25]
    for wrong in ({"encoding": "hex"}, {"delimiter": "ab"}, {"decimal": ";"}, {"skip_rows": -1}):
        with pytest.raises(UsageError):
            read("1\n2\n", **wrong)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("5\n", "1"),
        ("1\n2\n3\n", "1"),
        ("name,v\na,1\nb,2\nc,3\n", "v"),
        ("date,v\n2020-01-01,1\n2020-01-02,2\n2020-01-03,3\n", "v"),
        ("x,y\n0.1,1\n0.4,2\n0.5,3\n", "y"),
        ("x,y\n9,5\n4,2\n1,3\n", "y"),
        ("y,n\n5,1\n2,2\n3,3\n", "y"),
        ("year,month,v\n1999,11,4\n1999,12,2\n2000,1,3\n", "v"),
        ("run,time\n1,9.5\n2,7.5\n3,8.5\n", "time"),
    ],
)
def test_the_only_column_that_is_no_axis_is_the_data(text, name):
    assert only(text).column == name


def test_several_candidates_are_listed_and_not_guessed():
    text = "t,a,b,note\n0,5,7.5,x\n1,3,2.5,y\n2,4,9.5,z\n"
    with pytest.raises(InputError, match=r"(?s)'a' \(3 4.*'b' \(2.5 9.5.*--column.*--all-columns"):
        read(text)
    parts = read(text, all_columns=True)[0].parts
    assert [(part.column, part.family) for part in parts] == [("a", 0), ("b", 1)]
    assert [part.column for part in read(text, column=("3", " A"))[0].parts] == ["b", "a"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,volume\n0,1\n", {"column": "volmue"}, "did you mean 'volume'"),
        ("1,2\n3,4\n", {"column": "3"}, "from 1 to 2"),
        ("Ab,aB\n1,2\n", {"column": "ab"}, "columns 1 and 2"),
        ("a,b\n1,2\n", {"column": "a", "weights": "a"}, "--weights"),
        ("1\n2\nabc\n4\n", {}, "line 3.*'abc' is not a number"),
        ("1\n2\nabc\n", {}, "line 3"),
        ("#DIV/0!\n2\n3\n", {}, "line 1"),
        ("t,T,p\n0,20,5\n1,21,3\n2,25,4\n", {}, "2 columns could"),
        ("".join(f"{at},{2 * at},{at % 3}\n" for at in range(20)), {}, "2 columns could"),
        ("1.5x\n2\n3\n", {}, "line 1"),
        ("1\n1_000\n3\n", {}, "line 2"),
        ("1\n10²\n3\n", {}, "line 2"),
        ("0,0,abc,10\n", {}, "cell 3"),
        ("t,v\n0,oops\n1,2\n2,3\n", {}, "line 2"),
        ("t,v\n0,1\n1,2\n2,oops\n", {}, "line 4"),
        ("t,v\n0,12 mV\n1,13 V\n2,11 V\n", {}, "line 2.*'12 mV'.*one unit"),
        ("t,v\n0,\n1,\n2,\n", {}, "every value of column 'v' is missing"),
        ('n,v\r\n"a\r\nb",1\r\nc,\x1b[31m\r\nd,2\r\n', {}, r"line 4.*\\x1b"),
        ("t;v\n0;1,5\n1;2.5\n2;3,5\n", {}, "line 3.*decimal comma"),
        ("t,v\n0,1.5\n1,1,234.5\n2,3\n", {}, "line 3 has 3 cells"),
        ("t,v\n0,1,5\n1,2\n2,3,5\n", {}, "line 2 has 3 cells"),
        ("1\ninf\n3\n", {}, "line 2.*infinite"),
        ("1\n1e999\n3\n", {}, "line 2.*infinite"),
        ("0,3\n10,-1\n", {"weights": "2"}, "line 2.*negative"),
        ("0,3\n10,\n4,1\n", {"weights": "2"}, "line 2.*weight is missing"),
        ("0,3\n10,x\n4,1\n", {"weights": "2"}, "line 2.*'x'"),
        ("t,v\n2020-01-01,1\nsoon,2\n2020-01-03,1\n", {"time": "t"}, "line 3.*not a time"),
        ("hello\nworld\n", {}, "no numbers.*line 2"),
        ("t,v\n", {}, "no numbers"),
        ("# nothing\n", {}, "no rows|no numbers"),
        (" \n\n", {}, "empty"),
        ("1\n2\n", {"rows": slice(5, 9)}, "none of its 2"),
        ("é\n1\n".encode("cp1252"), {"encoding": "utf-8"}, "line 1.*--encoding"),
        (bytes(range(256)) * 4, {}, "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, r"\.xls"),
        (b"PK\x03\x04junk", {}, "truncated or damaged"),
        (gzip.compress(b"1\n2\n" * 99, mtime=0)[:-9], {}, "truncated"),
        ("1\n" * 11, {"max_samples": 10}, "--max-samples"),
        ("1,2,3\n" * 4, {"max_samples": 10}, "--max-samples"),
        ("1\n123456\n1\n", {"max_line_length": 5}, "--max-line-length"),
    ],
)
def test_refusals_name_the_place_and_the_cause(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("unit", [b"1\n", b"1,", b"1", b"\0"])
def test_a_gzip_bomb_is_refused_without_being_held(unit):
    bomb = gzip.compress(unit * (1 << 22)) * 500
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"--max-|binary"):
            read(bomb, max_samples=2 * 10**7, max_line_length=3 * 10**7)
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("marker", ["", "NA", "nan", "NaN", "#N/A", "***", "n/a", '""'])
def test_missing_values(marker):
    for text in (f"0\n{marker}\n10\n", f"t,v\n0,0\n1,{marker}\n2,10\n", f"0,{marker},10"):
        assert_array_equal(only(text).values, [0, nan, 10])
    assert_array_equal(only(f"t,v\n0,{marker}\n1,5\n2,{marker}\n").values, [nan, 5, nan])


def test_declared_markers_match_as_numbers_or_as_text():
    part = only("gap\n-1.0\n5\n-1\nGap\ninf\n", missing=("-1", "gap", "inf"))
    assert_array_equal(part.values, [nan, nan, 5, nan, nan, nan])


@pytest.mark.parametrize(
    ("values", "marker"),
    [
        ("4 -1 7 -1", "-1"),
        ("-3 -200 7 -200", "-200"),
        ("4 -999 7 -999", "-999"),
        ("4 9999 7 9999", "9999"),
        ("4 -1 7 5", None),
        ("4 -1 -7 -1", None),
        ("1 -1 1 -1", None),
    ],
)
def test_a_likely_marker_draws_a_warning(values, marker):
    warnings = read(values)[1]
    assert f"--missing {marker}" in warnings if marker else not warnings


def test_weights_rows_and_groups():
    part = only("0,3\n10,1\n", weights="2")
    assert (part.values.tolist(), part.weights.tolist()) == ([0, 10], [3, 1])
    text = "id,t,v\na,0,5\nb,0,6\na,1,2\nb,1,9\na,2,4\nb,3,1\nb,4,2\n"
    document, warnings = read(text, group_by="id", rows=slice(1, None))
    assert [(p.group, p.values.tolist(), list(p.rows), p.family) for p in document.parts] == [
        ("a", [2, 4], [2, 4], 0),
        ("b", [6, 9, 1, 2], [1, 3, 5, 6], 1),
    ]
    assert "unevenly spaced in group 'b' (first at line 7)" in warnings
    assert list(document.parts[0].time.labels) == ["1", "2"]


@pytest.mark.parametrize(
    ("times", "step", "unit"),
    [
        ("0|0.333|0.667|1", 1 / 3, ""),
        ("2001.042|2001.123|2001.204|2001.288|2001.371", 1 / 12, "years"),
        ("2020-01-31|2020-02-29|2020-03-31|2020-04-30", 1, "months"),
        ("2020-07|2020-08|2020-09", 1, "months"),
        ("2019-01-01|2020-01-01|2021-01-01", 1, "years"),
        ("2020Q3|2020Q4|2021Q1", 3, "months"),
        ("30/01/2020|31/01/2020|01/02/2020", 1, "days"),
        ("1/30/20|1/31/20|2/1/20", 1, "days"),
        ("24 Feb 2021|3 Mar 2021|10 Mar 2021", 7, "days"),
        ("11:30 AM|12:00 PM|12:30 PM|1:00 PM", 30, "minutes"),
        ("2020-03-29T01:00+01:00|2020-03-29T03:00+02:00|2020-03-29T04:00+02:00", 1, "hours"),
        ("2020-01-01T00:00:00.5Z|2020-01-01T00:00:01Z", 0.5, "seconds"),
    ],
)
def test_regular_times(times, step, unit):
    labels = times.split("|")
    document, warnings = read("x,v\n" + "".join(f"{label},7\n" for label in labels), time="x")
    axis = document.parts[0].time
    assert (list(axis.labels), axis.unit, warnings) == (labels, unit, "")
    assert axis.step == pytest.approx(step, rel=0.02)


@pytest.mark.parametrize(
    ("times", "fault"),
    [("0 1 2 4", "uneven"), ("0 2 1 3", "not sorted"), ("2020-01 2020-02 2020-04", "uneven")],
)
def test_irregular_times(times, fault):
    text = "t,v\n" + "".join(f"{time},7\n" for time in times.split())
    document, warnings = read(text, time="t")
    assert fault in warnings
    assert document.parts[0].time.step is None
    assert fault in read(text)[1]
    assert fault in read(text, column="v")[1]


def test_a_matrix_as_a_picture():
    for text in ("0 0 9\n1 NA 9\n", "a,b,c\n0,0,9\n1,,9\n", ",0,1,2\n0,0,0,9\n1,1,,9\n"):
        assert_array_equal(only(text, read_as="image").values, [[0, 0, 9], [1, nan, 9]])


def test_long_tables_cross_blocks():
    values = np.random.default_rng(0).normal(size=70_000)
    assert_array_equal(only(",".join(map(repr, values.tolist()))).values, values)
    lines = [f"{at};{value!r}".replace(".", ",") for at, value in enumerate(values.tolist())]
    assert_array_equal(only("\n".join(lines)).values, values)
    lines[69_000] += "?"
    with pytest.raises(InputError, match="line 69001"):
        read("\n".join(lines))


def test_text_tables_load_no_heavy_library(tmp_path):
    (tmp_path / "in.csv").write_text("day,v\n30/01/2020,1\n31/01/2020,2\n")
    script = f"""
import sys
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.source import find_source
from tvcli.files.tables import read_table
document = read_table(find_source({str(tmp_path / "in.csv")!r}), ReadOptions())
document.write("-", [[3, 4]], WriteOptions())
print(sorted({{"pandas", "openpyxl", "scipy"}} & set(sys.modules)))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output == "day,v\n30/01/2020,3.0\n31/01/2020,4.0\n[]\n"
