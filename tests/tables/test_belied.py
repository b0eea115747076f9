"""Synthetic tables whose labels, units or headings are not what they seem at first sight."""

import pytest
import xlsxwriter

from concilia.errors import InputError
from concilia.tables.advice import advice_in
from concilia.tables.reading import read
from concilia.tables.table import ReadingKeys

BY_SEX = [("A", "male", 1211), ("A", "female", 1163), ("B", "male", 523), ("B", "female", 497)]
BY_AGE = [("0-4", 1211), ("5-9", 1163), ("10+", 523)]
BY_YEAR = [(2019, "A", 1211), (2020, "A", 1163), (2019, "B", 523), (2020, "B", 497)]
YEARS = "A,1211,1163\nB,523,497\n"


def coded(male, female, both=None, header="sex"):
    totals = f"A,{both},2374\nB,{both},1020\n" if both is not None else ""
    return f"region,{header},pop\nA,{male},1211\nA,{female},1163\nB,{male},523\nB,{female},497\n{totals}"


def ages(*labels):
    rows = zip(labels, (1211, 1163, 523, 2897), strict=False)
    return "Edad,Población\n" + "".join(f"{label},{count}\n" for label, count in rows)


READ = {
    "sex 9 is both": (coded(1, 2, 9), BY_SEX),
    "sex 3 is both": (coded(1, 2, 3), BY_SEX),
    "a legend in the header": (coded(2, 1, header='"Sexo (1=Mujer, 2=Hombre)"'), BY_SEX),
    "codes before sexes": (coded("1: Males", "2: Females", "3: Persons"), BY_SEX),
    "two languages": (coded("Hombres / Men", "Mujeres / Women", "Ambos sexos / Both sexes"), BY_SEX),
    "age 99 is all": (
        "region,age,pop\nA,0,121157\nA,5,116349\nA,10,52331\nA,99,289837\n",
        [("A", "0-4", 121157), ("A", "5-9", 116349), ("A", "10+", 52331)],
    ),
    "year 9999 is all": (coded(2019, 2020, 9999, "year"), BY_YEAR),
    "ages that touch": (ages("0-5", "5-10", "10+"), BY_AGE),
    "ages numbered for sorting": (ages("01_0 a 4", "02_5 a 9", "03_10 y más"), BY_AGE),
    "a tilde between ages": (ages("0~4", "5~9", "10+"), BY_AGE),
    "a dash after the first age": (ages("12-", "13", "14-"), [("0-12", 1211), ("13", 1163), ("14+", 523)]),
    "glued ages": (
        "state,AGE04,AGE59,AGE1014,AGE1519,AGE2024,AGE25PLUS\nA,1,2,3,4,5,6\n",
        [("A", age, n) for n, age in enumerate(["0-4", "5-9", "10-14", "15-19", "20-24", "25+"], 1)],
    ),
    "numbered columns": (f"Región,Hombres,Mujeres\n1,2,3\n{YEARS}", BY_SEX),
    "columns numbered in brackets": (f"Región,Hombres,Mujeres\n(1),(2),(3)\n{YEARS}", BY_SEX),
    "a tiny first region": (
        f"Región,Hombres,Mujeres\nIsla,1,2\n{YEARS}",
        [("Isla", "male", 1), ("Isla", "female", 2), *BY_SEX],
    ),
    "headings in a column of their own": (
        "Population\n,,2020\nMen\n,Alta,1211\n,Baja,523\nWomen\n,Alta,1163\n,Baja,497\n",
        [(2020, {"A": "Alta", "B": "Baja"}[region], sex, n) for region, sex, n in BY_SEX],
    ),
    "persons after the sexes": (
        "Age,2019,2020\n,MALES,\n0-4,5,6\n5+,7,8\n,FEMALES,\n0-4,1,2\n5+,3,4\n,PERSONS,\n0-4,6,8\n5+,10,12\n",
        [
            (year, sex, age, first + 2 * at + year - 2019)
            for sex, first in (("male", 5), ("female", 1))
            for at, age in enumerate(["0-4", "5+"])
            for year in (2019, 2020)
        ],
    ),
    "one year over the sexes": (
        f"Unidade da Federação,Ano x Sexo\n,2020\n,Homens,Mulheres\n{YEARS}",
        [(2020, *row) for row in BY_SEX],
    ),
    "a total before centred sexes": (
        "Región,Total,,Hombres,,Mujeres\n,,2019,2020,2019,2020\nA,10,1,2,3,4\n",
        [(2019, "A", "male", 1), (2020, "A", "male", 2), (2019, "A", "female", 3), (2020, "A", "female", 4)],
    ),
    "series of unequal depth": (
        "Name,Estimate!!Total:,Estimate!!Total:!!Male:,Estimate!!Total:!!Female:\n"
        "A,2374,1211,1163\nB,1020,523,497\n",
        BY_SEX,
    ),
    "a unit under the ages, and one sex's total": (
        "Region,0-4,5+,Total males\n,no.,no.,no.\nA,5,6,11\n",
        [("A", "male", "0-4", 5), ("A", "male", "5+", 6)],
    ),
    "years of birth beside ages": (
        "Année de naissance,Âge,Nombre d'hommes,Nombre de femmes\n2019,0,5,6\n2018,1,7,8\n2017,2,9,4\n",
        [
            (sex, age, n)
            for sex, row in (("male", (5, 7, 9)), ("female", (6, 8, 4)))
            for age, n in zip("012", row, strict=True)
        ],
    ),
    "years under a word for ages too": (coded(2019, 2020, header="Años__ESTANDAR"), BY_YEAR),
    "a header's word in every row": (
        "Statistik_Code,Zeit_Label,Zeit,Merkmal,Bundesland,Anzahl\n"
        + "".join(f"12411,Stichtag,31.12.{year},Bundesländer,{region},{n}\n" for year, region, n in BY_YEAR),
        BY_YEAR,
    ),
    "a header's word beside the first ages": (
        ",,Hombre,Mujer\nEdad,0-4,1211,1163\n,5+,523,497\n",
        [(sex, {"A": "0-4", "B": "5+"}[region], n) for region, sex, n in BY_SEX],
    ),
    "captions with a colon": (
        "Sex :,Male\nArea,2020\nA,1211\nB,523\n\nSex :,Female\nArea,2020\nA,1163\nB,497\n",
        [(2020, *row) for row in BY_SEX],
    ),
    "from and to in the corner": (
        "From \\ To,A,B\nA,0,5\nB,7,0\n",
        [("A", "A", 0), ("A", "B", 5), ("B", "A", 7), ("B", "B", 0)],
    ),
}

