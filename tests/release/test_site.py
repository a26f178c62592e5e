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
