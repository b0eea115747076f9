"""`range`, `without`, `rename` and `fill`; tables in parts; and the account of every figure."""

import csv
import io
import random
import shlex

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import concilia
from concilia.errors import InputError, Notes
from concilia.inputs.keys.schema import parse_keys
from concilia.inputs.loading import Loader
from concilia.tables.reading import read
from concilia.tables.table import ReadingKeys

TEXT = "Notes,7,8\n\nAge,2010,2020\nFirst year,1,2\n1+,30,40\nVoters,20,25\nTotal,31,42\n\nOther,5,6\n"
KEYS = {
    "range": "A3:C7",
    "rename": {"age": {"first YEAR": 0}},
    "without": {"age": ["Voters"]},
    "fill": {"sex": "Hombres"},
}
OPTIONS = "--range A3:C7 --rename 'age:First year=0' --without age=Voters --fill sex=male"
TIDY = "year,sex,age,count\n2010,male,0,1\n2020,male,0,2\n2010,male,1+,30\n2020,male,1+,40\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "t.csv").write_text(TEXT)
    return tmp_path / "t.csv"


def test_the_keys_in_python_in_a_problem_and_as_options(path, cli):
    assert (
        concilia.read_table(path, **KEYS).to_csv(index=False, float_format="%g", lineterminator="\n") == TIDY
    )
    keys = parse_keys({"start": 2010, "years": 1, "census": {"file": "t.csv", **KEYS}}, "p")
    assert Loader(keys, path.parent, Notes()).read(keys.census[0], "census").frame.value.sum() == 73
    result = cli("tidy", path, *shlex.split(OPTIONS))
    assert result.out == TIDY and "Warning" not in result.err
    assert result.err.endswith("12. Read: 4; totals: 2; left out by a key: 6; left out with a warning: 0.\n")


def test_keys_reach_the_headers_across(rows_of):
    keys = {"rename": {"age": {"Infants": "0"}}, "without": {"age": "Voters"}}
    assert rows_of("region,Infants,1+,Voters\nA,1,30,20\n", **keys) == [("A", "0", 1), ("A", "1+", 30)]


def test_a_total_that_lost_a_part_is_no_fault(read_text):
    table = read_text("region,count\nA,1\nB,2\nC,4\nTotal,7\n", without={"region": "B"})
    assert table.frame.value.tolist() == [1, 4] and not table.notes.warnings


def test_fill_labels_the_empty_cells_of_a_column(rows_of):
    text = "region,sex,count\nA,female,1\nA,male,2\n,female,3\nB,male,4\n"
    assert rows_of(text, fill={"region": "B"})[2] == ("B", "female", 3)
    assert len(rows_of(text, without={"region": [""]})) == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"range": "K40:A5"}, "first cell"),
        ({"range": "A50:B60"}, "empty"),
        ({"fill": {"age": "0"}}, "has already"),
        ({"fill": {"sexo": "male"}}, 'Did you mean "sex"'),
        ({"rename": {"age": "0"}}, "maps names"),
        ({"without": {"age": ["0", "1+"]}}, "leaves no row"),
        ({"without": {"cause": "x"}}, "no such column"),
    ],
)
def test_wrong_keys(read_text, keys, message):
    with pytest.raises(InputError, match=message):
        read_text("age,count\n0,1\n1+,2\n", **keys)


@pytest.mark.parametrize("keys", [{"without": {"age": "9"}}, {"rename": {"age": {"9": "0"}}}])
def test_a_key_that_matches_nothing_is_told(read_text, keys):
    assert "which no row has" in read_text("age,count\n0,1\n1+,2\n", **keys).notes.warnings[0]


