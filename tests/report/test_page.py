import base64
import html
import json
import re
import zlib
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from synthetic_result import synthetic_result

import concilia
from concilia.api.frames import COLUMNS


def figures(page):
    """Each figure's drawing, which must be well-formed."""
    found = re.findall(r'id="figure-(\w+)".*?(<div class="chart">.*?)</div>\s*<figcaption', page, re.S)
    return {name: ElementTree.fromstring(chart.replace("<br>", "<br/>")) for name, chart in found}


def pictures(page):
    return {name: [text.strip() for text in chart.itertext()] for name, chart in figures(page).items()}


def views(page):
    """The JSON that the page's script reads."""
    packed = zlib.decompress(base64.b64decode(re.search(r'id="views"[^>]*>([^<]*)', page)[1]))
    return json.loads(packed[4 : 4 + int.from_bytes(packed[:4], "little")])


def prose(page):
    return html.unescape(re.sub(r"<(style|script)[^>]*>.*?</\1>|<[^>]+>", " ", page, flags=re.S))


def rows(page, name):
    table = re.search(rf'<table id="table-{name}".*?</table>', page, re.S)[0]
    return [
        [html.unescape(cell) for cell in re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row)]
        for row in table.split("<tr>")[1:]
    ]


def test_it_has_every_figure_input_and_note(odd, odd_page):
    assert {f"plot_{name}" for name in pictures(odd_page)} == {
        name for name in dir(odd) if name.startswith("plot_")
    }
    checksums = [each["sha256"] for each in odd.run["inputs"]]
    for text in (*odd.assumptions, *odd.warnings, *checksums):
        assert text in prose(odd_page)


def test_a_drawn_point_reads_on_its_axis_as_the_tables_figure(odd, odd_page):
    plot = figures(odd_page)["population"].find(".//*[@class='plot']")
    ticks = [
        (float(each.get("y")[:-1]), float(each.text.replace(",", "")))
        for each in plot.findall("text[@class='left']")
    ]
    path = plot.find("svg/path[@stroke]").get("d")
    drawn = np.polyval(
        np.polyfit(*zip(*ticks, strict=True), 1), np.array(re.findall(r" ([\d.]+)", path), float)
    )
    people = odd.population.groupby("year")["count"].sum().to_numpy()
    assert 1000 * drawn == pytest.approx(people, abs=0.001 * np.ptp(people))


def test_a_heat_map_is_darkest_in_the_region_that_was_adjusted(odd_page):
    plot = figures(odd_page)["factor_map"].find(".//*[@class='plot']")
    darkest = min(
        plot.iterfind(".//path[@class='cells']"), key=lambda each: sum(bytes.fromhex(each.get("fill")[1:]))
    )
    top, bottom = map(float, re.match(r"M\S+ ([\d.]+)H[\d.]+V([\d.]+)", darkest.get("d")).groups())
    names = plot.iterfind("text[@class='left']")
    assert [each.text for each in names if top < float(each.get("y")[:-1]) < bottom] == ["$a^$"]


def test_a_few_regions_have_no_middle_80_percent(odd_page):
    assert "Middle 80% of the regions" not in pictures(odd_page)["factors"]


def test_odd_names_stay_text(odd, odd_page):
    assert odd_page.count("<script>") == 1
    assert "<img src=x>" not in odd_page
    assert {"=1+1", "$a^$", '"><img src=x>{0}'} <= set(pictures(odd_page)["factor_map"])
    notebook = odd._repr_html_()
    assert "<script>" not in notebook
    assert "&lt;script&gt;" in notebook
    assert "$a^$" not in notebook


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_stored_result_gives_the_same_bytes_whatever_the_users_style(odd, odd_page, tmp_path, format):
    odd.write(tmp_path / "out", format=format, report=False)
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "black", "savefig.transparent": True}):
        assert concilia.read_result(tmp_path / "out").report() == odd_page
        assert matplotlib.rcParams["font.size"] == 30


def test_spanish_has_no_english_left(odd):
    page = odd.report(lang="es")
    text = " ".join([prose(page), *(str(each) for each in views(page)["words"].values())])
    text = re.sub(r"'\w+':|\{\w+\}", "", text)  # the script's keys and blanks
    text = re.sub(r"the \w+ \S* ?table", "", text)  # how the inputs name a DataFrame
    english = r"\b(the|and|of|year|age|census|males|females|deaths|births|mortality|persons|january)\b"
    assert re.findall(english, text, re.I) == []
    assert '<html lang="es">' in page


