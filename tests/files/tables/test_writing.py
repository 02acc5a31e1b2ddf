"""A table comes back with its solved cells changed, and nothing else."""

import csv
import gzip
import io
import random
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from openpyxl.chart import LineChart, Reference

from tests.files.tables.test_reading import only, read
from tvcli.errors import InputError, OutputError, UsageError, collect_warnings
from tvcli.files.options import WriteOptions
from tvcli.files.tables import write_columns


@pytest.fixture
def rewrite(tmp_path):
    def run(content, results, name="out.csv", append=False, keep_format=False, **options):
        results = [np.array(result, float) for result in results]
        document = read(content, **options)[0]
        with collect_warnings():
            document.write(str(tmp_path / name), results, WriteOptions(append, keep_format))
        return (tmp_path / name).read_bytes()

    return run


UNTIDY = (
    "# made by hand; twice\r\nid;when;Größe;x\r\n;;[mm];[s]\r\n"
    '007;1.2.2020;1,5;1.234,50\r\n"a;b";2.2.2020;NA;2\r\nc,d;3.2.2020;3;0,10\r\n\r\nThe end\r\n'
)


def test_the_standard_format(rewrite):
    assert rewrite(UNTIDY.encode("utf-16"), [[0.1, nan, 1 / 3]], column="größe").decode() == (
        "# made by hand; twice\nid,when,Größe,x\n,,[mm],[s]\n007,1.2.2020,0.1,1234.50\n"
        '"a;b",2.2.2020,NA,2\n"c,d",3.2.2020,0.3333333333333333,0.10\n\nThe end\n'
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_keep_format(rewrite, encoding):
    written = rewrite(UNTIDY.encode(encoding), [[0.25, nan, 7.5]], keep_format=True, column="3")
    assert written == UNTIDY.replace(";1,5;", ";0,25;").replace(";3;", ";7,5;").encode(encoding)


@pytest.mark.parametrize(
    ("text", "results", "options", "expected"),
    [
        ("0,0,10,10", [[1, 1, 9, 9]], {}, "1.0,1.0,9.0,9.0\n"),
        ("0 1 2 3", [[8, 9]], {"rows": slice(1, 3)}, "8.0,9.0\n"),
        ("0;10", [[1, 9]], {"append": True}, "0,1.0\n10,9.0\n"),
        ("0\n\n10\n", [[1, nan, 9]], {}, "1.0\n\n9.0\n"),
        ("0\n\n10\n", [[1, 5, 9]], {}, "1.0\n5.0\n9.0\n"),
        ("0\n\n10\n", [[nan, 9]], {"rows": slice(1, 3)}, '""\n9.0\n'),
        ("t,v\n0,1\n1,NA\n", [[2, nan]], {"append": True}, "t,v,v_tv\n0,1,2.0\n1,NA,\n"),
        ("v,v_tv\n1,2\n", [[3]], {"append": True, "column": "v"}, "v,v_tv,v_tv2\n1,2,3.0\n"),
        ("=v\n1\n", [[3]], {"append": True}, "=v,'=v_tv\n1,3.0\n"),
        ("t,v\n0,5\n1\n2,4\n", [[1, 2, 3]], {}, "t,v\n0,1.0\n1,2.0\n2,3.0\n"),
        ("t,v\n0,5\n1,6\n2,4\n", [[7]], {"rows": slice(1, 2)}, "t,v\n1,7.0\n"),
        ("g,v\na,1\nb,2\na,3\n", [[4, 5], [6]], {"group_by": "g"}, "g,v\na,4.0\nb,6.0\na,5.0\n"),
        ("1 2\n3 4\n", [[[5, 6], [7, 8]]], {"read_as": "image"}, "5.0,6.0\n7.0,8.0\n"),
        ("My long title here\n0 5\n1 6\n", [[1, 2]], {}, "My long title here\n0,1.0\n1,2.0\n"),
        ("sep=;\nt;v\n0;5\n1;6\n", [[1, 2]], {}, "t,v\n0,1.0\n1,2.0\n"),
        (" 0   5 \n 1   6 \n", [[1, 2]], {"keep_format": True}, " 0   1.0 \n 1   2.0 \n"),
        ("5", [[1]], {"keep_format": True, "append": True, "delimiter": " "}, "5 1.0\n"),
        ("t,v\n0,5\n1,6\n", [[1, 2]], {"name": "o.TSV"}, "t\tv\n0\t1.0\n1\t2.0\n"),
        ("t;v\n0;5\n1;6\n", [[1, 2]], {"name": "o.dat"}, "t,v\n0,1.0\n1,2.0\n"),
    ],
)
def test_what_is_written(rewrite, text, results, options, expected):
    assert rewrite(text, results, **options).decode() == expected


def test_gzip_and_unfit_targets(rewrite, tmp_path):
    assert gzip.decompress(rewrite("0,5\n1,6\n", [[1, 2]], "o.Tsv.GZ")) == b"0\t1.0\n1\t2.0\n"
    with pytest.raises(UsageError, match=r"not as \.xls"):
        rewrite("1\n", [[1]], "o.xls")
    with pytest.raises(OutputError, match="16,384"):
        rewrite("1," * 20_000, [np.ones(20_000)], "o.xlsx")
    assert [path.name for path in tmp_path.iterdir()] == ["o.Tsv.GZ"]


def cells_of(content, sheet=0):
    rows = openpyxl.load_workbook(io.BytesIO(content)).worksheets[sheet].iter_rows()
    return [[(cell.value, cell.data_type) for cell in row] for row in rows]


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.fixture
def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on version", 2])
    sheet = book.create_sheet("Data")
    sheet.append(["day", "id", "v"])
    for day, name, value in [(1, "007", 1.5), (2, "=1+1", "#N/A"), (3, "a,b", "2,5")]:
        sheet.append([datetime(2020, 1, day), name, value])
    sheet["B3"].data_type = "s"
    sheet["C2"].number_format = "0.00"
    chart = LineChart()
    chart.add_data(Reference(sheet, 3, 1, 3, 4))
    sheet.add_chart(chart)
    book.create_sheet("Sums").append(["=SUM(Data!C:C)"])
    return saved(book)


def test_a_workbook_is_read(workbook):
    for sheet in (None, "data", "2"):
        part = only(workbook, sheet=sheet, column="v")
        assert_array_equal(part.values, [1.5, nan, 2.5])
        assert (part.time.labels[0], part.time.step, part.time.unit) == ("2020-01-01", 1, "days")
    with pytest.raises(InputError, match="'Sheet', 'Data', 'Sums'"):
        read(workbook, sheet="Dta")
    with pytest.raises(InputError, match=r"row 3.*'=1\+1'"):
        read(workbook, column="id")
    with pytest.raises(InputError, match="--max-samples"):
        read(workbook, max_samples=5)
    with pytest.raises(InputError, match="truncated"):
        read(workbook[:-99])


def test_a_workbook_keeps_all_but_the_solved_cells(rewrite, workbook):
    written = rewrite(workbook, [[0.1 + 0.2, nan, 4]], "o.XLSX", column="v")
    expected = cells_of(workbook, 1)
    expected[1][2], expected[3][2] = (0.1 + 0.2, "n"), (4, "n")
    assert cells_of(written, 1) == expected
    assert openpyxl.load_workbook(io.BytesIO(written))["Data"]["C2"].number_format == "0.00"
    old, new = (zipfile.ZipFile(io.BytesIO(content)) for content in (workbook, written))
    changed = {name for name in old.namelist() if old.read(name) != new.read(name)}
    assert "xl/charts/chart1.xml" in new.namelist()
    assert changed <= {"xl/worksheets/sheet2.xml", "xl/workbook.xml"}


def test_append_rows_and_fill_in_a_workbook(rewrite, workbook):
    written = rewrite(workbook, [[nan, 4]], "o.xlsx", append=True, column="v", rows=slice(1, 3))
    assert_array_equal(only(written, column="v_tv", sheet="Data").values, [nan, 4])
    book = openpyxl.Workbook()
    book.active["B2"], book.active["B4"] = 1, 3
    assert only(rewrite(saved(book), [[4, 5, 6]], "o.xlsx")).values.tolist() == [4, 5, 6]
    book = openpyxl.Workbook()
    book.active.append([None, 0, 0, 10])
    written = rewrite(saved(book), [[1, 2, 3]], "o.xlsx")
    assert cells_of(written) == [[(None, "n"), (1, "n"), (2, "n"), (3, "n")]]


def test_text_stays_text_between_formats(rewrite, workbook):
    assert rewrite(workbook, [[1, nan, 4]], column="v").decode() == (
        'day,id,v\n2020-01-01,007,1.0\n2020-01-02,\'=1+1,"#N/A"\n2020-01-03,"a,b",4.0\n'
    )
    text = "a,b,c,d,v\n=1+1,007,12345678901234567890,2.50,1\n"
    assert cells_of(rewrite(text, [[0.1 + 0.2]], "o.xlsx", column="v"))[1] == [
        ("=1+1", "s"),
        ("007", "s"),
        ("12345678901234567890", "s"),
        (2.5, "n"),
        (0.1 + 0.2, "n"),
    ]


def test_digits_round_only_the_floats_of_a_composed_table(tmp_path):
    columns = {
        "start": np.array([12345, 12346]),
        "time": ["1.2345", "1.2346"],
        "level": np.array([2 / 3, 98765.4]),
        "jump": [None, 1 / 7],
    }
    write_columns(str(tmp_path / "o.csv"), columns, digits=2)
    assert (tmp_path / "o.csv").read_text().splitlines()[1:] == [
        "12345,1.2345,0.67,",
        "12346,1.2346,99000.0,0.14",
    ]


def test_composed_tables(tmp_path):
    columns = {
        "name": ["=cmd()", 'a,"b"', None],
        "n": np.array([1, -2, 2**40]),
        "x": np.array([0.1 + 0.2, nan, -0.0]),
        "mixed": [np.int64(3), np.float64(-2.5), nan],
    }
    write_columns(str(tmp_path / "o.csv"), columns)
    assert (tmp_path / "o.csv").read_text() == (
        'name,n,x,mixed\n\'=cmd(),1,0.30000000000000004,3\n"a,""b""",-2,,-2.5\n'
        ",1099511627776,-0.0,\n"
    )
    write_columns(str(tmp_path / "o.xlsx"), columns)
    assert cells_of((tmp_path / "o.xlsx").read_bytes())[1] == [
        ("=cmd()", "s"),
        (1, "n"),
        (0.1 + 0.2, "n"),
        (3, "n"),
    ]
    values = np.random.default_rng(1).normal(size=70_000)
    values[[0, 9, -1]] = nan
    write_columns(str(tmp_path / "o.tsv.gz"), {"v": values}, header=False)
    assert_array_equal(only((tmp_path / "o.tsv.gz").read_bytes()).values, values)


def random_table(seed):
    """A table in a random dialect, the values of its last column, and the options to read it."""
    pick = random.Random(seed)
    delimiter, mark = pick.choice(",;\t| "), pick.choice(".,")
    form = pick.choice(["{:.2f}", "{:,.2f}", "{!r}", "{:.6e}", "{:.0f}"])
    scale, count = 10 ** pick.randint(0, 6), pick.randint(3, 40)
    texts = [form.format(pick.gauss(0, scale)) for _ in range(count)]
    values = np.array([float(text.replace(",", "")) for text in texts])
    if mark == ",":
        texts = [text.translate(str.maketrans(",.", pick.choice(".\xa0") + ",")) for text in texts]
    if pick.random() < 0.2:
        texts = [text.replace("-", "−") for text in texts]
    others = {
        "t": [str(at) for at in range(count)],
        "día": [str(np.datetime64("2020-02-20") + np.timedelta64(at, "D")) for at in range(count)],
        "note": [pick.choice(["a", "b c", "d,e", 'f"g', "h;i", "j\nk"]) for _ in range(count)],
    }
    columns = {name: cells for name, cells in others.items() if pick.random() < 0.6}
    for at in pick.sample(range(count), pick.randint(0, count // 3)):
        texts[at], values[at] = pick.choice(["NA", "NaN", "#N/A", "***"]), nan
    columns["value"] = texts
    rows = list(zip(*columns.values(), strict=True))
    has_header = pick.random() < 0.7
    end = pick.choice(["\n", "\r\n", "\r"])
    stream = io.StringIO(newline="")
    stream.write(pick.choice(["", f"# a comment, with 2; marks{end}", f"Results{end}{end}"]))
    quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    for row in [list(columns)] * has_header + rows:
        csv.writer(line := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(row)
        stream.write(line.getvalue()[:-2] + end)
    stream.write(pick.choice(["", end, f"{end}Source: our own survey{end}"]))
    content = stream.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16"]))
    # Lines such as 3,25 are two columns as well as one: only the user can say.
    options = {"decimal": ","} if mark == "," and len(columns) == 1 else {}
    return gzip.compress(content) if pick.random() < 0.2 else content, values, options


@pytest.mark.parametrize("batch", range(6))
def test_random_tables_read_back(rewrite, batch):
    for seed in range(40 * batch, 40 * batch + 40):
        content, values, options = random_table(seed)
        assert_array_equal(only(content, **options).values, values, f"seed {seed}")
        result = values / 7 + 0.1
        name = ("o.csv", "o.tsv", "o.csv.gz", "o.txt", "o.xlsx")[seed % 5]
        written = rewrite(content, [result], name, **options)
        assert_array_equal(only(written).values, result, f"seed {seed}")
        written = rewrite(content, [result], keep_format=True, **options)
        assert_array_equal(only(written, **options).values, result, f"seed {seed}")
