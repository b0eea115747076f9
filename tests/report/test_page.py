import base64
import html
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import concilia


def pictures(page):
    """The texts of each figure, which must be well-formed."""
    found = re.findall(r'id="figure-(\w+)".*?base64,([^"]+)"', page, re.S)
    return {
        name: [text.strip() for text in ElementTree.fromstring(base64.b64decode(svg)).itertext()]
        for name, svg in found
    }


def prose(page):
    return html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]+>", " ", page, flags=re.S))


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
    text = " ".join([prose(page), *(" ".join(each) for each in pictures(page).values())])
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
    people = [float(row[2].replace(",", "")) for row in (*listed, others, total)]
    assert people[-1] == round(country.counted_in(result, 2001)["count"].sum())
    assert sum(people[:-1]) == pytest.approx(people[-1], abs=51)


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
