"""The page in a real browser, opened from disk with nothing beside it."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from report.report_samples import SCRIPT, compared_run

from tepstor_cli.report.comparison import comparison_page, comparison_summary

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
    with opened(browser, shutil.copy(report_folder / "index.html", tmp_path / "index.html")) as page:
        yield page


@contextlib.contextmanager
def opened(browser, path):
    """Whatever a test does with it, the page logs no error and requests nothing but itself."""
    address = path.as_uri()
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
        "2030 2 upgrades (+90 MW) $3.00 million 1.00% $6.05 million yes, all 6 days",
        "2035 3 upgrades (+120 MW) 187.5 MW / 750 MWh of batteries at 2 buses $754.00 million "
        "1.00% $13.59 million no: fails on 2 of 6 days, 30 MWh unserved, 7 MWh surplus",
        "2040 not planned yet not checked",
        "2045 not planned yet not checked",
    ]
    assert page.inner_text(".opening") == (
        "By 2035, build 4 upgrades (+210 MW) and 187.5 MW / 750 MWh of batteries, for $757.00 million in "
        "all. This is to serve a peak load of 400 MW at least cost. Each year's cost is proven to be within "
        "1.00% of the least possible, for the representative days alone, and some other days are not "
        "served in 2035."
    )
    assert "--" not in page.inner_text("#answer")
    assert "2030, 2035: not pruned." in page.inner_text("#answer")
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
    page.check(".only-marked >> nth=0")
    assert drawn() == [3, 2]
    assert "line:001" not in page.inner_text("#line-2035")
    page.click("#years >> text=2030")
    assert drawn() == [2, 0]
    assert page.is_visible("#line-2030") and page.is_visible("#figure-dispatch-2030")
    assert page.is_hidden("#line-2035") and page.is_hidden("#figure-dispatch-2035")


def test_sorting_goes_by_number(page):
    page.click("#line-2035 >> text=MW after")
    assert column(page, "#line-2035", 4) == ["190", "160", "130", "130"]
    page.click("#line-2035 >> text=MW after")
    assert column(page, "#line-2035", 4) == ["130", "130", "160", "190"]


def test_zoom_hover_and_layers(page):
    def span():
        return float(page.get_attribute("#map", "viewBox").split()[2])

    whole = span()
    page.click("#zoom-in")
    assert span() < whole
    page.click("#zoom-reset")
    assert span() == whole
    page.click("#storage-2035 >> text='Battery at bus =1+1'")
    page.hover("#map")
    assert "Battery at bus =1+1 (storage:=1+1): 125 MW / 500 MWh, $500.00 million" in page.inner_text("#tip")
    assert "Generator" not in page.inner_text("#tip")
    page.check("[data-layer=plants]")
    page.hover("#map")
    assert "Generator 2 at bus =1+1: _<u> 500 MW" in page.inner_text("#tip")


def test_names_stay_text(page):
    page.click("#storage-2035 >> button:has-text('window.ran')")
    page.hover("#map")
    assert SCRIPT in page.inner_text("#tip")
    assert f"Battery at bus {SCRIPT}" in page.inner_text("#storage-2035")
    assert page.inner_text("h1").endswith("<b>{{ 7 * 7 }}</b>")
    assert page.evaluate("window.ran") is None
    assert page.locator("u, i").count() == 0


def test_no_table_is_cut_off_on_a_phone(page):
    page.set_viewport_size({"width": 400, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    edges = page.evaluate(
        "[...document.querySelectorAll('td, img')].map(it => it.getBoundingClientRect().right)"
    )
    assert 300 < max(edges) <= 400
    assert page.evaluate("document.documentElement.scrollWidth") == 400


def test_assumptions_come_early_and_the_solver_last(page):
    sections = page.evaluate("[...document.querySelectorAll('section')].map(section => section.id)")
    assert (sections[:2], sections[-1]) == (["answer", "assumptions"], "solving")
    assert "No discount rate" in page.inner_text("#assumptions")


def test_the_page_carries_its_csv(page, report_folder):
    with page.expect_download() as download:
        page.click("text=Download all years")
    assert download.value.path().read_bytes() == (report_folder / "investments.csv").read_bytes()


def test_a_comparison_maps_the_differences_and_keeps_names_as_text(browser, tmp_path):
    runs = [compared_run(SCRIPT, [1, 2, 0, 0], [1, 0, 0, 0]), compared_run('"><u>b', [1, 3, 0, 0], [0] * 4)]
    (tmp_path / "page.html").write_text(comparison_page(runs, comparison_summary(runs)), "utf-8")
    with opened(browser, tmp_path / "page.html") as page:
        drawn = page.evaluate("[...document.querySelectorAll('#map .differing > *')].map(it => it.outerHTML)")
        assert len(drawn) == 2 and 'fill="#0072b2"' in drawn[0] and 'stroke="#d55e00"' in drawn[1]
        assert page.locator("#map .alike > *").count() == 1
        page.check(".only-marked")
        assert page.locator("#map .alike > *").count() == 0
        page.click("#some-2030 .find")
        page.hover("#map")
        assert f'{SCRIPT}: 250 MWh; "><u>b: not built' in page.inner_text("#tip")
        assert page.inner_text("h1") == f'Plans compared: {SCRIPT}, "><u>b'
        assert (page.evaluate("window.ran"), page.locator("u").count()) == (None, 0)
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 400
