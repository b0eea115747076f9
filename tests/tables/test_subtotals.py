import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concilia.errors import InputError
from concilia.tables.reading import read


def test_a_wrong_total_is_told_with_its_figures(read_text):
    table = read_text("region,count\nTotal,1001\nA,400\nB,600\n")
    assert table.frame.value.tolist() == [400, 600]
    assert "Row 2 prints 1,001 and its parts sum to 1,000" in table.notes.warnings[0]


@pytest.mark.parametrize("header", ["rate", "value"])
def test_rates_are_not_summed(read_text, header):
    table = read_text(f"sex,{header}\nTotal,0.15\nfemale,0.1\nmale,0.2\n")
    assert table.frame.value.tolist() == [0.1, 0.2] and not table.notes.warnings


def test_a_key_with_only_its_total_is_dropped(read_text):
    text = "year,sex,count\n2000,Both sexes,7\n2000,female,3\n2000,male,4\n"
    assert read_text(text, where={"sex": "total"}).keys == ("year",)


def test_a_total_without_parts_is_not_lost_in_silence(read_text):
    table = read_text("region,2000,2001\nTotal,100,110\nA,,50\nB,,60\n")
    assert "100 in row 2 (2000)" in table.notes.warnings[0]


def test_margins_alone_are_refused(read_text):
    with pytest.raises(InputError, match="not crossed"):
        read_text("sex,age,count\nfemale,Total,5\nmale,Total,5\nTotal,0,4\nTotal,1+,6\n")


def test_age_subtotals_go_and_each_year_keeps_its_own_open_group(rows_of):
    text = "age,1990,2000\n0,1,2\n1-4,3,4\n0-4,4,6\n5+,9,12\n5-9,,5\n10+,,7\n"
    assert sorted(rows_of(text)) == [
        (1990, "0", 1), (1990, "1-4", 3), (1990, "5+", 9),
        (2000, "0", 2), (2000, "1-4", 4), (2000, "10+", 7), (2000, "5-9", 5),
    ]  # fmt: skip


def test_overlaps_duplicates_and_negatives_are_left_for_the_checks(rows_of):
    assert rows_of("age,count\n0,1\n0-4,5\n5+,-2\n5+,3\n") == [("0", 1), ("0-4", 5), ("5+", -2), ("5+", 3)]


def test_named_subtotals(read_text):
    table = read_text("region,count\nTotal Norte,3\nA,1\nB,2\nTotal Sur,10\nC,4\nD,5\n")
    assert table.frame.region.tolist() == list("ABCD")
    assert "prints 10 and its parts sum to 9" in table.notes.warnings[0]


def test_municipalities_under_their_states(rows_of):
    text = "Entidad,Municipio,Población\nTotal,Total,100\nN,Total,30\nN,Juárez,10\nN,Ures,20\n"
    text += "S,Total,70\nS,Juárez,25\nS,Tila,45\n"
    assert rows_of(text) == [("Juárez (N)", 10), ("Ures", 20), ("Juárez (S)", 25), ("Tila", 45)]
    assert rows_of(text, where={"Municipio": "Total"}) == [("N", 30), ("S", 70)]


def regions_kept(figures):
    return read(pd.DataFrame(figures, index=pd.Index(range(4), name="age")).T.rename_axis("region")).frame


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(0, 6))
def test_the_nation_is_told_by_its_figures_wherever_it_stands(seed, states, position):
    values = np.random.default_rng(seed).integers(1000, 90_000, (states, 4))
    figures = [(f"State {at}", row) for at, row in enumerate(values)]
    figures.insert(position, ("México", values.sum(axis=0)))
    assert regions_kept(dict(figures)).value.sum() == values.sum()


@given(st.integers(0, 10**6), st.lists(st.integers(1, 4), min_size=2, max_size=4), st.booleans())
def test_states_among_their_municipalities(seed, sizes, totals_last):
    random, figures, whole = np.random.default_rng(seed), {}, 0
    for state, size in enumerate([3, 2, *sizes]):
        values = random.integers(100, 9000, (size, 4))
        figures |= {f"S{state}": values.sum(axis=0)} | {
            f"S{state}M{at}": row for at, row in enumerate(values)
        }
        whole += values.sum(axis=0)
    rows = list(({"Country": whole} | figures).items())
    kept = regions_kept(dict(rows[::-1] if totals_last else rows))
    assert kept.value.sum() == whole.sum()


PATTERN = np.array([1234, 2771, 3019, 4567])


@pytest.mark.parametrize(
    "figures",
    [
        {"México": PATTERN, "Jalisco": PATTERN},
        {"México": PATTERN, "Jalisco": PATTERN, "Isla": PATTERN * 0},
        {"México": PATTERN, "Jalisco": PATTERN, "Isla": [1, 1, 2, 1]},
        {"A": PATTERN * 0, "B": PATTERN * 0, "C": PATTERN * 0},
        {"A": PATTERN, "B": PATTERN * 2, "C": PATTERN * 3},
        {"A": [3, 0, 0, 0], "B": [1, 0, 0, 0], "C": [2, 0, 0, 0]},
    ],
)
def test_a_real_region_is_not_taken_for_a_total(figures):
    assert set(regions_kept(figures).region) == set(figures)


@pytest.mark.parametrize("total", [600, 611])
def test_a_region_that_may_be_a_total_is_kept_with_a_warning(read_text, total):
    table = read_text(f"region,count\nChile,{total}\nA,100\nB,200\nC,300\n")
    assert len(table.frame) == 4 and '"Chile" is about the sum' in table.notes.warnings[0]
