import pandas as pd
import pytest

from concilia.companions.regional_figures import counts_by
from concilia.errors import InputError, Notes
from concilia.tables.table import Table


def counts(rows, columns, labels, quantity="count"):
    frame = pd.DataFrame(rows, columns=[*columns.split(), "value"])
    return counts_by(Table("t.csv", frame.assign(row=frame.index + 2), quantity), labels.split(), Notes())


def test_spellings_are_joined_and_sexes_summed():
    rows = [("León", "female", 3.0), ("LEON", "male", 4.0), ("León", "unknown", 1.0)]
    assert counts(rows, "region sex", "region").to_dict() == {"León": 8}


def test_the_unknown_are_spread_within_their_year_and_parent():
    rows = [(1, "P", "a", 10.0), (1, "P", "b", 30.0), (1, "P", "unknown", 20.0), (1, "Q", "c", 40.0)]
    rows += [(1, "unknown", "unknown", 100.0), (2, "P", "a", 7.0)]
    found = counts(rows, "year parent region", "year parent region")
    assert found.tolist() == pytest.approx([30, 90, 80, 7])


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        ([("A", 1.0), ("a", 2.0)], "region", "row 3: an earlier row"),
        ([("A", 1.0), ("B", None)], "region", "row 3: the figure is blank"),
        ([("A", -1.0)], "region", "row 2: the figure is negative"),
        (
            [("A", "female", 1.0), ("A", "male", 1.0), ("B", "male", 1.0)],
            "region sex",
            "row 4: this region lacks",
        ),
        ([(2000, "A", 1.0), (2001, "A", 1.0)], "year region", "the column year holds"),
        ([(2000, 1.0)], "year", "no column holds the region"),
    ],
)
def test_faults_name_the_row(rows, columns, message):
    with pytest.raises(InputError, match=message):
        counts(rows, columns, "region")


def test_rates_are_not_counts():
    with pytest.raises(InputError, match="counts are needed"):
        counts([("A", 0.1)], "region", "region", "rate")
