import pandas as pd
import pytest

from concilia.companions.margins import fit_margins
from concilia.errors import ContradictionError, InputError

SEED = pd.DataFrame({"region": ["León", "León", "Silao"], "school": ["no", "yes", "yes"], "count": [1, 1, 1]})
REGIONS = pd.DataFrame({"region": ["SILAO", "leon"], "count": [10, 30]})


def fit(no, yes, regions=REGIONS):
    schools = pd.DataFrame({"school": ["no", "yes"], "count": [no, yes]})
    return fit_margins(SEED, [regions, schools], labels=["school"])


def test_labels_match_in_any_spelling_and_absent_cells_stay_empty():
    table = fit(12, 28).table
    assert table.drop(columns="count").to_numpy().tolist() == SEED.drop(columns="count").to_numpy().tolist()
    assert table["count"].tolist() == pytest.approx([12, 18, 10])


def test_an_impossible_table_is_explained_in_its_own_labels():
    with pytest.raises(ContradictionError, match=r'margin 1 \(by region\) asks for \d+ at region "'):
        fit(35, 5)


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (REGIONS[:1], 'no total for region "León"'),
        (REGIONS.replace("SILAO", "Silau"), 'If "Silau" is "Silao"'),
        (REGIONS.assign(sex="male"), "it is by sex"),
    ],
)
def test_margins_that_do_not_match_the_seed(regions, message):
    with pytest.raises(InputError, match=message):
        fit(12, 28, regions)
