"""The page in headless Chromium, from a local file."""

import shutil
from types import SimpleNamespace

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def opened(odd_page, tmp_path_factory):
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the package playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    file = tmp_path_factory.mktemp("page") / "report.html"
    file.write_text(odd_page, encoding="utf-8")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        seen = SimpleNamespace(page=browser.new_page(offline=True), file=file, messages=[], requests=[])
        seen.page.on("console", lambda message: seen.messages.append(message.text))
        seen.page.on("pageerror", lambda error: seen.messages.append(str(error)))
        seen.page.on("request", lambda request: seen.requests.append(request.url))
        seen.page.goto(file.as_uri())
        yield seen
        browser.close()


def test_it_loads_alone_and_runs_no_users_text(opened, odd):
    page = opened.page
    assert opened.messages == []
    assert [url for url in opened.requests if not url.startswith("data:")] == [opened.file.as_uri()]
    assert page.evaluate("window.hit") is None
    assert page.inner_text("h1") == page.title() == odd.run["title"]
    assert page.evaluate("[...document.images].map(each => each.naturalWidth > 0)") == [True] * 9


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
def test_nothing_overflows_a_phone_or_a_sheet_of_a4(opened, media, width):
    opened.page.emulate_media(media=media)
    opened.page.set_viewport_size({"width": width, "height": 900})
    assert opened.page.evaluate("document.documentElement.scrollWidth") <= width
    opened.page.emulate_media(media="screen")
