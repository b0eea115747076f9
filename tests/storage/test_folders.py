import csv
import errno
import io
import os
import tempfile
import time
import zipfile
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from concilia.errors import ConciliaWarning, InputError
from concilia.storage import csv_files as result_csv
from concilia.storage import parquet_files as result_parquet
from concilia.storage import workbook as result_workbook
from concilia.storage.folders import FORMATS, check_destination, csv_text, read_folder, write_folder
from concilia.storage.manifest import MANIFEST

RUN = {"run.json": b"{}\n"}
each_format = pytest.mark.parametrize("format", FORMATS)


def population():
    return pd.DataFrame(
        {
            "year": [2000, 2000, 2001, 2001],
            "region": ["01", "NA", np.nan, "Michoacán, 1"],
            "age": ["0", "1-4", "5", "100+"],
            "count": [9_876_543_210.123456, -1.5, np.nan, 1.234567890123e-9],
        }
    )


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def test_csv_is_plain_utf8_with_every_digit(tmp_path):
    write_folder(tmp_path, {"population": population()}, "csv", RUN)
    assert (tmp_path / "population.csv").read_bytes().decode() == (
        "year,region,age,count\n2000,01,0,9876543210.123455\n2000,NA,1-4,-1.5\n2001,,5,\n"
        '2001,"Michoacán, 1",100+,1.234567890123e-9\n'
    )


@each_format
@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("manifest", [True, False])
def test_tables_come_back_as_written(tmp_path, format, categorical, manifest):
    frame = population()
    if categorical:
        frame = frame.astype({"year": "category", "region": "category", "age": "category"})
    write_folder(tmp_path, {"population": frame, "flows": frame.iloc[:0]}, format, RUN)
    if not manifest:
        (tmp_path / MANIFEST).unlink()
    back = read_folder(tmp_path)
    pd.testing.assert_frame_equal(back["population"], population(), rtol=1e-15, atol=0)
    assert back["flows"].shape == (0, 4)


@each_format
def test_every_kind_of_column_comes_back(tmp_path, format):
    frame = pd.DataFrame(
        {
            "code": ["007", "1e5"],
            "blank": ["", None],
            "seats": pd.array([-3, None], dtype="Int64"),
            "capped": [True, False],
            "date": [date(2010, 6, 12), date(2000, 2, 14)],
            "stamp": pd.to_datetime(["2010-06-12", None]),
            "ratio": [np.inf, -np.inf],
            "boxed": pd.Series([-1.5, None], dtype=object),
            "=odd": [0.0, 20.0],
        }
    )
    write_folder(tmp_path, {"all": frame.set_index("code")}, format, RUN)
    back = read_folder(tmp_path)["all"]
    expected = {name: cells(column) for name, column in frame.items()} | {"blank": [None, None]}
    assert {name: cells(column) for name, column in back.items()} == expected


texts = st.text(st.sampled_from("'=+-@\t\r\n ,;\"<>&_x01aNAñ中"), min_size=1, max_size=6)
floats = st.floats(-1e300, 1e300, allow_subnormal=False)


@each_format
@given(rows=st.lists(st.tuples(texts, floats), min_size=1, max_size=8))
@example(rows=[(text, 1.0) for text in ("<r>a</r>", "_x0041_", "{=1}", "'=1", "http://a.b", "nan", " ")])
def test_any_text_and_number_comes_back(tmp_path_factory, format, rows):
    out = tmp_path_factory.mktemp("out")
    frame = pd.DataFrame(rows, columns=["region", "count"])
    write_folder(out, {"table": frame}, format, RUN)
    back = read_folder(out)["table"]
    assert list(back.region) == list(frame.region)
    np.testing.assert_allclose(back["count"], frame["count"], rtol=1e-15 if format == "xlsx" else 0)


@given(text=texts, number=floats)
def test_no_csv_cell_starts_a_formula_and_numbers_stay_numbers(text, number):
    frame = pd.DataFrame({text: [text], "count": [number], "gap": [-2]})
    header, row = csv.reader(io.StringIO(csv_text(frame), newline=""))
    assert header[0][0] not in "=+-@\t\r"
    assert row[0][0] not in "=+-@\t\r"
    assert (float(row[1]), row[2]) == (number, "-2")


def test_workbook_holds_no_formula_or_link(tmp_path):
    frame = pd.DataFrame({"region": ["=1+1", "{=SUM(A1)}", "https://example.org"]})
    write_folder(tmp_path, {"table": frame}, "xlsx", RUN)
    with zipfile.ZipFile(tmp_path / "results.xlsx") as book:
        sheet = book.read("xl/worksheets/sheet1.xml").decode()
    assert "<t>=1+1</t>" in sheet
    assert "<f" not in sheet
    assert "hyperlink" not in sheet


