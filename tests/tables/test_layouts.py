"""Small synthetic tables, laid out in the manner of several offices."""

import pytest

import concilia
from concilia.errors import InputError

BY_SEX_AND_AGE = [("female", "0-4", 3), ("female", "5+", 4), ("male", "0-4", 1), ("male", "5+", 2)]

LAYOUTS = {
    "sex and age together": "Hombres_0_4;Hombres_5 y más;Mujeres_0_4;Mujeres_5 y más;Total Hombres;Total\n"
    "1;2;3;4;3;10\n",
    "stacked in one column": "Sexo y edad,Población\nAmbos sexos,10\n0-4,4\n5+,6\nHombres,3\n0-4,1\n5+,2\n"
    "Mujeres,7\n0-4,3\n5+,4\nFuente: censo, 2019\n",
    "headings without figures": "age,count\nMales\n0-4,1\n5+,2\n\nFemales\n0-4,3\n5+,4\n",
    "named on the first row": "sex,age,count\nmale,,3\n,0-4,1\n,5+,2\nfemale,,7\n,0-4,3\n,5+,4\n",
    "named once, at the right": "age,sex,count\n0-4,male,1\n5+,,2\n0-4,female,3\n5+,,4\n",
    "centred over its columns": ",,Men,,,Women,\nunit,All ages,0-4,5+,All ages,0-4,5+\nNumber,3,1,2,7,3,4\n",
    "a repeated header": "age,male,female\n0-4,1,3\nage,male,female\n5+,2,4\n",
    "a title with commas": "Deaths by region, sex, age\nTable,3\n\nAge,Men,Women\n0-4,1,3\n5+,2,4\n",
    "units and a rule": "age,male,female\n,(persons),(persons)\n---,---,---\n0-4,1,3\n5+,2,4\n```\n",
    "fixed width": "Sex      Age group    Deaths\nMale     0 to 4            1\n"
    "         5 and over        2\nFemale   0 to 4            3\n         5 and over        4\n",
    "a declared separator": "sep=|\nage|male|female\n0-4|1|3\n5+|2|4\n",
    "a ratio beside the sexes": "Edad,Hombres,Mujeres,Relación hombres-mujeres\n0-4,1,3,33.3\n5+,2,4,50\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_one_table(rows_of, name):
    assert sorted(rows_of(LAYOUTS[name])) == BY_SEX_AND_AGE


def test_eurostat_bulk_file(rows_of):
    text = "freq,age,sex,geo\\TIME_PERIOD\t2019 \t2020 \nA,Y_LT5,F,NL\t10 \t11 bp\nA,Y_GE5,M,NL\t: c\t22 \n"
    assert rows_of(text) == [
        (2019, "NL", "female", "0-4", 10),
        (2020, "NL", "female", "0-4", 11),
        (2019, "NL", "male", "5+", None),
        (2020, "NL", "male", "5+", 22),
    ]


def test_flags_in_columns_and_a_sex_in_the_title(read_text):
    text = "Sex,,Males\n\nTIME,2019,,2020,\nGEO (Labels),,,,\nBelgium,11,,12,p\n\n:,not available\n"
    table = read_text(text)
    assert table.frame[["year", "value"]].values.tolist() == [[2019, 11], [2020, 12]]
    assert '"males"' in table.notes.warnings[0]


@pytest.mark.parametrize("header", ["Edad;2010;\n;H;M", ";2010;\nEdad;H;M", "Edad;2010;\nEdad;H;M"])
def test_one_year_over_the_sexes(rows_of, header):
    assert rows_of(f"Título\n{header}\n0;1;2\n") == [(2010, "male", "0", 1), (2010, "female", "0", 2)]


def test_figures_that_look_like_years(rows_of):
    assert rows_of("Estado,Población\nEstado de México,2000\nB,2010\n") == [
        ("Estado de México", 2000),
        ("B", 2010),
    ]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Origen\\Destino,A,B,Total\nA,0,5,5\nB,7,0,7\nTotal,7,5,12\n", {}),
        ("destination,A,B\nA,0,7\nB,5,0\n", {}),
        (",Origen,\nEntidad,A,B\nA,0,7\nB,5,0\n", {}),
        ("Entidad,A,B\nA,0,5\nB,7,0\n", {"origin": "Entidad"}),
    ],
)
def test_a_matrix_of_moves(rows_of, text, columns):
    assert sorted(rows_of(text, columns=columns)) == [
        ("A", "A", 0),
        ("A", "B", 5),
        ("B", "A", 7),
        ("B", "B", 0),
    ]


