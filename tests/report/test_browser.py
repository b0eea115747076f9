"""The page in headless Chromium, from a local file."""

import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from synthetic_result import synthetic_result

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browse(tmp_path_factory):
    """Opens a page's text, and waits for its script."""
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the package playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")

    def opening(text, *, scripts=True):
        file = tmp_path_factory.mktemp("page") / "report.html"
        file.write_text(text, encoding="utf-8")
        page = browser.new_page(offline=True, java_script_enabled=scripts)
        seen = SimpleNamespace(page=page, file=file, messages=[], requests=[])
        page.on("console", lambda message: seen.messages.append(message.text))
        page.on("pageerror", lambda error: seen.messages.append(str(error)))
        page.on("request", lambda request: seen.requests.append(request.url))
        page.goto(file.as_uri())
        if scripts:
            page.wait_for_selector("nav .scripted")
        return seen

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        yield opening
        browser.close()


@pytest.fixture(scope="module")
def opened(browse, odd_page):
    return browse(odd_page)


@pytest.fixture(scope="module")
def levelled(browse, union_page):
    return browse(union_page)


@pytest.fixture(autouse=True)
def back_at_the_top_without_errors(request):
    pages = [request.getfixturevalue(name) for name in ("opened", "levelled") if name in request.fixturenames]
    yield
    for seen in pages:
        seen.page.emulate_media(media="screen")
        go(seen.page, "#top")
        assert seen.messages == []


def go(page, address):
    page.evaluate(
        "address => location.hash === address || new Promise(done => {"
        " addEventListener('hashchange', () => done(), { once: true }); location.hash = address })",
        address,
    )


def search(page, text, *keys):
    page.focus("#query")
    page.keyboard.insert_text(text)
    for key in (*keys, "Enter"):
        page.keyboard.press(key)
    page.wait_for_selector("#place h2:focus")


