import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from concilia import InputError


def line(figure, label):
    return next(each for each in figure.axes[0].lines if each.get_label() == label)


def test_a_regions_population_and_censuses_are_those_of_the_tables(odd):
    figure = odd.plot_population(region="=1+1")
    people = odd.population.query("region == '=1+1'").groupby("year")["count"].sum()
    assert figure.axes[0].get_ylabel() == "Population (thousands)"
    assert 1000 * line(figure, "Estimated").get_ydata() == pytest.approx(people.to_numpy())
    assert line(figure, "Census, only compared").get_xydata()[0] == pytest.approx(
        [2004, 0.9 * people[2004] / 1000]
    )


def test_a_pyramid_holds_everyone_with_males_on_the_left(odd):
    panel = odd.plot_pyramids(region="=1+1").axes[1]
    totals = (
        odd.coverage.query("region == '=1+1' and date > '2001'")
        .groupby("sex")[["estimated", "counted"]]
        .sum()
    )
    drawn = [each.get_data().values.sum() for each in panel.patches]
    assert drawn == pytest.approx([*totals.loc["female"], *-totals.loc["male"]])


def test_a_pyramid_shows_the_single_ages_that_a_censuss_groups_hide(union):
    estimated, counted = union.plot_pyramids(region="Cacamo").axes[0].patches[:2]
    people = union.population.query("year == 2010 and region == '010002' and sex == 'female'")["count"]
    assert estimated.get_data().values == pytest.approx(people.to_numpy())
    assert counted.get_data().values[5:10] == pytest.approx(0.98 * people[5:10].mean())


def test_between_two_years_a_pyramid_has_the_single_ages_of_the_censuss_day(country):
    """The same account, compared with a census by single age, tells what they are."""
    first = country.census()
    first["count"] *= np.where(first["age"].str.endswith("0"), 1.5, 1)
    group = np.minimum(first["age"].str.strip("+").astype(int) // 5 * 5, 100)
    grouped = first.assign(age=[f"{age}-{age + 4}" if age < 100 else "100+" for age in group])
    grouped = grouped.groupby(["sex", "age"], as_index=False, sort=False)["count"].sum()
    in_groups, by_age = (
        country.solve(census=[{"data": first, "date": "2000-01-01"}, {"data": later, "date": "2002-04-15"}])
        for later in (grouped, first)
    )
    truth = (
        by_age.coverage.query("date > '2001' and sex == 'female'")
        .groupby("age", sort=False)["estimated"]
        .sum()
    )
    drawn = 1000 * in_groups.plot_pyramids().axes[1].patches[0].get_data().values
    assert drawn[:80] == pytest.approx(truth.to_numpy()[:80], rel=0.01)


def test_a_place_of_any_level_is_found_by_label_code_or_name(union):
    def drawn(region):
        figure = union.plot_population(region=region)
        return figure.axes[0].get_title(loc="left"), 1000 * line(figure, "Estimated").get_ydata()[0]

    people = union.population.query("year == 2010").groupby("region")["count"].sum()
    assert drawn("010001") == drawn("cacali") == ("Cacalí (San José)", pytest.approx(people["010001"]))
    assert drawn("San José") == ("San José", pytest.approx(people[:4].sum()))
    assert drawn("San José (Estado 2)")[1] == pytest.approx(people.iloc[-1])
    with pytest.raises(InputError, match=r'Several places .* "San José \(Estado 2\)"'):
        drawn("san jose")


def test_a_census_on_other_boundaries_is_kept_off_a_regions_path(union):
    for region, dates in {"020004": [2014], "020005": [2014], "Estado 1": [2010, 2014]}.items():
        assert list(line(union.plot_population(region=region), "Census, fitted").get_xdata()) == dates


@settings(max_examples=6)
@given(st.integers(-180, 365 + 180), st.floats(0.01, 50), st.floats(0, 0.2))
def test_a_census_of_any_date_stands_on_the_path_of_a_place_of_any_size(country, days, size, leaving):
    first = country.census(["Hamlet", "City"], sizes=[size, 1000])
    date = datetime.date(2000, 1, 1) + datetime.timedelta(days)
    census = [{"data": first, "date": "2000-01-01"}, {"data": first, "date": str(date), "compare": True}]
    emigration = pd.DataFrame({"age": ["0-29", "30+"], "rate": [leaving, 0]})
    result = country.solve(census=census, years=1, emigration=emigration)
    assert all(result._facts.counts_all_of(each).all() for each in result._facts.counts)


def test_coverage_shows_the_planted_undercount(odd):
    assert line(odd.plot_coverage(region="=1+1"), "Males").get_ydata()[:15] == pytest.approx(90)
    assert odd.plot_coverage_by_region().axes[0].get_yticklabels()[0].get_text() == "=1+1"


def test_the_lexis_surface_puts_an_adjustment_at_its_age_and_year(country):
    rates = country.solve(years=2).rates.query("age in ['40', '41']")
    deaths = (
        rates.assign(count=rates["mortality"] * rates["exposure"]).groupby(["year", "age"])["count"].sum()
    )
    deaths[2001, "40"] += 30
    result = country.solve(years=2, registered=[{"event": "deaths", "data": deaths.reset_index()}])
    surface = result.plot_lexis().axes[0].images[0].get_array()
    assert surface[40, 1] == pytest.approx(30, rel=0.05)
    assert abs(surface).sum() == pytest.approx(30, rel=0.1)


def test_odd_names_can_be_drawn_and_a_notebook_shows_a_figure(odd):
    figure = odd.plot_population(region="$a^$", lang="es")
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.warns(UserWarning, match="Glyph"):  # the default font has no Japanese
        odd.plot_factor_map().savefig(io.BytesIO(), format="png")


def test_a_figure_with_nothing_to_show_says_so(country):
    result = country.solve(years=1)
    for name in ("factors", "factor_map", "lexis", "fit", "coverage", "coverage_by_region"):
        assert " no " in f" {getattr(result, f'plot_{name}')().texts[0].get_text().lower()}"


def test_an_unknown_region_gets_a_suggestion(odd):
    with pytest.raises(InputError, match='Did you mean "Nobody"'):
        odd.plot_pyramids(region="Nobodi")


def test_rounding_error_is_not_drawn_as_a_gap(country):
    births = pd.DataFrame({"year": [2000, 2001], "count": 13000})
    result = country.solve(years=2, registered=[{"event": "births", "data": births}])
    low, high = result.plot_fit().axes[0].get_ylim()
    assert low < 12.99 < 13.01 < high