def test_many_regions_give_the_largest_and_the_most_adjusted(country):
    names = [f"R{n}" for n in range(150)]
    first = country.census(names, ["female"], top=60, sizes=np.linspace(4000, 400, 150))
    keys = {"years": 1, "max_age": 60}
    deaths = country.registered(country.solve(first, **keys), "deaths", ["region"])
    deaths["data"]["count"] *= np.where(deaths["data"]["region"] == "R140", 1.5, 1.0)
    result = country.solve(first, registered=[deaths], **keys)
    page = result.report()
    _, *listed, others, total = rows(page, "regions")
    assert len(listed) == 100
    assert {*names[:50], "R140"} <= {row[0] for row in listed}
    assert "R140" in pictures(page)["factor_map"]
    assert "Middle 80% of the regions" in pictures(page)["factors"]
    people = [float(row[2].replace(",", "")) for row in (*listed, others, total)]
    assert people[-1] == round(country.counted_in(result, 2001)["count"].sum())
    assert sum(people[:-1]) == pytest.approx(people[-1], abs=51)


def test_the_planted_faults_are_the_places_that_deserve_a_look(union_page):
    why = {row[0]: row[1] for row in rows(union_page, "notable")[1:]}
    assert "(last.csv) has a coverage of 80.0%" in why.pop("Cacalí (San José)")
    assert "is jagged" in why.pop("Cacamo (San José)")
    assert "most at age 22" in why.pop("Cacate (San José)")
    assert "2.90 given against 2.40 estimated, 5.0 standard errors" in why.pop("Estado 1")
    assert not why


@pytest.mark.parametrize(
    ("times", "swing"), [([1, 2, 4, 8, 16], None), ([1, 4, 7, 10, 13], None), ([1, 1, 1.2, 1, 1], 20)]
)
def test_steady_growth_is_no_swing(country, times, swing):
    first = country.census(sizes=[4e7, 4e7, 1000])
    result = country.solve(first, census=[{"data": first, "date": f"{year}-01-01"} for year in (2000, 2004)])
    tables = {name: result._table(name) for name in COLUMNS}
    people = tables["population"]
    people["count"] *= np.where(people["region"] == "Isle", np.take(times, people["year"] - 2000), 1)
    text = prose(concilia.Result(result.run, tables).report())
    assert re.findall(r"In 2002 its population is (\S+)% off", text) == ([f"+{swing}.0"] if swing else [])
    assert ("steady path" in text) == bool(swing)


def test_a_survey_by_age_is_one_series_along_the_ages(country):
    ages = ["0-4", "5-19", "20+"]
    people = pd.DataFrame({"year": 2002, "age": ages, "value": [7e4, 2e5, 6e5], "sd": 1e4})
    chart = figures(country.solve(evidence={"indicator": "population", "data": people}).report())["evidence"]
    (plot,) = chart.findall(".//*[@class='plot']")
    middles = [1.01 * float(each.get("x")[:-1]) for each in plot.find("g")]
    assert middles == pytest.approx([2.5, 12.5, 60.5], abs=0.01)


def test_the_net_of_given_flows_is_called_international(union_page):
    assert "Net international migration" in pictures(union_page)["components"]


def test_the_main_page_speaks_of_the_highest_level(union, union_page):
    header, *states, total = rows(union_page, "regions")
    last = union.population.query("year == 2014").merge(union._table("regions"))
    people = last.groupby("parent")["count"].sum()
    assert (header[0], total[2]) == ("State", f"{people.sum():,.0f}")
    assert {row[0]: row[2] for row in states} == people.map("{:,.0f}".format).to_dict()
    assert states[0][-1] == f"{0.02 * people['San José']:,.0f}"  # the margin, from that level's indicators
    assert set(people.index) <= set(pictures(union_page)["factor_map"])


def test_the_balance_closes_with_every_component(union_page):
    _, first, *changes, last = (
        [name, float(count.replace(",", "") if count[-1].isdigit() else 0)]
        for name, count, _ in rows(union_page, "balance")
    )
    assert [name for name, _ in changes[-3:]] == [
        "Net moves from Rest of the Union",
        "Other changes",
        "Error of closure",
    ]
    assert first[1] + sum(count for _, count in changes) == pytest.approx(last[1], abs=4)