def cells(page, name):
    return page.eval_on_selector_all(
        f"#place-{name} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def test_it_loads_alone_and_runs_no_users_text(opened, odd, country):
    page = opened.page
    assert page.inner_text("h1") == page.title() == odd.run["title"]
    for name in country.odd_names:
        search(page, name)
        assert page.text_content("#place h2") == name
    assert page.locator("img").count() == 0
    assert page.evaluate("window.hit") is None
    assert [url for url in opened.requests if not url.startswith("data:")] == [opened.file.as_uri()]


def test_the_main_figures_show_without_javascript(browse, odd_page):
    page = browse(odd_page, scripts=False).page
    assert [each.locator(".plot").first.is_visible() for each in page.locator("figure").all()] == [True] * 9
    assert not page.is_visible("#query")


def test_a_place_is_found_by_name_or_code_with_the_keyboard_alone(levelled):
    page = levelled.page
    for typed, keys, about in [
        ("san jose", (), "state"),
        ("san jose", ("ArrowDown",), "Code 010000 · San José"),
        ("jose estado 2", (), "Code 030011 · Estado 2"),
        ("020005", (), "Code 020005 · Estado 1"),
    ]:
        search(page, typed, *keys)
        assert page.inner_text("#place .about") == about
    page.go_back()
    page.wait_for_selector("#place .about:has-text('030011')")
    page.fill("#query", "Atlantis")
    assert page.inner_text("#found") == "No place has that name or code."
    page.fill("#query", "")


def test_a_code_is_found_first_without_its_leading_zeros(browse):
    result = synthetic_result()
    regions = result._table("regions")
    regions.loc[regions["region"] == "010000", "code"] = "200055"  # the largest, and it begins alike
    page = browse(result.report()).page
    search(page, "20005")
    assert page.inner_text("#place .about") == "Code 020005 · Estado 1"


def test_going_back_returns_to_the_row_that_was_left(levelled):
    page = levelled.page
    link = page.locator("#table-notable a").nth(1)
    link.focus()
    top = page.evaluate("scrollY")
    page.keyboard.press("Enter")
    page.wait_for_selector("#place h2:focus")
    page.go_back()
    page.wait_for_selector("#table-notable a:focus")
    assert top > 1000 and page.evaluate("scrollY") == top
    assert page.inner_text("a:focus") == link.inner_text()


def test_a_states_view_has_the_sums_of_its_regions(levelled, union):
    page = levelled.page
    page.click("#table-regions >> text=Estado 1")
    page.wait_for_selector("#place h2:focus")
    people, events = (
        frame[frame["region"].str.startswith("02")].groupby("year").sum(numeric_only=True)
        for frame in (union.population, union.events)
    )
    count, own = people.loc[2012, "count"], events.loc[2012]
    nets = (
        own["moves_in"] - own["moves_out"],
        own["immigration"] - own["emigration"],
        own["other"],
        own["closure"],
    )
    assert cells(page, "years")[2] == [
        "2012",
        f"{count:,.0f}",
        f"{0.98 * count:,.0f} to {1.02 * count:,.0f}",
        *(f"{own[name]:,.0f}" for name in ("births", "deaths")),
        *(f"{each:+,.0f}" for each in nets),
    ]
    assert [row[-1] for row in cells(page, "censuses")] == ["98.00%", "99.00%"]
    assert len(cells(page, "within")) == 4
    assert "5.0 standard errors" in page.inner_text("#place-reasons")
    assert page.is_visible("#place-evidence .plot")
    assert not page.is_visible("#findings")


def test_the_slider_gives_any_years_pyramid_by_single_age(levelled, union):
    page = levelled.page
    go(page, "#place=010002")
    page.focus("#place-pyramid input")
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#place-pyramid b").startswith("1 January 2013")
    ticks = page.eval_on_selector_all(
        "#place-pyramid .plot > svg[y]",
        "ticks => ticks.map(each => [each.getAttribute('x'), each.textContent])",
    )
    per_point = float(ticks[-1][1].replace(",", "")) / (float(ticks[-1][0][:-1]) - 50)
    for sex, path in zip(("female", "male"), page.locator("#place-pyramid .plot path").all(), strict=True):
        across = np.array(re.findall(r"L([\d.]+) ", path.get_attribute("d")), float)[:-1:2]
        people = union.population.query("year == 2013 and region == '010002' and sex == @sex")["count"]
        assert (across - 50) * per_point * (1 if sex == "female" else -1) == pytest.approx(
            people, abs=people.max() / 250
        )


def test_a_census_on_other_boundaries_is_marked(levelled):
    go(levelled.page, "#place=020004")
    assert [row[0] for row in cells(levelled.page, "censuses")] == [
        "1 January 2010 *",
        "1 January 2014 (last.csv)",
    ]
    assert "other boundaries" in levelled.page.inner_text("#place-censuses")


@pytest.mark.parametrize("address", ["#place=Nobody", "#place="])
def test_an_empty_region_and_the_whole_have_a_view(opened, address):
    go(opened.page, address)
    assert not re.search("NaN|Infinity|undefined|false|null", opened.page.inner_html("#place"))
    assert len(cells(opened.page, "years")) == 5


@pytest.mark.cases
def test_thousands_of_regions_make_a_light_page(browse):
    result = synthetic_result(regions=2469, states=32, years=10)
    seen = browse(result.report())
    assert seen.file.stat().st_size < 25e6
    search(seen.page, "322468")
    people = result._table("population").query("year == 2020 and region == '322468'")["count"].sum()
    assert cells(seen.page, "years")[-1][1] == f"{people:,.0f}"
    assert seen.messages == []


def test_regions_sort_by_figure_and_by_name(opened):
    table = opened.page.locator("#table-regions")

    def sorted_by(heading):
        button = table.get_by_role("button", name=heading)
        button.click()
        column = button.evaluate("button => button.parentNode.cellIndex") + 1
        return table.locator(f"tbody tr > :nth-child({column})").all_inner_texts()

    people = [int(text.replace(",", "")) for text in sorted_by("Population in 2000")]
    assert people == sorted(people, reverse=True)
    assert [int(text.replace(",", "")) for text in sorted_by("Population in 2000")] == people[::-1]
    for first in ("100", "90.0"):  # down and then up; the empty region has no coverage, and stays last
        coverage = sorted_by("Coverage")
        assert (coverage[0][: len(first)], coverage[-1]) == (first, "–")
    names = sorted_by("Region")
    assert (names[0][0], names[-1], sorted_by("Region")) == ("_", "Nobody", names[::-1])
    assert table.locator("tr").last.inner_text().startswith("Total")
    assert opened.messages == []


@pytest.mark.parametrize(("media", "width"), [("screen", 380), ("print", 688)])
def test_nothing_overflows_a_phone_or_a_sheet_of_a4(opened, levelled, media, width):
    for page, place in ((opened.page, "Nobody"), (levelled.page, "Estado 1")):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        for address in ("#top", f"#place={place}"):
            go(page, address)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    go(opened.page, "#top")
    assert opened.page.locator("#table-inputs tbody tr").first.bounding_box()["height"] < 60