ASKED = {
    "the lowest code is both sexes": (coded(2, 3, 1), BY_SEX),
    "urban and rural with no total": (
        "Región,Zona,Hombres,Mujeres\nA,Urbana,1200,1100\nA,Rural,11,63\nB,Rural,523,497\n",
        BY_SEX,
    ),
    "a change beside its years": ("Región,2019,2020,2019-2020\nA,1211,1163,-48\nB,523,497,-26\n", BY_YEAR),
    "more years below": (
        "Región,2017,2018\nA,1,2\n\n,2019,2020\nA,3,4\n",
        [(2016 + n, "A", n) for n in (1, 2, 3, 4)],
    ),
    "measures where regions would be": (",2019,2020\nBirths,5,6\nDeaths,3,4\n", [(2019, 5), (2020, 6)]),
    "a sex in another measure's name": (
        "Región,Población,Jefas mujeres\nA,90,9\nB,70,8\n",
        [("A", 90), ("B", 70)],
    ),
    "a total for each kind of area": (
        "Región,Total,Población,,Total,Urbana,\n,,Hombres,Mujeres,,Hombres,Mujeres\n"
        "A,2374,1211,1163,3,1,2\nB,1020,523,497,7,3,4\n",
        BY_SEX,
    ),
    "sides with unknown headers": (
        "OutLA,InLA,Moves\nA,B,1\nA,C,2\nB,A,3\nC,A,4\n",
        [("A", "B", 1), ("A", "C", 2), ("B", "A", 3), ("C", "A", 4)],
    ),
    "thousands before decimals": (
        'Region,Population\nA,"121,157"\nB,"52,331"\n',
        [("A", 121157), ("B", 52331)],
    ),
}

