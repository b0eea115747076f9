"""Each sentence is held against the result's tables, a simulated truth, or a second solution."""

import re
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from concilia import InputError, read_result


def said(result, lang="en"):
    return " ".join(result.summary(lang=lang).split())


def figure(text, pattern):
    return float(re.search(pattern.replace("#", r"([-+]?[\d,]*\.?\d+)"), text)[1].replace(",", ""))


@pytest.fixture(scope="module")
def plain(country):
    return country.solve()


def test_population_and_components_are_those_of_the_tables(odd):
    text, people = said(odd), odd.population.groupby("year")["count"].sum()
    assert f"from {people[2000]:,.0f} on 1 January 2000 to {people[2004]:,.0f} on 1 January 2004" in text
    assert f"{odd.events['births'].sum():,.0f} births and {odd.events['deaths'].sum():,.0f} deaths" in text
    assert f"a {people[2004]:,.0f} el 1 de enero de 2004" in said(odd, "es")


def test_the_planted_faults_are_the_ones_named(odd):
    text = said(odd)
    assert "lowest in =1+1 (90.0%)" in text
    assert figure(text, r"to # in \$a\^\$") == pytest.approx(1.2, abs=0.015)
    assert "Nobody" not in text
    assert "Left as given: fertility." in text


@pytest.fixture(scope="module")
def free(country):
    return country.solve(years=1)


@settings(max_examples=8)
@given(st.lists(st.floats(0.6, 0.95), min_size=3, max_size=3))
def test_events_added_are_those_beyond_a_run_without_the_register(country, free, times):
    held = country.solve(
        years=1, registered=[country.registered(free, "deaths", ["region"], np.array(times))]
    )
    text, before, after = said(held), free.events["deaths"].sum(), held.events["deaths"].sum()
    assert figure(text, "# fewer deaths") == pytest.approx(before - after, rel=0.002)
    assert figure(text, "multiplied by #") == pytest.approx(after / before, abs=0.001)


@pytest.mark.parametrize("sex", ["female", "male", "all"])
def test_births_added_to_one_sex_are_of_that_sex_alone(country, sex):
    first = country.census(sexes=[sex])
    first = first.drop(columns="sex") if sex == "all" else first
    free = country.solve(first, years=1)
    held = country.solve(first, years=1, registered=[country.registered(free, "births", [], 1.1)])
    assert figure(said(held), "# more births") == pytest.approx(0.1 * free.events["births"].sum(), rel=0.01)
    assert "nan" not in held.report().partition("<script")[0]


@pytest.mark.parametrize("age_at", ["event", "end"])
def test_factors_of_zero_do_not_inflate_the_mean(country, age_at):
    """Poisson deaths by single age leave most young cells at zero, and the true mean factor near 0.8."""
    small = country.census(sizes=[300, 150, 80])
    free = country.solve(small, years=1)
    expected = free.rates.eval("mortality * exposure") if age_at == "event" else free.events["deaths"]
    drawn = np.random.default_rng(1).poisson(0.8 * expected)
    deaths = free.rates[["year", "region", "sex", "age"]].assign(count=drawn)[free.rates["exposure"] > 20]
    result = country.solve(small, years=1, registered=[{"event": "deaths", "data": deaths, "age_at": age_at}])
    assert (result.factors["factor"] < 1e-6).mean() > 0.3
    truth = result.events["deaths"].sum() / expected.sum()
    assert figure(said(result), "multiplied by #") == pytest.approx(truth, abs=0.03)


def test_factors_by_pair_are_weighed_by_their_moves(country):
    moves = pd.DataFrame({"origin": ["North", "North", "South"], "destination": ["South", "Isle", "North"]})
    moves["count"] = [9000.0, 100.0, 900.0]
    flows = country.solve(years=1, moves=moves).flows
    wanted = flows.assign(count=flows["count"] * np.where(flows["destination"] == "Isle", 3.0, 1.1))
    result = country.solve(years=1, moves=moves, registered=[{"event": "moves", "data": wanted}])
    assert result.factors["destination"].notna().any()
    truth = wanted["count"].sum() / flows["count"].sum()
    assert figure(said(result), "multiplied by #") == pytest.approx(truth, abs=0.005)


def test_assumed_flows_are_told_as_a_net_and_their_factors_are_no_finding(country):
    net = pd.DataFrame({"year": range(2000, 2004), "count": -1500})
    result = country.solve(registered=[{"event": "net_international", "data": net}])
    text, page = said(result), result.report()
    assert "Net migration is -6,000. The gross flows behind it, and their label as international, are" in text
    assert "multiplied" not in text
    assert f"{result.events['emigration'].sum():,.0f}" not in page


def test_one_file_registered_twice_is_not_counted_twice(country, plain, tmp_path):
    deaths = country.registered(plain, "deaths", ["region", "sex"])["data"]
    deaths.to_csv(tmp_path / "deaths.csv", index=False)
    own = {"event": "deaths", "file": tmp_path / "deaths.csv", "error": 0.02}
    text = said(country.solve(registered=[own | {"by": ["region"]}, own | {"by": ["sex"]}]))
    assert text.count(f"the register has {deaths['count'].sum():,.0f},") == 2


def test_two_counts_of_one_date_are_kept_apart(country, plain):
    later = country.counted_in(plain, 2004)
    total = later.groupby("sex", as_index=False)["count"].sum().eval("count = count * 0.95")
    tables = (
        (country.census(), "2000"),
        (total, "2004"),
        (later, "2004"),
        (later.eval("count = count * 1.1"), "2004"),
    )
    text = said(country.solve(census=[{"data": data, "date": f"{year}-01-01"} for data, year in tables]))
    assert re.findall(r"a coverage of (\S+%)", text) == ["95.00%", "100.00%", "110.00%"]


