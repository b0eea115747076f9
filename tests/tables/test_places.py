"""Codes, names and wider places; and regions that are sums of others. All figures are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.errors import InputError
from concilia.tables import reading

TOWNS = [("01", "001", "Juárez", "Alta"), ("01", "002", "Ures", "Alta"), ("01", "003", "Tila", "Alta"),
         ("02", "001", "Baja", "Baja"), ("02", "002", "Juárez", "Baja")]  # fmt: skip
COUNTS = [52_311, 7_463, 18_927, 91_573, 4_159]


def lines(pattern):
    return "".join(pattern.format(*town, n=n) + "\n" for town, n in zip(TOWNS, COUNTS, strict=True))


ALTA, BAJA = sum(COUNTS[:3]), sum(COUNTS[3:])
LAYOUTS = {
    "four columns": "cve_ent,entidad,cve_mun,municipio,población\n" + lines("{0},{3},{1},{2},{n}"),
    "whole codes": "municipio,cvegeo,entidad,cve_ent,población\n" + lines("{2},{0}{1},{3},{0},{n}"),
    "in one cell": "Entidad,Municipio,Población\n" + lines("{0} {3},{1} {2},{n}"),
    "with rows of totals": "ENTIDAD,NOM_ENT,MUN,NOM_MUN,POBTOT\n"
    f"00,Total nacional,000,Total nacional,{ALTA + BAJA}\n01,Alta,000,Total de la entidad Alta,{ALTA}\n"
    f"02,Baja,000,Total de la entidad Baja,{BAJA}\n" + lines("{0},{3},{1},{2},{n}"),
    "states first, by codes that end in zeros": "Ubigeo,Nombre,Población\n"
    f"01000,Alta,{ALTA}\n02000,Baja,{BAJA}\n" + lines("{0}{1},{2},{n}"),
    "states last, by shorter codes": "Code,Name,Population\n"
    + lines("{0}{1},{2},{n}")
    + f"01,Alta,{ALTA}\n02,Baja,{BAJA}\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_codes_names_and_parents_are_kept(read_text, name):
    table = read_text(LAYOUTS[name])
    places, (states,) = table.places["region"], table.wider_places["region"].values()
    assert table.frame.value.tolist() == COUNTS and not table.notes.warnings
    assert places.index.is_unique and places.index.tolist() == table.frame.region.tolist()
    assert places.values.tolist() == [[state + town, name, parent] for state, town, name, parent in TOWNS]
    assert [[code[:2], name] for code, name in states.values] == [
        [state, parent] for state, _, _, parent in TOWNS
    ]


def test_codes_in_two_columns_make_distinct_regions(read_text):
    table = read_text("ENTIDAD,MUN,count\n" + lines("{0},{1},{n}"))
    assert table.frame.region.tolist() == ["01001", "01002", "01003", "02001", "02002"]
    assert table.places["region"]["ENTIDAD"].tolist() == ["01", "01", "01", "02", "02"]
    assert table.place_headers == {"region": ("MUN",)}


def test_three_levels_with_their_subtotals(read_text):
    table = read_text(
        "Departamento,Provincia,Distrito,Población\nA,Total,Total,60\nA,P,Total,30\nA,P,x,10\nA,P,y,20\n"
        "A,Q,Total,30\nA,Q,x,30\nB,Total,Total,7\nB,R,Total,7\nB,R,z,7\n"
    )
    assert table.places["region"].to_csv().split("\n")[:3] == [
        ",code,name,Provincia,Departamento",
        "x (P),,x,P,A",
        "y,,y,P,A",
    ]
    assert table.frame.value.tolist() == [10, 20, 30, 7] and not table.notes.warnings


def test_a_lone_parent_is_a_wider_place_but_no_column(read_text):
    table = read_text("entidad,municipio,count\nAlta,Juárez,4\nAlta,Ures,5\n", extra_labels=["parent"])
    assert table.keys == ("region",) and table.places["region"]["entidad"].tolist() == ["Alta", "Alta"]


def test_a_state_and_its_capital_of_one_name_without_codes(read_text):
    text = (
        "Lugar,2010,2020\nAlta,78701,91534\nAlta,52311,63208\nJuárez,7463,7119\nTila,18927,21207\n"
        "Baja,95732,103846\nBaja,91573,98127\nJuárez,4159,5719\n"
    )
    table = read_text(text)
    assert table.frame.region[::2].tolist() == ["Alta", "Juárez (Alta)", "Tila", "Baja", "Juárez (Baja)"]
    assert table.frame.value[::2].tolist() == COUNTS
    assert (
        "about the sum" in read_text(text, where={"year": 2010}).notes.warnings[0]
    )  # too few digits for proof


def test_a_name_whose_code_changes_is_one_region(read_text):
    table = read_text(
        "year,code,name,count\n2000,0114,Ures,5\n2000,0115,Tila,6\n2010,0330,Ures,7\n2010,0115,Tila,8\n"
    )
    assert table.places["region"].code.to_dict() == {"Ures": "0330", "Tila": "0115"}


def test_a_town_may_be_called_as_a_total_is(rows_of):
    assert rows_of("municipio,count\nSotuta,8\nSuma,2\nTahmek,3\n") == [
        ("Sotuta", 8),
        ("Suma", 2),
        ("Tahmek", 3),
    ]


def test_both_sides_of_moves_have_codes(read_text):
    table = read_text("cod_origen,origen,cod_destino,destino,count\n01,Alta,02,Baja,5\n02,Baja,01,Alta,7\n")
    assert (
        table.places["origin"].code.to_dict()
        == table.places["destination"].code.to_dict()
        == {"Alta": "01", "Baja": "02"}
    )


def test_two_columns_of_the_same_places_are_not_guessed_between(read_text, offers):
    text = "Entidad A,Entidad B,count\na,b,1\na,c,2\nb,a,3\nc,a,4\n"
    with pytest.raises(InputError, match="which are the origins") as refusal:
        read_text(text)
    assert read_text(text, **offers(str(refusal.value))[1]).frame.origin.tolist() == list("bcaa")


@given(st.integers(0, 10**6), st.sampled_from([(9, 3), (12, 20), (24, 4), (40, 60)]))
def test_a_sum_of_scattered_regions_is_left_out_or_questioned(seed, shape):
    random = np.random.default_rng(seed)
    figures = {f"R{at}x": row for at, row in enumerate(random.integers(10_000, 900_000, shape))}
    members = random.choice(list(figures), random.integers(2, 6), replace=False)
    rows = list(figures.items())
    rows.insert(random.integers(len(rows)), ("Coast", sum(figures[name] for name in members)))
    table = reading.read(
        pd.DataFrame(dict(rows), index=pd.Index(range(shape[1]), name="age")).T.rename_axis("region")
    )
    assert set(table.frame.region) - {"Coast"} == set(figures)
    assert "Coast" not in set(table.frame.region) or '"Coast" is about the sum' in table.notes.warnings[0]


@given(
    st.integers(0, 10**6),
    st.integers(4, 40),
    st.sampled_from([1, 2, 30]),
    st.sampled_from([30, 10**4, 10**7]),
)
def test_no_region_goes_by_chance(seed, regions, ages, largest):
    values = np.random.default_rng(seed).integers(0, largest, regions * ages)
    frame = pd.DataFrame(
        {
            "region": np.repeat([f"R{at}x" for at in range(regions)], ages),
            "age": list(range(ages)) * regions,
            "count": values,
        }
    )
    assert reading.read(frame).frame.value.tolist() == values.tolist()


@pytest.mark.parametrize("nation", [True, False])
def test_wide_regions_listed_apart_from_their_states(read_text, nation):
    values = np.random.default_rng(1).integers(100_000, 9_000_000, 33)
    rows = [("Brasilândia", values.sum())] * nation + [(f"Wide{at}x", values[at::3].sum()) for at in range(3)]
    rows += [(f"State{at}x", value) for at, value in enumerate(values)]
    table = read_text("region,count\n" + "".join(f"{name},{value}\n" for name, value in rows))
    assert table.frame.value.tolist() == values.tolist()


def test_groups_of_countries(read_text):
    text = "Country,count\nWorld,7800\nSouth Africa,59\nEastern Africa,445\nKenya,54\nHigh income,1200\n"
    table = read_text(text)
    assert table.frame.region.tolist() == ["South Africa", "Kenya"] and '"World"' in table.notes.warnings[0]
    assert read_text(text, where={"region": ["World", "Kenya", "South Africa"]}).frame.value.sum() == 7913
    assert len(read_text("Country,count\nAfrica,1300\nAsia,4600\nEurope,740\n").frame) == 3
    assert len(read_text("Distrito,count\nAsia,9\nAmérica,8\nMala,3\nChilca,2\n").frame) == 4


def test_the_rest_of_a_kind_of_totals_is_questioned(read_text, offers):
    text = "Name,Kind,2010,2020\nP,Wide,597741,689232\na,Small,523110,604121\nb,Small,74631,85111\n"
    text += "Q,Wide,957321,991842\nc,Small,915730,948711\nd,Small,41591,43131\n"
    text += "R,Wide,30011,31777\ne,Small,18927,19002\n"
    (warning,) = read_text(text).notes.warnings
    assert set(read_text(text, **offers(warning)[0]).frame.region) == set("abcde")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_table_of_text(tmp_path, encoding):
    path = tmp_path / "regions.csv"
    path.write_text(
        "Catálogo\n\nregion;name;state\n01001;Juárez;NA\n\n01002;;Alta\nFuente: ejemplo\n", encoding=encoding
    )
    table = reading.read_text(path)
    assert table.frame.to_dict("index") == {
        4: {"region": "01001", "name": "Juárez", "state": "NA"},
        6: {"region": "01002", "name": "", "state": "Alta"},
    }
    assert len(table.checksum) == 64 and table.fault(4, "no") == "regions.csv, row 4: no"


def test_a_table_of_text_from_python():
    frame = reading.read_text(pd.DataFrame({"old": ["01"], "new": [2], "share": [None]})).frame
    assert frame.to_dict("index") == {1: {"old": "01", "new": "2", "share": ""}}


def test_codes_stand_for_names_that_are_all_empty(rows_of):
    assert rows_of("Clave,Región,count\n01,,5\n02,,6\n") == [("01", 5), ("02", 6)]


def test_nested_totals_that_were_each_rounded_to_hundreds(read_text):
    a, b, c, d = np.random.default_rng(2).integers(10**6, 10**7, (4, 12))
    figures = {
        "Union": a + b + c + d,
        "Island": a + b + c,
        "South": a + b,
        "Ax": a,
        "Bx": b,
        "Cx": c,
        "Dx": d,
    }
    frame = pd.DataFrame(figures, index=pd.Index(range(2001, 2013), name="year")).round(-2)
    table = read_text(frame.to_csv(), columns={"region": "*"})
    assert set(table.frame.region) == {"Ax", "Bx", "Cx", "Dx"} and not table.notes.warnings
