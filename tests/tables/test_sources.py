import datetime
import gzip
import hashlib
import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from concilia import errors
from concilia.api.reading import read_table
from concilia.errors import InputError
from concilia.tables.reading import read
from concilia.tables.sources import grid

TEXT = "región,población\nQuerétaro,1\nCañar,2\nMichoacán,4\n"
ROWS = [("Querétaro", 1), ("Cañar", 2), ("Michoacán", 4)]
CELLS = [("región", "población"), *ROWS]


def workbook(fill=lambda sheet: None, **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "d-mmm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        fill(sheet)
    return file.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_encodings(rows_of, encoding):
    assert rows_of(TEXT.encode(encoding)) == ROWS


def test_a_stray_byte_does_not_spoil_the_rest(rows_of):
    assert rows_of(TEXT.encode() + "León,8\n".encode("cp1252")) == [*ROWS, ("León", 8)]


def test_gzip_and_parquet(rows_of):
    assert rows_of(gzip.compress(TEXT.encode())) == ROWS
    pytest.importorskip("pyarrow")
    assert rows_of(pd.DataFrame(ROWS, columns=CELLS[0]).to_parquet()) == ROWS


def test_ods(rows_of):
    assert rows_of(ods(*(ods_row(*row) for row in CELLS))) == ROWS


def test_the_sheet_with_the_table_is_found_and_two_are_not_guessed_between(rows_of):
    assert rows_of(workbook(Portada=[["Censo 2020"]], Datos=CELLS, Notas=[["n", "texto"], [1, "a"]])) == ROWS
    both = workbook(Uno=CELLS[:2], Dos=CELLS)
    assert rows_of(both, sheet="dos") == rows_of(both, sheet=2) == ROWS
    for keys in ({}, {"sheet": "Tres"}):
        with pytest.raises(InputError, match='"Uno", "Dos"'):
            rows_of(both, **keys)


def test_cells_keep_their_types(rows_of):
    content = workbook(Datos=[["age", "count"], [0, 1.234], [datetime.date(2024, 5, 9), 2]])
    assert rows_of(content) == [("0", 1.234), ("5-9", 2)]


@pytest.mark.parametrize(("result", "shown"), [("#DIV/0!", "#DIV/0!"), ("", "=1/0")])
def test_a_failed_formula_is_not_a_blank(read_text, result, shown):
    content = workbook(lambda sheet: sheet.write_formula(3, 1, "=1/0", None, result), Datos=CELLS)
    with pytest.raises(InputError, match=f'row 4: "{shown}"'):
        read_text(content)


def test_limits(read_text, monkeypatch):
    with pytest.raises(InputError, match="stray cells"):
        read_text(workbook(lambda sheet: sheet.write(1_000_000, 16_000, 1), Datos=CELLS))
    monkeypatch.setattr(grid, "MOST_BYTES", 1000)
    for content in (TEXT.encode() * 100, gzip.compress(TEXT.encode() * 100), workbook(Datos=CELLS)):
        with pytest.raises(InputError, match="more than the limit"):
            read_text(content)


def test_paths(tmp_path):
    path = tmp_path / "births.csv"
    path.write_bytes(TEXT.encode())
    table = read(path)
    assert table.checksum == hashlib.sha256(TEXT.encode()).hexdigest() and read(table) is table
    with pytest.raises(InputError, match=r'Did you mean "births\.csv"'):
        read(tmp_path / "birth.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


TIDY = pd.DataFrame(
    {
        "year": [2000] * 4 + [2001] * 4,
        "region": ["A", "A", "B", "B"] * 2,
        "age": [0, 1] * 4,
        "count": [1.5, 2, 3, 4, 5, 6, 7, 8],
    }
)
INDEXED = TIDY.set_index(["year", "region", "age"])["count"]


@pytest.mark.parametrize(
    "frame",
    [
        TIDY,
        TIDY.astype({"region": "category", "age": float, "count": "Float64"}),
        INDEXED,
        INDEXED.unstack("age"),
        INDEXED.unstack("region"),
        INDEXED.unstack(["year", "age"]),
    ],
)
def test_data_frames_are_read_and_left_alone(frame):
    before = frame.copy()
    found = read_table(frame).sort_values(["year", "region", "age"])
    assert found.values.tolist() == TIDY.astype({"age": str}).values.tolist()
    assert frame.equals(before)


def test_read_table_warns_and_feeds_back(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Edad;Total;Hombres;Mujeres\n0;4;1;2\n1 y más;7;3;4\n", encoding="utf-8")
    with pytest.warns(errors.ConciliaWarning, match="prints 4 and its parts sum to 3"):
        frame = read_table(path)
    assert list(frame) == ["sex", "age", "count"] and frame.attrs["assumptions"]
    assert read_table(frame).equals(frame)
    assert list(read_table(frame.rename(columns={"count": "x"}), columns={"rate": "*"}))[-1] == "rate"


def test_the_command_takes_the_keys_and_its_output_reads_back(cli, tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Zona;Año;a;b\n=Sur;2000;1,234;5\n=Sur;2001;2,345;6\n", encoding="utf-8")
    keys = "--columns region=Zona --columns count=a --where year=2000 --decimal , --scale 1000"
    result = cli("tidy", path, *keys.split())
    assert (result.code, result.out) == (0, "year,region,count\n2000,'=Sur,1234\n")
    path.write_text(result.out, encoding="utf-8")
    assert cli("tidy", path).out == result.out
    assert cli("tidy", tmp_path / "none.csv").code == 2


def ods(*rows):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<o><table:table table:name="Hoja">{"".join(rows)}</table:table></o>'
        )
    return file.getvalue()


def ods_row(*cells):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    written = (each if "<" in str(each) else text.format(each) for each in cells)
    return f"<table:table-row>{''.join(written)}</table:table-row>"


EMPTY_ROWS = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'


def test_an_error_that_is_stored_as_zero_is_refused(read_text):
    cell = '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
    with pytest.raises(InputError, match=r'"#DIV/0!".*cell B3'):
        read_text(
            ods(
                *map(ods_row, *zip(*CELLS[:2], strict=True)),
                ods_row("Sur", f"{cell}<text:p>#DIV/0!</text:p></table:table-cell>"),
            )
        )


def test_formulas_count_only_if_they_were_calculated(read_text):
    content = workbook(lambda sheet: sheet.write_formula(3, 1, "=2*2", None, 4), Datos=CELLS)
    assert read_text(content).frame.value.sum() == 7
    for result in (0, "#N/A"):  # XlsxWriter stores 0, for Excel to calculate
        with pytest.raises(InputError, match="cell B4"):
            read_text(
                workbook(
                    lambda sheet, result=result: sheet.write_formula(3, 1, "=2*2", None, result), Datos=CELLS
                )
            )


def test_a_stray_cell_is_named_and_can_be_passed_over(rows_of, offers):
    table = [ods_row(*row) for row in CELLS]
    assert rows_of(ods(*table, EMPTY_ROWS)) == ROWS
    far = ods_row('<table:table-cell table:number-columns-repeated="701"/>', "x")
    for content in (
        ods(*table, EMPTY_ROWS, far),
        workbook(lambda sheet: sheet.write("ZZ1048005", "x"), Datos=CELLS),
    ):
        with pytest.raises(InputError, match="ZZ1048005") as refusal:
            rows_of(content)
        assert rows_of(content, **offers(str(refusal.value))[0]) == ROWS


def test_a_large_plain_file_reads_as_a_quoted_one_does(read_text):
    rows = "".join(
        f"R{at // 90}x; {at % 90};{'' if at % 97 == 5 else at * at % 9973}\r\n" for at in range(9000)
    )
    text = f"región;edad;total\r\n\r\n{rows}Fuente: ejemplo\r\n"
    assert len(text) > 100_000
    assert read_text(text).frame.equals(read_text(text.replace("región", '"región"')).frame)


PC_AXIS = """CHARSET="ANSI";
AXIS-VERSION="2010";
LANGUAGE="es";
LANGUAGES="es","en";
CONTENTS="Población sintética";
UNITS="miles de personas";
STUB="Provincias","Sexo";
STUB[en]="Provinces","Sex";
HEADING="Año";
VALUES("Provincias")="Total Nacional","Coruña, A",
"Las "
"Islas";
VALUES("Sexo")="Hombres","Mujeres";
VALUES[en]("Sex")="Men","Women";
VALUES("Año")="2019","2020";
TIMEVAL("Año")=TLIST(A1),"2019","2020";
CODES("Provincias")="00","15","35";
NOTE="Una nota; con = signos";
DATA=
3.250 7 11 5
1.125 3 5 ".."
2.125 4 6 5;
"""


def test_pc_axis(read_text):
    table = read_text(PC_AXIS.encode("cp1252"))
    assert table.places["region"].code.to_dict() == {"Coruña, A": "15", "Las Islas": "35"}
    assert table.frame.fillna(-1).value.tolist() == [1.125, 3, 5, -1, 2.125, 4, 6, 5]
    assert table.frame.iloc[1, :3].tolist() == [2020, "Coruña, A", "male"]
    assert ["scale = 1000" in warning for warning in table.notes.warnings] == [True]
    with pytest.raises(InputError, match="11 figures for 12 cells"):
        read_text(PC_AXIS.replace("6 5;", "6"))
