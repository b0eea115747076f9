from types import SimpleNamespace

import pandas as pd
import pytest

from concilia.companions.allocation.allocation_tables import allocate_seats, share_revenue
from concilia.errors import InputError


def by_region(a, b, names=("León", "Silao")):
    return pd.DataFrame({"region": names, "count": [a, b]})


def by_year(first, a, b):
    frames = [by_region(*pair).assign(year=first + k) for k, pair in enumerate(zip(a, b, strict=True))]
    return pd.concat(frames, ignore_index=True)


ECONOMY = {
    "gdp": by_year(2008, [100, 100], [100, 150]),
    "taxes": by_year(2006, [10, 10, 10, 10], [5, 5, 10, 30]),
    "base": by_region(500, 200),
    "fund": 1700,
}


def test_the_formula_worked_step_by_step():
    # Claims: product 300 to 150; tax growth 300 to 200 (a mean ratio of 2); tax level 3000 to 3000.
    revenue = share_revenue(by_region(300, 100), **ECONOMY).revenue
    first = 1000 * (0.6 * 2 / 3 + 0.3 * 0.6 + 0.1 * 0.5)
    assert revenue["amount"].tolist() == pytest.approx([500 + first, 200 + 1000 - first])


def test_who_gains_revenue():
    revenue = share_revenue(
        by_region(300, 100), compare=by_region(100, 100, ("SILAO", "leon")), **ECONOMY
    ).revenue
    change = 1000 * (0.6 * 0.4 + 0.3 / 3 + 0.1 * 0.25) - 630
    assert revenue["change"].tolist() == pytest.approx([change, -change])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fund": 600}, "less than the 700"),
        ({"fiscal_year": 2011}, "needs 2009 to 2010"),
        ({"gdp": by_year(2008, [0, 1], [1, 1])}, "zero"),
        ({"base": by_region(1, 1, ("León", "Celaya"))}, '"Silao"'),
    ],
)
def test_bad_revenue_input(options, message):
    with pytest.raises(InputError, match=message):
        share_revenue(by_region(300, 100), **ECONOMY | options)


def test_two_years_of_a_solved_account():
    account = SimpleNamespace(population=by_year(2000, [70, 40], [30, 60]))
    assert allocate_seats(account, seats=10, year=2000, compare_year=2001).seats["change"].tolist() == [-3, 3]
    with pytest.raises(InputError, match="Choose one with --year"):
        allocate_seats(account, seats=10)


def test_a_tie_is_reported_and_the_unknown_get_no_seat():
    result = allocate_seats(pd.DataFrame({"region": ["A", "B", "unknown"], "count": [10, 30, 90]}), seats=2)
    assert result.seats[["seats", "tied"]].to_numpy().tolist() == [[0, True], [1, True]]
    assert '"A", "B" tie for the last 1 of the 2 seats' in result.warnings[0]


def test_a_region_in_only_one_set_is_refused():
    with pytest.raises(InputError, match='population lacks the region "Silao"'):
        allocate_seats(by_region(1, 2)[:1], seats=5, compare=by_region(1, 2))


def test_the_command_on_the_example(cli, root, tmp_path):
    data = root / "data" / "allocate"
    sets = ["allocate", data / "projected_2010.csv", "--compare", data / "census_2010.csv", "--out"]
    run = cli(*sets, tmp_path / "seats", "--seats", 300, "--minimum", 2)
    seats = pd.read_csv(tmp_path / "seats" / "seats.csv")
    assert seats["seats"].sum() == seats["compared_seats"].sum() == 300
    assert "Chihuahua -1" in run.err

    economy = [
        each for name in ("gdp", "taxes", "base") for each in (f"--{name}", data / f"synthetic_{name}.csv")
    ]
    assert cli(*sets, tmp_path / "revenue", "--fund", 350000, *economy).code == 0
    revenue = pd.read_csv(tmp_path / "revenue" / "revenue.csv")
    assert revenue[["amount", "compared_amount"]].sum().tolist() == pytest.approx([350000, 350000])
    assert cli(*sets, tmp_path / "both", "--seats", 300, "--fund", 350000, *economy).code == 2
