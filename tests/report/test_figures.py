import io

import pandas as pd
import pytest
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
