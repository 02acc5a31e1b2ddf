"""Parquet files, made and read back by pandas and pyarrow."""

import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tvcli import denoise

LEVEL = np.repeat([0.0, 9.0], 10) + np.random.default_rng(0).normal(size=20)
DAYS = pd.date_range("2020-03-20", periods=20, freq="h", tz="Europe/Paris", name="when")


def solved(values):
    return denoise(np.asarray(values, float), lam=2).values


def frame(index=DAYS):
    columns = {
        "site": pd.Categorical(["a", 'b,"\n'] * 10, ordered=True),
        "level": LEVEL,
        "ok": [True, False] * 10,
        "tags": [[1, 2], []] * 10,
        "blob": [b"\xff\0", None] * 10,
    }
    return pd.DataFrame(columns, index=index)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        pd.RangeIndex(100, 140, 2, name="shot"),
        pd.Index(np.arange(20) * 7 % 20 + 0.5, name="key"),
        pd.MultiIndex.from_product([[1], range(20)]),
        pd.timedelta_range("0s", periods=20, freq="250ms"),
    ],
)
@pytest.mark.parametrize("rows", [slice(None), slice(4, 15)])
def test_other_columns_types_and_the_index_are_kept(cli, index, rows):
    data = frame(index)
    data.attrs["instrument"] = "probe"
    data.to_parquet("in.parquet", compression="zstd", row_group_size=8)
    flag = "--rows 4:15" if rows.start else ""
    assert "warning" not in cli(f"denoise in.parquet -o out.parquet --lambda 2 {flag}").stderr
    out, wanted = pd.read_parquet("out.parquet"), pd.read_parquet("in.parquet").iloc[rows]
    pd.testing.assert_frame_equal(out, wanted.assign(level=solved(LEVEL[rows])))
    assert out.attrs == data.attrs
    group = pq.read_metadata("out.parquet").row_group(0)
    assert (group.num_rows, group.column(0).compression) == (8, "ZSTD")


@pytest.mark.parametrize(
    ("old", "new"), [("int16", "float64"), ("Int32", "Float64"), ("float32", "float32")]
)
def test_integers_become_floats(cli, old, new):
    pd.DataFrame({"v": LEVEL.round()}).astype(old).to_parquet("in.parquet")
    cli("denoise in.parquet -o out.parquet --lambda 2")
    out = pd.read_parquet("out.parquet")["v"]
    assert out.dtype == new
    np.testing.assert_allclose(out.to_numpy(float), solved(LEVEL.round()), rtol=1e-6)


def test_null_nan_and_marks_stay_what_they_were(cli):
    values = [None, float("nan"), -999.0, *LEVEL]
    fields = [pa.field("v", "float64", metadata={"unit": "m"}), ("price", pa.decimal128(5, 2))]
    schema = pa.schema(fields, {"made": "here"})
    pq.write_table(pa.table([values, [Decimal("1.50")] * 23], schema=schema), "in.parquet")
    cli("denoise in.parquet -o out.parquet --lambda 2 --column v --missing -999")
    out = pq.read_table("out.parquet")
    assert out.schema.equals(schema, check_metadata=True)
    assert str(out["v"].to_pylist()[:3]) == "[None, nan, -999.0]"
    np.testing.assert_allclose(out["v"][3:], solved(LEVEL))


def test_append_with_groups(cli):
    frame().to_parquet("in.parquet")
    cli("denoise in.parquet -o out.parquet --lambda 2 --append --group-by ok")
    out = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(out.drop(columns="level_tv"), pd.read_parquet("in.parquet"))
    np.testing.assert_allclose(out["level_tv"][1::2], solved(LEVEL[1::2]))


def test_to_csv(cli):
    frame().to_parquet("in.parquet")
    cli("denoise in.parquet -o out.csv --lambda 2")
    out = pd.read_csv("out.csv")
    np.testing.assert_allclose(out["level"], solved(LEVEL))
    assert list(out["site"]) == list(frame()["site"])
    assert list(pd.to_datetime(out["when"])) == list(DAYS)


def test_from_csv_each_column_gets_a_type_that_loses_nothing(cli):
    Path("in.csv").write_text(
        "# a title\nday;code;count;ratio;note;v\n"
        "2020-01-01;007;9007199254740993;1,5;NA;0\n2020-01-02;010;;2,25;x;\n"
        "2020-01-03;011;3;3;y;10\n"
    )
    said = cli("denoise in.csv -o out.parquet --lambda 2 --column v").stderr
    assert "no place for the line around" in said
    out = pq.read_table("out.parquet")
    assert out["day"].type == pa.date32()
    assert out.drop("day").to_pydict() == {
        "code": ["007", "010", "011"],
        "count": [9007199254740993, None, 3],
        "ratio": [1.5, 2.25, 3],
        "note": ["NA", "x", "y"],
        "v": [2, None, 8],
    }


def test_every_command_and_a_batch(cli):
    Path("in").mkdir()
    frame().to_parquet("in/a.parquet")
    cli("denoise in --out-dir out --lambda 2")
    np.testing.assert_allclose(pd.read_parquet("out/a.parquet")["level"], solved(LEVEL))
    for command in ("path", "scales", "compare --lambda 2 --methods direct"):
        for name in ("out.csv", "out.parquet"):
            cli(f"{command} in/a.parquet -o {name}")
        text, typed = pd.read_csv("out.csv"), pd.read_parquet("out.parquet")
        assert (list(text), len(text)) == (list(typed), len(typed))
        assert list(text.iloc[:, 0]) == pytest.approx(list(typed.iloc[:, 0]))


def test_refusals(cli, monkeypatch):
    pd.DataFrame({"v": [1, 2, np.inf]}).to_parquet("in.parquet")
    assert "row 3, column 'v'" in cli("denoise in.parquet", 1).stderr
    assert "--max-samples" in cli("denoise in.parquet --max-samples 2", 1).stderr
    Path("cut.parquet").write_bytes(Path("in.parquet").read_bytes()[:-9])
    assert "cut short" in cli("denoise cut.parquet", 1).stderr
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    (line,) = cli("denoise in.parquet", 2).stderr.splitlines()
    assert 'pip install ".[science]"' in line


def test_periods_are_named_and_digits_in_text_are_not_the_data(cli):
    months = pd.period_range("2020-01", periods=20, freq="M", name="month")
    pd.DataFrame({"zip": "12345", "v": LEVEL}, months).to_parquet("in.parquet")
    assert cli("denoise in.parquet --lambda 2").stdout.splitlines()[2].endswith(",2020-02")


def test_append_to_columns_with_two_levels(cli):
    pd.DataFrame({("a", "x"): LEVEL}).to_parquet("in.parquet")
    cli("denoise in.parquet -o out.parquet --lambda 2 --append")
    np.testing.assert_allclose(pd.read_parquet("out.parquet")["a", "x_tv"], solved(LEVEL))