def test_the_closure_by_region_sex_and_age_is_that_of_the_table(union, union_page):
    table = union._table("closure")
    detail = table.merge(union._table("regions"))
    young = detail.query("sex == 'male' and age in ['20', '21', '22', '23', '24']")
    people = (young["persons"] / young["share"]).sum()
    by_age = {row[0]: row for row in rows(union_page, "closure")}
    assert by_age["20-24"][3:5] == [
        f"{young['persons'].sum():+,.0f}",
        f"{100 * young['persons'].sum() / people:+.2f}",
    ]
    whole = {"persons": table["persons"].sum()}
    whole["share"] = whole["persons"] / union.population.query("year == 2014")["count"].sum()
    assert by_age["Total"][-2:] == [f"{whole['persons']:+,.0f}", f"{100 * whole['share']:+.2f}"]
    persons = detail.query("parent == 'San José'").groupby("sex")["persons"].sum()
    assert rows(union_page, "closure_by_region")[1][2:5] == [
        f"{each:+,.0f}" for each in (*persons, persons.sum())
    ]
    assert {"closure_by_age", "closure_by_region"} <= set(figures(union_page))


def test_evidence_that_disagrees_comes_first_and_each_series_is_drawn(union_page):
    assert rows(union_page, "evidence")[1][1:] == [
        "Estado 1, 2012",
        "survey.csv",
        "2.90",
        "2.40",
        "0.100",
        "+5.0",
    ]
    chart = figures(union_page)["evidence"]
    assert len(chart.findall(".//*[@class='plot']")) == 5
    assert {"survey.csv", "study.csv, only compared", "90% interval"} <= set(chart.itertext())


def test_what_was_learned_is_one_row_for_each_level_and_part(union_page):
    assert rows(union_page, "learned")[2:] == [
        ["A new part", "state", "0.1", "0.1", "–"],
        ["The lasting pattern by age", "region", "0.01", "0.03", "0.02 to 0.04"],
    ]


@pytest.mark.parametrize(("sex", "told"), [("male", "males only"), ("all", "without sexes")])
@pytest.mark.filterwarnings("error")
def test_one_sex_whole_persons_and_the_solver_are_told(sex, told):
    result = synthetic_result(sexes=[sex])
    result.run |= {"whole": {"largest_change": 0.97}, "solver": "osqp"}
    text = prose(result.report())
    assert not re.search(r"\b(nan|inf|[Ff]emales|rounded one by one)\b", text.replace("100 females", ""))
    for part in (f", {told}.", "in rounding them was 0.97"):
        assert part in text
    assert "OSQP" not in text  # the joint method has no yearly problems
    result = synthetic_result(sexes=[sex])
    result.run |= {"solver": "osqp", "method": "forward"}
    assert "OSQP" in prose(result.report())


def shapes(country):
    first, alone = country.census(), country.census(["all"], ["female"], top=5).drop(columns="region")
    total = pd.DataFrame({"count": [8e5]})
    by_age = pd.DataFrame({"age": ["0-14", "15-64", "65+"], "count": [2e5, 5e5, 6e4]})
    by_region = pd.DataFrame({"region": ["North", "South", "Isle"], "count": [4e5, 2e5, 0]})
    partial = [(first, 2000), (total, 2001), (by_age, 2002), (by_region, 2003)]
    births = pd.DataFrame({"year": 2000, "age": ["15-29", "30-49"], "count": [7000, 5000]})
    net = pd.DataFrame({"year": 2000, "region": ["North", "South", "Isle"], "count": [50, -20, -30]})
    return {
        "females_to_five": {"counted": alone, "max_age": 5, "years": 1},
        "three_centuries": {"counted": country.census(["all"]), "years": 300},
        "partial_censuses": {"census": [{"data": data, "date": f"{year}-01-01"} for data, year in partial]},
        "spans_and_nets": {
            "years": 2,
            "registered": [
                {"event": "births", "data": births.eval("count = 2 * count"), "span": 2},
                {"event": "net_internal", "data": net, "error": 0.1},
            ],
        },
    }


@pytest.mark.parametrize(
    "shape", ["females_to_five", "three_centuries", "partial_censuses", "spans_and_nets"]
)
@pytest.mark.filterwarnings("error")
def test_any_shape_of_account(country, shape):
    result = country.solve(**shapes(country)[shape])
    page = result.report(lang="es")
    assert not re.search(r"\b(nan|inf|None)\b", prose(page))
    last = country.counted_in(result, 2000 + result.run["years"])["count"].sum()
    assert rows(page, "balance")[-1][1] == f"{last:,.0f}"
    assert len(page) < 1e6
