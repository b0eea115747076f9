import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.errors import InputError
from concilia.tables.labels.ages import age_label, parse_age
from concilia.tables.labels.names import fold, nearest

AGES = {
    (0, 0): ["0", "00", "Y_LT1", "<1", "Less than 1 year", "Menores de un año", "0 años", "0.0"],
    (1, 1): ["1 AÑO", "Y1", "1 year"],
    (5, 9): [" 05-09", "5 – 9", "De 5 a 9 años", "From 5 to 9 years", "Y5-9", "Y5T9", "5_9", "[5,10)"],
    (0, 4): ["Y_LT5", "Under 5", "0 a 4 anos", "Aged 0-4"],
    (85, None): ["85+", "Y_GE85", "85 y más", "85 AÑOS Y MAS", "85 y más años", "85 years or over", ">84"],
    None: ["unknown", "Total", "9-5", "6 meses", "1.5", "-1", "2010", ""],
}


@pytest.mark.parametrize(("label", "age"), [(label, age) for age, labels in AGES.items() for label in labels])
def test_ages(label, age):
    assert parse_age(label) == age


@given(st.integers(0, 120), st.none() | st.integers(0, 30))
def test_our_own_ages_read_back(first, width):
    last = None if width is None else first + width
    assert parse_age(age_label(first, last)) == (first, last)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0 04-Jan 09-May Oct-14 15+", "0 1-4 5-9 10-14 15+"),
        ("01-abr 05-sep 14-oct", "1-4 5-9 10-14"),
        ("2024-01-04 05/09/2024 2014-10-01", "1-4 5-9 10-14"),
        ("0 1 5 10", "0 1-4 5-9 10+"),
        ("0 5 15 20", "0-4 5-9 15-19 20+"),
        ("0 1 2 3", "0 1 2 3"),
        ("0 1 2 4 5", "0 1 2 4 5"),
        ("80-84 >85", "80-84 85+"),
        ("Y_LT1 Y1 Y_OPEN UNK", "0 1 2+ unknown"),
    ],
)
def test_a_column_of_ages(read_text, written, meant):
    table = read_text("age,count\n" + "".join(f"{age},1\n" for age in written.split()))
    assert table.frame.age.tolist() == meant.split()


def test_the_open_class_starts_where_each_year_ends(rows_of):
    text = "age,2000,2001\nY_LT1,5,6\nY1,:,7\nY_OPEN,20,10\n"
    assert sorted(rows_of(text)) == [
        (2000, "0", 5), (2000, "1+", 20), (2001, "0", 6), (2001, "1", 7), (2001, "2+", 10)
    ]  # fmt: skip


@pytest.mark.parametrize(("male", "female"), [("M", "F"), ("H", "M"), ("1", "2"), ("Varones", "MUJERES")])
def test_sexes(rows_of, male, female):
    assert rows_of(f"sexo,count\n{male},1\n{female},2\n") == [("male", 1), ("female", 2)]


@pytest.mark.parametrize("rows", ["M,1\n", "0,1\n1,2\n"])
def test_sexes_that_could_be_either_are_refused(read_text, rows):
    with pytest.raises(InputError, match="row 2: sex"):
        read_text("sexo,count\n" + rows)


@pytest.mark.parametrize(
    ("periods", "years", "span"),
    [
        ("1995-2000|2000-2005", [1995, 2000], 5),
        ("1995-1999|2000-2004", [1995, 2000], 5),
        ("1995-00", [1995], 5),
        ("2010p|2011 1/|1 de enero de 2012", [2010, 2011, 2012], None),
    ],
)
def test_periods(read_text, periods, years, span):
    table = read_text("year,count\n" + "".join(f"{period},1\n" for period in periods.split("|")))
    assert (table.frame.year.tolist(), table.span) == (years, span)


def test_periods_of_different_lengths_are_refused(read_text):
    with pytest.raises(InputError, match=r"differ in length.*where"):
        read_text("year,count\n1995-2000,5\n2000,1\n")


def test_regions_stay_text(read_text):
    names = ["01001", "NA", "9 de Julio", "Fuente de Oro", "Fuentes", "None"]
    table = read_text("region,count\n" + "".join(f"{name},1\n" for name in [*names, "'=A1", "''-x"]))
    assert table.frame.region.tolist() == [*names, "=A1", "'-x"]


def test_abroad_joins_the_unknown(rows_of):
    assert rows_of("entidad,count\nA,50\nExtranjero,3\nNo especificado,4\n") == [("A", 50), ("unknown", 7)]


def test_names():
    assert fold(" Nuevo\u00a0León") == fold("NUEVO LEON") != fold("Nuevo Laredo")
    assert nearest("Coahuila", ["Colima", "Coahuila de Zaragoza"]) == "Coahuila de Zaragoza"
    assert nearest("Oslo", ["Yucatán"]) is None