def test_the_options_that_tidy_offers_can_be_pasted(cli, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Región,Total de casos,Casos graves\nA,10,1\n", encoding="utf-8")
    options = cli("tidy", path).err.partition("As options: ")[2]
    assert cli("tidy", path, *shlex.split(options)).out == "region,count\nA,10\n"


def test_tidy_writes_a_file_but_never_over_its_table(cli, tmp_path):
    path, out = tmp_path / "t.csv", tmp_path / "new" / "tidy.csv"
    path.write_text("Región;Total\nCañar;1\n", encoding="cp1252")
    result = cli("tidy", path, "--out", out, "--lang", "es")
    assert (result.code, result.out) == (0, "") and "Leídas: 1" in result.err
    assert out.read_text(encoding="utf-8-sig") == "region,count\nCañar,1\n"
    assert cli("tidy", path, "--out", path).code == cli("tidy", path, "--out", tmp_path / "a.xlsx").code == 2
    assert path.read_text(encoding="cp1252") == "Región;Total\nCañar;1\n"


def book(path, **sheets):
    with xlsxwriter.Workbook(path) as workbook:
        for name, (title, young, old) in sheets.items():
            sheet = workbook.add_worksheet(name.replace("_", " "))
            for number, row in enumerate([[title], [], ["Age", "Population"], ["0-14", young], ["15+", old]]):
                sheet.write_row(number, 0, row)
    return path


BY_SEX = [["male", "0-14", 1], ["male", "15+", 2], ["female", "0-14", 3], ["female", "15+", 4]]


def test_a_sheet_for_each_sex_needs_no_key(tmp_path):
    path = book(tmp_path / "b.xlsx", Ambos_sexos=("", 4, 6), Hombres=("Hombres", 1, 2), Mujeres=("", 3, 4))
    table = read(path)
    assert table.frame.drop(columns="row").values.tolist() == BY_SEX and not table.notes.warnings
    assert (table.tally.read, table.tally.totals) == (4, 2)
    wrong = book(tmp_path / "c.xlsx", Total=("", 4, 60), Hombres=("", 1, 2), Mujeres=("", 3, 4))
    assert "sums to 64 and they to 10" in read(wrong).notes.warnings[0]


def test_sheets_are_told_apart_by_their_titles_or_names(tmp_path, follow):
    path = book(tmp_path / "b.xlsx", T1=("Table 1. Males", 1, 2), T2=("Table 2. Females", 3, 4))
    assert read(path, ReadingKeys(sheet=[1, 2])).frame.drop(columns="row").values.tolist() == BY_SEX
    path = book(tmp_path / "c.xlsx", Norte=("", 1, 2), Sur=("", 3, 4))
    assert (
        read(path, ReadingKeys(sheet=["Norte", "Sur"])).frame.region.tolist() == ["Norte"] * 2 + ["Sur"] * 2
    )
    path = book(tmp_path / "d.xlsx", Deaths=("", 0, 1), Pop_Males=("", 1, 2), Pop_Females=("", 3, 4))
    assert follow(path)[0].frame.drop(columns="row").values.tolist() == BY_SEX
    with pytest.raises(InputError, match="nothing in their names"):
        read(book(tmp_path / "e.xlsx", Births=("", 1, 2), Deaths=("", 3, 4)), ReadingKeys(sheet=[1, 2]))


def test_a_file_for_each_year(tmp_path):
    for year in (2019, 2020):
        (tmp_path / f"deaths_{year}.csv").write_text(f"region,count\nA,{year - 2000}\n")
    frame = concilia.read_table(sorted(tmp_path.glob("*.csv")))
    assert frame.values.tolist() == [[2019, "A", 19], [2020, "A", 20]]
    (tmp_path / "other.csv").write_text("age,count\n0,1\n")
    with pytest.raises(InputError, match="same columns"):
        concilia.read_table(sorted(tmp_path.glob("*.csv")))


@pytest.mark.parametrize(
    ("second", "error", "joined"), [("male", 0, True), ("female", 0, False), ("male", 0.1, False)]
)
def test_censuses_of_one_date_are_joined(tmp_path, second, error, joined):
    frame = pd.DataFrame({"age": ["0", "1+"], "count": [1, 2]})
    tables = [
        {"data": frame, "fill": {"sex": "female"}},
        {"data": frame, "fill": {"sex": second}, "error": error},
    ]
    keys = parse_keys({"start": 2010, "years": 1, "census": [{**each, "date": 2010} for each in tables]}, "p")
    loader = Loader(keys, tmp_path, Notes())
    sizes = [len(loader.read(each, "census").frame) for each in loader.join_censuses(keys).census]
    assert sizes == ([4] if joined else [2, 2])


def test_a_path_with_backslashes_works(tmp_path):
    (tmp_path / "datos").mkdir()
    (tmp_path / "datos" / "tasas.csv").write_text("age,rate\n0,0.1\n")
    for file in ("datos\tasas.csv", "datos\\tasas.csv"):
        keys = parse_keys({"start": 2010, "years": 1, "census": file}, "p")
        assert len(Loader(keys, tmp_path, Notes()).read(keys.census[0], "census").frame) == 1


@pytest.mark.parametrize(
    ("text", "years", "ending"),
    [
        ("year,count\nmid-2002,1\nMid 2003,2\n", [2002, 2003], True),
        ("region,FY2002,FY2003\nA,1,2\n", [2002, 2003], True),
        ("period,count\nYear ending June 2002,1\nYear to 30 June 2003,2\n", [2002, 2003], True),
        ("year,count\n2001/02,1\n2002/03,2\n", [2001, 2002], False),
        ("year,count\nmid-2001 to mid-2002,1\nmid-2002 to mid-2003,2\n", [2001, 2002], False),
        ("year,value,sd\n2002,2.1,0.1\n2003,2.0,0.1\n", [2002, 2003], False),
    ],
)
def test_years_that_go_by_their_end(read_text, text, years, ending):
    table = read_text(text)
    assert (table.frame.year.tolist(), table.year_ending_labels) == (years, ending)


@settings(max_examples=150)
@given(seed=st.integers(0, 10**9))
def test_every_figure_is_accounted_for(read_text, seed):
    """Figures are put in and around a table, and counted as they are written."""
    draw = random.Random(seed)
    ages, sexes = ["0-4", "5-9", "10+"], ["Males", "Females"]
    header, rows = ["Region", "Age", *sexes], []
    for region in ["North", "South", "East"][: draw.randint(1, 3)]:
        rows += [[region, age, *(draw.randrange(3000, 90_000) for _ in sexes)] for age in ages]
    truth, totals, extras = [figure for row in rows for figure in row[2:]], 0, 0
    if draw.random() < 0.5:
        header, rows = [*header, "Total"], [[*row, sum(row[2:])] for row in rows]
        totals += len(rows)
    if draw.random() < 0.5:
        rows.append(["Total", "All ages", *map(sum, list(zip(*rows, strict=True))[2:])])
        totals += len(header) - 2
    if draw.random() < 0.4:
        header, rows = (
            [*header, draw.choice(["Sex ratio", "%", "Households"])],
            [[*row, 91.5] for row in rows],
        )
        extras += len(rows)
    if draw.random() < 0.4:
        rows.insert(3, ["North", "Median age", *[31.5] * (len(header) - 2)])
        extras += len(header) - 2
    if draw.random() < 0.4:
        rows += [[], ["Source: synthetic"], ["Note: of whom abroad", "", 4321]]
        extras += 1
    where = draw.choice([{}, {}, {"sex": "male"}])
    text = io.StringIO()
    csv.writer(text).writerows([["Table 1"], [], header, *rows])
    table = read_text(text.getvalue(), where=where)
    tally = table.tally
    assert table.frame.value.tolist() == truth[:: 2 if where else 1]
    assert tally.read + tally.totals + tally.by_key + tally.others == len(truth) + totals + extras
    assert (tally.read, tally.others, bool(table.notes.warnings)) == (len(table.frame), extras, extras > 0)
    assert where or (tally.totals, tally.by_key) == (totals, 0)
