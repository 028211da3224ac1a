"""The page in a real browser, opened from disk with nothing beside it."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from report.report_samples import SCRIPT

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def page(browser, report_folder, tmp_path):
    """Whatever a test does with it, the page logs no error and requests nothing but itself."""
    address = (tmp_path / "index.html").as_uri()
    shutil.copy(report_folder / "index.html", tmp_path)
    page = browser.new_page(offline=True)
    errors, requests = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def column(page, table, position):
    return page.locator(f"{table} tbody tr:visible td:nth-child({position})").all_inner_texts()


def test_the_answer_comes_first(page):
    rows = [" ".join(row.split()) for row in page.locator("section >> nth=0 >> tbody tr").all_inner_texts()]
    assert rows == [
        "2030 2 lines, +90 MW none $3.00 million $3.00 million 1.00% yes, all 6 days",
        "2035 3 lines, +120 MW 750 MWh at 2 buses $754.00 million $757.00 million 1.00% "
        "no: fails on 2 of 6 days, 30 MWh unserved, 7 MWh surplus",
        "2040 not planned yet not checked",
        "2045 not planned yet not checked",
    ]
    assert "2040 has no plan [yet]." in page.inner_text("#missing")
    assert "abc123" in page.text_content("#provenance")


def test_every_figure_is_inside_the_page(page, report_folder):
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list(report_folder.glob("figures/*.png")))
    assert min(widths) > 0


def test_the_year_switch(page):
    def drawn():
        return [page.locator(f"#map .{layer} > *").count() for layer in ("line", "storage")]

    assert drawn() == [4, 2]
    page.check(".only-new >> nth=0")
    assert drawn() == [3, 2]
    assert "001" not in column(page, "#line-2035", 1)
    page.click("#years >> text=2030")
    assert drawn() == [2, 0]
    assert page.is_visible("#line-2030") and page.is_visible("#figure-dispatch-2030")
    assert page.is_hidden("#line-2035") and page.is_hidden("#figure-dispatch-2035")


def test_sorting_goes_by_number(page):
    page.click("#line-2035 >> text=Total MW")
    assert column(page, "#line-2035", 8) == ["90.0", "60.0", "30.0", "30.0"]
    page.click("#line-2035 >> text=Total MW")
    assert column(page, "#line-2035", 8) == ["30.0", "30.0", "60.0", "90.0"]


def test_zoom_hover_and_layers(page):
    def span():
        return float(page.get_attribute("#map", "viewBox").split()[2])

    whole = span()
    page.click("#zoom-in")
    assert span() < whole
    page.click("#zoom-reset")
    assert span() == whole
    page.click("#storage-2035 >> text='=1+1'")
    page.hover("#map")
    assert "Storage at bus =1+1: 500 MWh, $500.00 million" in page.inner_text("#tip")
    assert "Generator" not in page.inner_text("#tip")
    page.check("[data-layer=plants]")
    page.hover("#map")
    assert "Generator 2 at bus =1+1: _<u> 500 MW" in page.inner_text("#tip")


def test_names_stay_text(page):
    page.click("#storage-2035 >> text=window.ran")
    page.hover("#map")
    assert SCRIPT in page.inner_text("#tip")
    assert SCRIPT in column(page, "#storage-2035", 1)
    assert page.inner_text("h1").endswith("<b>{{ 7 * 7 }}</b>")
    assert page.evaluate("window.ran") is None
    assert page.locator("u, i").count() == 0


def test_the_page_carries_its_csv(page, report_folder):
    with page.expect_download() as download:
        page.click("text=Download all years")
    assert download.value.path().read_bytes() == (report_folder / "investments.csv").read_bytes()
