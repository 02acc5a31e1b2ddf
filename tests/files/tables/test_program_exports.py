"""What instruments, R, pandas and spreadsheets export is read as its author meant it."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tvcli.errors import InputError, collect_warnings
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.source import Source
from tvcli.files.tables import read_table

VALUES = [21.5, 22.5, 21.25, 27.5, 28.25, 27.75, 23.5, 22.0]


def lines(pattern, values=VALUES):
    return "".join(pattern.format(i=i + 1, v=v) + "\n" for i, v in enumerate(values))


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    with collect_warnings() as warnings:
        document = read_table(Source("-", content[:512], content), ReadOptions(**options))
    return document, "\n".join(warnings)


def refusal(content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_many_candidates_make_one_short_line():
    frame = pd.DataFrame(np.random.default_rng(0).integers(10, 99, (20, 300))).add_prefix("ch")
    message = refusal(frame.to_csv(index=False))
    assert message.startswith("300 columns")
    assert "and 290 more" in message
    assert len(message) < 260


def test_examples_pass_over_markers_and_repeats():
    rows = ["-1;0"] * 30 + ["NA;0"] * 30 + ["65;0", "37;0", "77;4", "98;0"]
    assert "1 (37 77 …), 2 (0 4 …)" in refusal("\n".join(rows))


@pytest.mark.parametrize(
    ("text", "name", "warning"),
    [
        ("Rate: 100 Hz\nGain: 2 x\nTime (s)\tRaw signal\n" + lines("{i}\t{v}"), "Raw signal", ""),
        ("Gain: 2 x\ntime level\n" + lines("{i}\t{v}"), "level", ""),
        ("site\tday\tflow\n5s\t20d\t14n\n" + lines("A\t2020-01-0{i}\t{v}"), "flow", ""),
        ("Serial,1234\nGain,2\n\nname,v\n" + lines("s{i},{v}"), "v", "read from line 4"),
        ("lat,lon,tz\n52.5,13.4,GMT\n\ntime,T\n" + lines("2020-01-0{i},{v}"), "T", "from line 4"),
        ("s,v\n" + lines("s{i},{v}") + "\nMean,24.3\nSD,2.9\nN,8\n", "v", "line 11"),
        ("t,v\n" + lines("{i},{v}") + ",\n,194.25\n", "v", "line 11"),
        (pd.DataFrame({"v": VALUES}, index=[3, 1, 7, 2, 9, 11, 4, 5]).to_csv(), "v", ""),
    ],
)
def test_the_data_is_found_among_its_surroundings(text, name, warning):
    document, warnings = read(text)
    (part,) = document.parts
    assert_array_equal(part.values, VALUES)
    assert part.column == name
    assert warning in warnings if warning else not warnings


def test_unquoted_row_names_of_r_have_no_name():
    document, warnings = read("a\tb\n" + lines("gene{i}\t5\t{v}"), column=("b",))
    assert_array_equal(document.parts[0].values, VALUES)
    assert "row labels" in warnings


def test_two_levels_of_names_from_pandas():
    days = pd.date_range("2020-01-01", periods=8, name="date")
    frame = pd.DataFrame({("T", "mean"): 1.5, ("T", "max"): VALUES}, index=days)
    assert_array_equal(read(frame.to_csv(), column=("max",))[0].parts[0].values, VALUES)
    frame.to_excel(book := io.BytesIO())
    assert_array_equal(read(book.getvalue(), column=("max",))[0].parts[0].values, VALUES)


def test_an_unlabelled_last_row_may_be_a_total():
    text = "t,v\n" + lines("{i},{v}") + ",194.25\n"
    assert "--rows 0:8" in read(text, column=("v",))[1]
    assert_array_equal(read(text, rows=slice(0, 8))[0].parts[0].values, VALUES)


@pytest.mark.parametrize(("names", "index"), [([0, 1, 2], False), ([450.5, 520.5, 600.5], True)])
def test_numbers_as_names_are_not_solved(names, index):
    text = pd.DataFrame(dict.fromkeys(names, VALUES)).to_csv(index=index)
    document, warnings = read(text, all_columns=True)
    assert_array_equal([part.values for part in document.parts], [VALUES] * 3)
    assert "--no-header" in warnings


@pytest.mark.parametrize(
    "text", [pd.Series(VALUES).to_csv(index=False), "s,450,520,600\n" + lines("s{i},{v},{v},{v}")]
)
def test_a_first_row_that_may_be_names_draws_a_warning(text):
    assert "give --header" in read(text, all_columns=True)[1]


def test_a_signal_may_begin_at_zero():
    document, warnings = read("\n".join(f"{value:g}" for value in np.sin(np.arange(20) / 10)))
    assert (len(document.parts[0].values), warnings) == (20, "")


def test_a_spaced_header_with_too_many_words_draws_a_warning():
    assert "3 words for 2 columns" in read("Bore depth GR\n" + lines("{i} {v}"))[1]


@pytest.mark.parametrize("marker", ["-999.25", "+9.9E+37"])
def test_one_far_marker_draws_a_warning(marker):
    text = lines("{v}", [*VALUES, marker])
    advice = read(text)[1].split("--missing ")[1]
    assert np.isnan(read(text, missing=(advice,))[0].parts[0].values[-1])


@pytest.mark.parametrize("marker", ["missing", "-1.#IND", "1.#QNAN0"])
def test_other_spellings_of_missing(marker):
    assert_array_equal(read(lines("{i},{v}", [2, marker, 1]))[0].parts[0].values, [2, np.nan, 1])


@pytest.mark.parametrize("pattern", ["2020-01-0{i},${v}", "{i}0,${v}"])
def test_units_in_cells_are_named_as_the_cause(pattern):
    assert "one unit" in refusal("x,v\n" + lines(pattern))


def test_padded_thousands_beside_hundreds():
    document, warnings = read("t;v\n1;1.120\n2;963\n3;1.213\n")
    assert_array_equal(document.parts[0].values, [1120, 963, 1213])
    assert "--decimal ." in warnings


def test_a_column_without_commas_keeps_its_points(tmp_path):
    document, _ = read("firmware;load;v\n1.200;1.200;1,5\n1.200;1.200,5;2,5\n", column=("v",))
    with pytest.warns(match="keep.format"):
        document.write(str(tmp_path / "out.csv"), [np.array([2.0, 2.0])], WriteOptions())
    assert (tmp_path / "out.csv").read_text().split()[1:] == ["1.200,1200,2.0", "1.200,1200.5,2.0"]


def test_foreign_images_and_archives_are_named():
    assert "FITS" in refusal(b"SIMPLE  =                    T".ljust(2880))
    assert "tar archive" in refusal(bytes(257) + b"ustar")
    np.savez(archive := io.BytesIO(), values=VALUES)
    assert ".npz" in refusal(archive.getvalue())