THOUSANDS = [(year, region, 1000 * n) for year, region, n in BY_YEAR]
WARNED = {
    "thousands in a note": (f"Región,2019,2020\n{YEARS}Nota: cifras en miles.\n", THOUSANDS),
    "thousands in the corner": (f"Región (miles),2019,2020\n{YEARS}", THOUSANDS),
    "thousands under the years": (f"Region,2019,2020\n,'000,'000\n{YEARS}", THOUSANDS),
    "in 1 000": (f"Bundesland,2019,2020\n,in 1 000,\n{YEARS}", THOUSANDS),
    "a power of ten": ("REF_AREA,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nA,2019,5,3\n", [(2019, "A", 5000)]),
    "rates times 1000": (
        "Tasas (x 1000)\nEdad,Tasa\n15-19,62.5\n20-24,125\n",
        [("15-19", 0.0625), ("20-24", 0.125)],
    ),
    "only one part of the total": ("Región,Total,Mujeres\nA,90,40\nB,70,30\n", [("A", 90), ("B", 70)]),
    "urban and rural among regions": (
        "Departamento y área,Población\nA,12113\nUrbana,9071\nRural,3042\nB,5237\nUrbana,1118\nRural,4119\n",
        [("A", 12113), ("B", 5237)],
    ),
    "a nation with people of no region": (
        "Región,Nacimientos\nUtopía,3600\nA,1211\nB,1163\nC,523\nD,497\n",
        [("A", 1211), ("B", 1163), ("C", 523), ("D", 497)],
    ),
    "those whom REDATAM does not count": (
        ages("0-4", "5-9", "10+", "Total") + "\nNSA :,12\nIgnorado :,5\n",
        BY_AGE,
    ),
}


def rows(table):
    return sorted(map(tuple, table.frame[[*table.keys, "value"]].itertuples(index=False)))


@pytest.mark.parametrize("name", READ)
def test_read_without_keys(read_text, name):
    text, expected = READ[name]
    table = read_text(text)
    assert rows(table) == sorted(expected) and not table.notes.warnings


@pytest.mark.parametrize("name", ASKED)
def test_a_refusals_first_advice_gives_the_right_table(read_text, offers, name):
    text, expected = ASKED[name]
    with pytest.raises(InputError) as refusal:
        read_text(text)
    keys = offers(refusal.value.faults[0])[0]
    assert advice_in(refusal.value.faults[0])[0].keys == keys
    assert rows(read_text(text, **keys)) == sorted(expected)