@pytest.mark.parametrize("held", [(), ("deaths",), ("deaths", "emigration")])
def test_the_unseen_error_is_what_solving_again_gives(country, held):
    keys = {"years": 15, "emigration": pd.DataFrame({"age": ["0-59", "60+"], "rate": [0.015, 0.001]})}
    first = country.census(["North"])
    truth = country.solve(first, **keys)
    keys |= {"method": "backward", "registered": [country.registered(truth, name, []) for name in held]}

    def audit(scale):
        later = country.counted_in(truth, 2015).eval(f"count = count * {scale}")
        earlier = first.eval("count = count * 0.97")
        return country.solve(
            census=[{"data": earlier, "date": "2000-01-01"}, {"data": later, "date": "2015-01-01"}], **keys
        )

    result, again = audit(1), audit(1 / 0.99)
    text, counts = said(result), again.coverage.query("date < '2001'")
    coverage = 100 * counts["counted"].sum() / counts["estimated"].sum()
    assert figure(text, "census about #%") == pytest.approx(coverage, abs=0.06)
    cells = result.determined.merge(country.counted_in(result, 2000))
    assert f"{(cells['count'] * cells['prior_share']).sum():,.0f} (" in text
    assert "all aged 85 or over" in text


def test_the_report_needs_no_matplotlib_and_figures_no_pyplot(odd, tmp_path):
    odd.write(tmp_path / "out", report=False)
    code = (
        "import sys, concilia; r = concilia.read_result(sys.argv[1]); r.summary(); r._repr_html_();"
        "r.report();"
        "print('matplotlib' in sys.modules); r.plot_fit(); print('matplotlib.pyplot' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "out"], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "False"], done.stderr


def test_closure_and_evidence_name_what_was_planted(union):
    text, closure = said(union), union._table("closure")
    persons, people = closure["persons"].sum(), union.population.query("year == 2014")["count"].sum()
    assert f"is {persons:+,.0f}, or {100 * persons / people:+.2f}% of" in text
    assert figure(text, "regions, it is largest in Cacate \\(San José\\) with #") == pytest.approx(
        1600, rel=0.05
    )
    assert figure(text, "largest among males aged 20-24 with #") == pytest.approx(1600, rel=0.05)
    assert (
        "1 figure of 3 is more than 2 standard errors from the estimate. Estado 1, 2012: 2.90 given" in text
    )
    assert "the lasting pattern by age (region, ×3.00)" in text
    net = union.events["moves_in"].sum() - union.events["moves_out"].sum()
    assert f"moves with Rest of the Union is {net:+,.0f}" in text


def test_the_nation_and_its_regions_counted_on_one_date_are_not_added(union):
    people = union.population.query("year == 2014")["count"].sum()
    text = said(union)
    assert f"2014 (nation.csv), which was fitted, counted {0.97 * people:,.0f} against {people:,.0f}" in text
    assert text.count(f"against {people:,.0f} estimated") == 2


def test_a_summary_suits_any_console(plain, odd, union):
    for result, lang in product((plain, union), ("en", "es")):
        assert result.summary(lang=lang).encode("cp850").decode("cp850") == result.summary(lang=lang)
    assert "\x1b" not in str(odd)
    assert repr(plain) == "<Result: forward, 4 years from 2000-01-01>"


def test_an_unknown_language_is_refused(plain):
    with pytest.raises(InputError, match='"en" or "es"'):
        plain.summary(lang="fr")


@pytest.mark.filterwarnings("ignore:.*is not as Concilia wrote it")
def test_a_stored_table_may_be_sorted_but_not_cut(plain, tmp_path):
    plain.write(tmp_path / "out", report=False)
    file = tmp_path / "out" / "events.csv"
    header, *lines = file.read_text("utf-8").splitlines()
    file.write_text("\n".join([header, *reversed(lines)]), "utf-8")
    births = read_result(tmp_path / "out").plot_components().axes[0].lines[0].get_ydata()
    assert 1000 * births == pytest.approx(plain.events.groupby("year")["births"].sum().to_numpy())
    file.write_text("\n".join([header, *lines[1:]]), "utf-8")
    with pytest.raises(InputError, match="lost or gained rows"):
        read_result(tmp_path / "out").summary()


def test_a_joint_account_gives_its_interval_and_its_blind_spot(country, plain):
    counts = {2000: country.census(), 2004: country.counted_in(plain, 2004).eval("count = count * 0.98")}
    census = [{"data": data, "date": f"{year}-01-01", "error": 0.02} for year, data in counts.items()]
    result = country.solve(method="joint", census=census, draws=20)
    whole = result.indicators.query("region.isna() and indicator == 'population' and year == 2004").iloc[0]
    assert f"interval for 2004 is {whole['low']:,.0f} to {whole['high']:,.0f}" in said(result)
    assert "An undercount common to all" in said(result)
    band = result.plot_population().axes[0].collections[0].get_paths()[0].vertices
    assert 1000 * band[band[:, 0] == 2004, 1].max() == pytest.approx(whole["high"])
    assert "Margen de 90% en 2004" in result.report(lang="es")


def test_whole_persons_leave_an_exact_census_exact_and_tell_a_registers_gap(country, plain):
    counts = {2000: country.census(), 2004: country.counted_in(plain, 2004)}
    result = country.solve(
        method="joint",
        census=[{"data": data, "date": f"{year}-01-01"} for year, data in counts.items()],
        registered=[country.registered(plain, "deaths", ["region", "sex"])],
        whole=True,
    )
    text, gap = said(result), result.fit["gap"].abs().max()
    assert min(gap, result.coverage.eval("counted - estimated").abs().max()) > 0.5
    assert text.count("its coverage is not measured") == 2
    assert f"the largest gap, in persons, is {gap:.2f}." in text
