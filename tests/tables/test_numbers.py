import pytest

from concilia.errors import InputError
from concilia.messages import translated


def column(*cells, separator=";", value="count"):
    return f"region{separator}{value}\n" + "".join(f'R{at}{separator}"{c}"\n' for at, c in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "12,345.5"], [1234, 12345.5]),
        (["1,200", "627"], [1200, 627]),
        (["1 234,5", "2\u00a0000", "3'000"], [1234.5, 2000, 3000]),
        (["−5", "1e3", "+2"], [-5, 1000, 2]),
        (["12 p", "7*", "-"], [12, 7, 0]),
    ],
)
def test_numbers(read_text, cells, values):
    assert read_text(column(*cells)).frame.value.tolist() == values


@pytest.mark.parametrize("cells", [["1,234", "2,345"], ["1.234", "5"], ["1,200", "5000"]])
def test_a_mark_that_could_be_either_asks_for_decimal(read_text, cells):
    with pytest.raises(InputError, match=r"row 2.*decimal = "):
        read_text(column(*cells))


def test_decimal_settles_it(read_text):
    assert [read_text(column("1,234"), decimal=mark).frame.value[0] for mark in ",."] == [1.234, 1234]


def test_points_between_commas_are_decimals(read_text):
    counts, rates = (read_text(column("1.234", separator=",", value=value)) for value in ("count", "rate"))
    assert counts.frame.value[0] == rates.frame.value[0] == 1.234
    assert "decimal" in counts.notes.warnings[0] and not rates.notes.warnings


def test_marks_are_never_read_in_silence(read_text):
    table = read_text(column("5", "..", ": c", "", "-"))
    assert table.frame.value.isna().tolist() == [False, True, True, True, False]
    assert "(2 in all) were read as blank" in table.notes.assumptions[0]
    assert "row 6 (1 in all) were read as zero" in table.notes.warnings[0]
    assert "cero" in translated(table.notes.warnings[0], "es")


def test_every_unreadable_cell_is_reported_at_once(read_text):
    with pytest.raises(InputError) as caught:
        read_text("sex,age,count\nfemale,0,abc\nfemal,1,5\nmale,x,inf\nmale,3,1O\n")
    rows = sorted(fault.split(":")[0].removeprefix("table.csv, row ") for fault in caught.value.faults)
    assert rows == ["2", "3", "4", "4", "5"]


def test_a_long_list_of_faults_is_cut_and_counted(read_text):
    with pytest.raises(InputError, match="500 in all") as caught:
        read_text(column("1", *["oops"] * 500))
    assert len(caught.value.faults) == 11


def test_a_number_cut_by_its_comma_is_refused(read_text):
    with pytest.raises(InputError, match=r"row 3.*quotes"):
        read_text("region,count\nA,567\nB,1,234\n")


def test_scale_applies_to_sd(rows_of):
    assert rows_of("region,count,sd\nA,2,0.5\n", scale=1000) == [("A", 2000, 500)]


@pytest.mark.parametrize(("title", "scale"), [("Población (miles)", 1000), ("Rates per 1,000", 0.001)])
def test_a_unit_in_the_title_is_told_and_not_applied(read_text, title, scale):
    text = f'"{title}"\n\nregion,value\nA,12\n'
    table = read_text(text)
    assert table.frame.value[0] == 12 and f"scale = {scale}" in table.notes.warnings[0]
    assert not read_text(text, scale=scale).notes.warnings