def test_regions_across(rows_of):
    text = "year,Norte,Sur,Total\n2000,1,2,3\n"
    assert rows_of(text, columns={"region": "*"}) == [(2000, "Norte", 1), (2000, "Sur", 2)]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read_text):
    table = read_text("Title\n\nregion,count\nA,1\n\nB,2\nC,\n\nProvisional figures\n")
    assert table.frame[["region", "row"]].values.tolist() == [["A", 4], ["B", 6], ["C", 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("A,1\nB,2\n", "no header"),
        ("region,count\n", "no rows"),
        ("region,count,rate\nA,1,0.5\n", 'several columns could hold the value: "count", "rate"'),
        ("Entidad,A,B\nA,0,5\nB,7,0\n", "which are the origins"),
        ("age,male,female,male,female\n0,1,2,3,4\n", "columns 2 and 4"),
        ("region,0-4,5-9x,10+\nA,1,2,3\n", '"5-9x" is not'),
        ("region,2000,2001\nA,1,2\n\nregion,2002,2003\nA,3,4\n", "row 4.*second table"),
        ("year,cause,count\n2000,cancer,5\n2000,other,6\n", 'only in "cause".*where.*columns'),
        ("year,cause,count\n2000,1,5\n2000,2,6\n2001,1,5\n2001,2,6\n", 'only in "cause"'),
        ("DPNOM,Área,count\nA,Urbana,1\nA,Rural,2\nA,Total,3\nB,Urbana,1\n", 'only in "Área"'),
        ("region,sex,count\nA,female,1\nA,male,2\n,female,3\nB,male,4\n", "row 4: region is empty"),
        ("age,count\nTotal,9\n0-4,1\n5-9,2\n1O-14,3\n15-19,1\n20+,2\n", 'row 5: age "1O-14"'),
        ('region,count\n"A,1\nB,2\nC",3\n', "row 2: a quotation mark"),
        ("<html><table><tr><td>1</td></tr></table></html>", "web page"),
    ],
)
def test_refusals_name_the_cause(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


VARIANTS = "Año,Variante,Sexo,Total\n2000,Media,Mujeres,1\n2000,Alta,Mujeres,2\n2001,Media,Hombres,3\n"


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"variante": "MEDIA"}, [(2000, "female", 1), (2001, "male", 3)]),
        ({"Variante": "Alta", "year": [2000]}, [(2000, "female", 2)]),
        ({"Año": "2001"}, [(2001, "male", 3)]),
        ({"sex": "male"}, [(2001, "male", 3)]),
    ],
)
def test_where(rows_of, where, rows):
    assert rows_of(VARIANTS, where=where) == rows


def test_where_leaves_out_what_cannot_be_read(rows_of):
    assert rows_of("year,age,count\n2000,0,1\n2001,x,y\n", where={"year": 2000}) == [(2000, "0", 1)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"year": 1999}}, 'keeps no row.*"2000", "2001"'),
        ({"where": {"variant": "Media"}}, 'Did you mean "Variante"'),
        ({"columns": {"regoin": "Variante"}}, 'Did you mean "region"'),
        ({"columns": {"count": "Totl"}}, 'Did you mean "Total"'),
        ({"decimal": ";"}, "decimal"),
        ({"scale": 0}, "scale"),
        ({"encoding": "klingon"}, "not known"),
    ],
)
def test_wrong_keys(read_text, keys, message):
    with pytest.raises(InputError, match=message):
        read_text(VARIANTS, **keys)


def test_our_results_are_inputs(read_text):
    assert read_text("year,age,count,low,high\n2000,0,5,4,6\n").frame.value.tolist() == [5]
    rates = read_text("age,exposure,mortality,fertility\n20,100,0.01,0.1\n", columns={"rate": "mortality"})
    assert (rates.quantity, rates.frame.value.tolist()) == ("rate", [0.01])


def test_a_date_asked_for_is_not_also_a_year(read_text):
    text = "date,count\n1990-03-12,5\n"
    assert read_text(text, extra_labels=["date"]).keys == ("date",)
    assert read_text(text).frame.year.tolist() == [1990]


def test_a_place_called_as_a_header_of_another_language_is_a_place(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text(
        "region,sex,2012,2013\nAlder,female,880,892\nAlder,male,923,936\nBirch,female,587,593\n"
        "Birch,male,616,622\n"
    )
    assert concilia.read_table(path).groupby("region").size().to_dict() == {"Alder": 4, "Birch": 4}
