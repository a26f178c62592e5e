"""Open the built book in Chromium, from its folder and with no network. Run `make book` first."""

import os
import shutil
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = [
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in sorted([*ROOT.glob("book/*.md"), *ROOT.glob("notebooks/*.ipynb")])
]
PHONE = {"width": 360, "height": 740}
NOTEBOOKS = [name for name in PAGES if name.startswith("notebooks")]


@pytest.fixture(scope="module")
def browser():
    program = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert program, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A phone in dark mode, on which any outside request, failed load or script error fails the test."""
    context = browser.new_context(viewport=PHONE, color_scheme="dark", offline=True)
    page, faults = context.new_page(), []
    page.on(
        "request",
        lambda r: r.url.startswith((SITE.as_uri(), "data:", "blob:")) or faults.append(r.url),
    )
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.on(
        "pageerror", lambda error: "THEBE_JS_URL" in error.message or faults.append(error.message)
    )
    yield page
    context.close()
    assert faults == []


@cache
def text_of(path):
    return path.read_text("utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_page(page, name):
    page.goto((SITE / name).as_uri())
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    assert (
        page.locator("article .math:not(:has(mjx-container)), mjx-merror").all_text_contents() == []
    )
    assert page.locator("mjx-mtext[style*='red']").count() == 0  # an unknown macro
    prose = page.evaluate("""() => {
        const copy = document.querySelector('article').cloneNode(true);
        copy.querySelectorAll('pre, code, mjx-container, script').forEach(node => node.remove());
        return copy.textContent }""")
    assert [mark for mark in ("$", "\\begin", "{{", ":::", "???", "**") if mark in prose] == []
    assert (
        page.eval_on_selector_all(
            "article img", "all => all.filter(i => !i.naturalWidth || !i.alt).length"
        )
        == 0
    )

    page.eval_on_selector_all(
        "article details", "all => all.forEach(details => details.open = true)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    clipped = page.evaluate("""() => [...document.querySelectorAll('article *')].filter(node => {
        if (node.getBoundingClientRect().right <= innerWidth + 1 || node.closest('mjx-assistive-mml')) return false;
        for (let box = node.parentElement; box.tagName != 'ARTICLE'; box = box.parentElement)
            if (/auto|scroll/.test(getComputedStyle(box).overflowX)) return false;
        return true }).map(node => node.outerHTML.slice(0, 80))""")
    assert clipped == []

    for link in map(
        urlparse, set(page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)"))
    ):
        if link.scheme == "file":
            target = Path(unquote(link.path))
            assert target.is_file() and target.is_relative_to(SITE), link
            assert not link.fragment or f'id="{unquote(link.fragment)}"' in text_of(target), link
    if name.startswith("notebooks"):
        assert page.locator("a[href$='.ipynb']").count()


@pytest.mark.parametrize("name", PAGES)
def test_no_visible_line_of_code_wraps_on_a_desktop(page, name):
    page.goto((SITE / name).as_uri())
    for width in (1024, 1280, 1920):
        page.set_viewport_size({"width": width, "height": 900})
        too_long = page.evaluate("""() => [...document.querySelectorAll('article div.highlight pre')]
            .filter(pre => !pre.closest('details, .cell_output')).flatMap(pre => {
                pre.style.whiteSpace = 'pre';
                const longest = pre.textContent.split('\\n').sort((a, b) => b.length - a.length)[0];
                const range = document.createRange();
                range.selectNodeContents(pre);
                const room = pre.clientWidth - 2 * parseFloat(getComputedStyle(pre).paddingLeft);
                return range.getBoundingClientRect().width > room ? [longest] : [] })""")
        assert too_long == [], width


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_links_open_folds(page, name):
    page.goto((SITE / name).as_uri())
    assert page.locator("article details[open]").count() == 0
    labels = page.eval_on_selector_all(
        "article :is([id^='figure-'], [id^='claim-']):not(section)", "all => all.map(n => n.id)"
    )
    for label in dict.fromkeys(labels):  # the same hash twice would fire no event
        target = page.locator(f"[id='{label}']").first
        page.evaluate(
            """label => new Promise(done => {
                document.querySelectorAll('details').forEach(fold => fold.open = false);
                addEventListener('hashchange', () => done(), {once: true});
                location.hash = label })""",
            label,
        )
        wanted = "following::pre" if label.endswith("-code") else "descendant::p | following::p"
        if label.startswith("figure-") and not label.endswith("-code"):
            wanted = "descendant::img | following::img"
        assert target.locator(f"xpath=({wanted})[1]").is_visible(), label
        if "verdict-line" in (target.get_attribute("class") or ""):
            assert target.locator("xpath=following::details[1][@open]").count(), label


def test_a_row_of_the_scorecard_opens(page):
    page.goto((SITE / "book/scorecard.html").as_uri())
    rows = page.locator("details.claim")
    assert rows.count() == page.locator("details.claim > summary .verdict:visible").count() > 0
    assert not rows.first.locator("a").first.is_visible()
    rows.first.locator("summary").click()
    assert rows.first.locator("a").first.is_visible()


def test_sliders_move_the_curves(page):
    page.goto((SITE / "book/explorer.html").as_uri())

    def curve():
        data = page.evaluate(
            "document.getElementById('explorer-first').data.find(t => t.name == 'kl').y"
        )
        return data, page.locator("#explorer-first .js-line").first.get_attribute("d")

    figure_1 = [line.split(",") for line in text_of(ROOT / "book/results/figure1.csv").splitlines()]
    seen = [curve()]
    assert seen[0][0] == pytest.approx(
        [float(row[-1]) for row in figure_1 if "kl" in row and "first" in row]
    )
    for slider, rises in (("k", True), ("alpha", False)):
        page.locator(f"#explorer-{slider}").press("ArrowRight")
        seen.append(curve())
        assert (seen[-1][0][0] > seen[-2][0][0]) == rises and seen[-1][1] != seen[-2][1]


def test_search(page):
    page.goto((SITE / "search.html").as_uri() + "?q=overshoot")
    page.locator("#search-results a", has_text="Overshoots and the SPRT").first.wait_for()