@pytest.mark.parametrize("name", WARNED)
def test_a_warnings_advice_gives_the_right_table(read_text, offers, name):
    text, expected = WARNED[name]
    warning = read_text(text).notes.warnings[0]
    table = read_text(text, **offers(warning)[0])
    assert rows(table) == sorted(expected) and not table.notes.warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Edad,Hombres,Mujeres\n0-14,13.1,12.2\n15+,36.3,38.4\n", "percentages"),
        ("Región,Población\nA,2.221\nB,25.6\nC,657\n", "marks of thousands"),
        ("Región,POB90,POB00,POB10\nA,1,2,3\n", "taken as ages"),
        ("Hijos\nRegión,0,1,2,3 y más\nA,9,7,5,3\n", "taken as ages"),
        ("Año de nacimiento,Población\n1990,5\n1991,6\n", "only of births"),
        ("year,deaths\n2019,50\n2020,60\n9999,3\n", '"9999" seem to be codes'),
        ("edad,pob\n" + "".join(f"{code},{900 - code}\n" for code in range(1, 18)), "codes of age groups"),
        ("region,event,count\nA,Births,5\nB,Deaths,3\n", "several things"),
    ],
)
def test_doubts_are_warned_of(read_text, text, said):
    assert any(said in warning for warning in read_text(text).notes.warnings)


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("Edad (meses),Defunciones\n0,9\n1,5\n", {}, "not in years"),
        (coded(1, 2) + "A,3,7\n", {}, "which is which"),
        (coded("M", "V", header="Geslacht"), {"columns": {"sex": "Geslacht"}}, '"M" cannot be read'),
        ("region,area type,rate\nA,p,0.1\nA,q,0.2\n", {"where": {"area type": ["p", "q"]}}, "differ only in"),
        ("region,cause,count\nA,p,1\nA,q,2\nA,q,2\n", {"where": {"cause": ["p", "q"]}}, "cannot be added"),
        ("region,cause,count\nA,p,1\nA,Total,2\n", {"where": {"cause": ["p", "Total"]}}, "differ only in"),
    ],
)
def test_refused(read_text, text, keys, said):
    with pytest.raises(InputError, match=said):
        read_text(text, **keys)


def test_labels_that_get_one_name_are_added_and_a_blank_part_is_no_zero(read_text, rows_of):
    text = "Idade,Masc,Fem\n0 a 6 dias,5,..\n7 a 364 dias,7,3\n1 a 4 anos,2,1\n"
    keys = {"rename": {"age": {"0 a 6 dias": "0", "7 a 364 dias": "0"}}}
    assert rows_of(text, **keys) == [
        ("male", "0", 12),
        ("female", "0", None),
        ("male", "1-4", 2),
        ("female", "1-4", 1),
    ]
    table = read_text(text, **keys)
    assert table.tally.read == 5 and any("were added up" in note for note in table.notes.assumptions)


def test_a_label_within_a_header_can_be_renamed(read_text):
    table = read_text("Region,Deaths1,Deaths2\nA,5,6\n", rename={"age": {"1": "0-4", "2": "5+"}})
    assert rows(table) == [("A", "0-4", 5), ("A", "5+", 6)] and not table.notes.warnings


@pytest.fixture
def sheets(tmp_path):
    def run(figures):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
            for name, counts in figures.items():
                sheet = book.add_worksheet(name)
                sheet.write_column(0, 0, ["Edad", "0-14", "15+"])
                sheet.write_column(0, 1, ["Población", *counts])
        return read(tmp_path / "book.xlsx", ReadingKeys(sheet=list(figures)))

    return run


@pytest.mark.parametrize("nation", ["Utopía", "01-TOTAL DEL PAÍS"])
def test_a_sheet_that_sums_the_others_is_left_out(sheets, nation):
    table = sheets({nation: (2897, 9017), "Alta": (1211, 3457), "Brava": (1163, 3689), "Costa": (523, 1871)})
    assert table.frame.value.sum() == 2897 + 9017 and list(table.places["region"].index) == [
        "Alta",
        "Brava",
        "Costa",
    ]
    assert (table.tally.read, table.tally.totals, table.tally.others) == (6, 2, 0)


def test_the_names_of_sheets_tell_the_sex(sheets):
    assert rows(sheets({"H": (1, 2), "M": (3, 4)}))[0] == ("female", "0-14", 3)
    assert 'fill = { sex = "female" }' in sheets({"Mujeres": (1, 2)}).notes.warnings[0]


def test_pc_axis_may_open_with_any_keyword(rows_of):
    text = 'TITLE="x";\nSTUB="region";\nHEADING="year";\nVALUES("region")="A";\n'
    text += 'VALUES("year")="2019";\nDATA=\n5;\n'
    assert rows_of(text) == [(2019, "A", 5)]