def test_text_too_long_for_a_cell_is_refused_not_cut(tmp_path):
    with pytest.raises(InputError, match="row 2"):
        write_folder(tmp_path / "a" / "b", {"table": pd.DataFrame({"region": ["x" * 40_000]})}, "xlsx", RUN)
    assert not list(tmp_path.iterdir())


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(result_workbook, "SHEET_ROWS", 3)
    write_folder(tmp_path, {"population": population()}, "xlsx", RUN)
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, engine="calamine")
    assert {name: len(sheet) for name, sheet in sheets.items()} == {"population": 3, "population (2)": 1}
    pd.testing.assert_frame_equal(read_folder(tmp_path)["population"], population())


def test_blocks_leave_no_trace_in_csv(monkeypatch):
    whole = csv_text(population())
    monkeypatch.setattr(result_csv, "_BLOCK_NUMBERS", 3)
    assert csv_text(population()) == whole


def test_a_blank_in_a_single_column_keeps_its_row(tmp_path):
    write_folder(tmp_path, {"table": pd.DataFrame({"count": [np.nan, 1.0]})}, "csv", RUN)
    assert cells(read_folder(tmp_path)["table"]["count"]) == [None, 1.0]


def test_the_same_tables_give_the_same_bytes_at_another_time(tmp_path):
    def written(folder):
        for format in FORMATS:
            write_folder(folder / format, {"population": population()}, format, RUN)
        return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/*")}

    first = written(tmp_path / "first")
    time.sleep(2.1)  # a zip file's clock ticks every two seconds
    assert written(tmp_path / "second") == first


@given(
    st.lists(
        st.tuples(st.floats(), st.sampled_from(["a", "", "],["]), st.floats(), st.integers(-(2**62), 2**62)),
        min_size=1,
    )
)
def test_csv_is_what_pythons_own_writer_and_repr_give(rows):
    def exact(cell):
        return repr(float(cell or "nan") + 0.0)

    header, *lines = csv.reader(io.StringIO(csv_text(pd.DataFrame(rows, columns=list("wxyz")))))
    assert header == list("wxyz")
    assert [(exact(w), x, exact(y), int(z)) for w, x, y, z in lines] == [
        (repr(w + 0.0), x, repr(y + 0.0), z) for w, x, y, z in rows
    ]
    assert not any(cell.endswith(".0") or cell == "-0" for line in lines for cell in line)


def test_csv_of_many_rows_equals_pandas():
    random = np.random.default_rng(0)
    cells = pd.MultiIndex.from_product(
        [[2000, 2001], list("abc"), range(900)], names=["year", "region", "age"]
    )
    frame = (
        cells.to_frame(index=False).astype({"region": "category", "age": str}).sample(frac=1, random_state=0)
    )
    frame = frame.assign(
        whole=random.integers(0, 9, len(frame)) * 1.0, half=random.integers(0, 9, len(frame)) / 2
    )
    frame.insert(0, "first", frame["half"].mask(frame["whole"] == 0))
    assert csv_text(frame) == frame.to_csv(index=False, float_format="%g", lineterminator="\n")


@each_format
def test_a_table_in_parts_is_the_same_table(tmp_path, format, monkeypatch):
    monkeypatch.setattr(result_workbook, "SHEET_ROWS", 2)
    parts = (population().iloc[rows] for rows in ([0], [], [1, 2, 3]))
    write_folder(tmp_path, {"population": lambda: parts}, format, RUN)
    pd.testing.assert_frame_equal(read_folder(tmp_path)["population"], population())


@pytest.mark.filterwarnings("error")
def test_a_table_that_was_cut_short_is_warned_of(tmp_path):
    write_folder(tmp_path, {"population": population(), "events": population()}, "csv", RUN)
    read_folder(tmp_path)
    path = tmp_path / "events.csv"
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.warns(ConciliaWarning, match=r"events\.csv is not as Concilia wrote it") as caught:
        read_folder(tmp_path)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("below", ["", "out"])
def test_a_folder_without_permission_is_tried_once(tmp_path, monkeypatch, below):
    """As on Windows, where `os.access` says yes to any folder that is not marked read-only."""
    tries = []

    def refused(path, *options, **named):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied", str(path))

    with (
        monkeypatch.context() as windows,
        pytest.raises(InputError, match=r"cannot be written to \(Access is"),
    ):
        windows.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt", "open": refused}))
        windows.setattr(os, "open", refused)
        windows.setattr(os, "mkdir", refused)
        check_destination(tmp_path / below, "csv")


def test_bad_destinations_are_refused_early(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("mine")
    for out in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="is a file"):
            check_destination(out, "csv")
    with pytest.raises(InputError, match="Use csv, xlsx or parquet"):
        check_destination(tmp_path, "xls")
    monkeypatch.setattr(result_parquet, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"concilia\[parquet\]"):
        check_destination(tmp_path, "parquet")
    check_destination(tmp_path / "new" / "deep", "csv")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@each_format
def test_a_folder_without_whole_results_is_refused(tmp_path, format):
    with pytest.raises(InputError, match="not a folder"):
        read_folder(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no results"):
        read_folder(tmp_path)
    write_folder(tmp_path, {"population": population()}, format, RUN)
    table = next(tmp_path.glob(f"*.{format}"))
    table.write_bytes(b"\xff\xfe damaged")
    with pytest.raises(InputError, match=table.name):
        read_folder(tmp_path)
