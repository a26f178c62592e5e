"""Open the built book in Chromium, from its folder and with no network. Run `make html` first."""

import os
import shutil
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import seqpaper as sp
from seqpaper_pages import equations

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
    context.set_default_timeout(300_000)  # a busy machine can take over 30 s to typeset a chapter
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


def open_typeset(page, name):
    page.goto((SITE / name).as_uri())
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")


@pytest.mark.parametrize("name", PAGES)
def test_page(page, name):
    open_typeset(page, name)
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
def test_every_equation_number_is_a_link(page, name):
    open_typeset(page, name)
    unlinked = page.evaluate("""() => {
        const article = document.querySelector('article');
        article.querySelectorAll('pre, code, .math, script, a, :has(> [id^=eq-a]) + strong')
            .forEach(node => node.replaceWith('…'));
        return article.textContent }""")
    assert [match[0] for match in equations.mentions(unlinked)] == []


@pytest.mark.parametrize("name", PAGES)
def test_every_displayed_equation_fits_a_phone_of_390_pixels(page, name):
    page.set_viewport_size({"width": 390, "height": 800})
    open_typeset(page, name)
    wide = page.evaluate("""() => {
        document.querySelectorAll('article details').forEach(fold => fold.open = true);
        return [...window.MathJax?.startup?.document.math ?? []].flatMap(item => {
            const box = item.typesetRoot.closest('div.math'), over = box?.scrollWidth - box?.clientWidth;
            return over > 1 ? [`${over} pixels too wide: ${item.math.replace(/\\s+/g, ' ')}`] : [] }) }""")
    assert not wide, "\n".join([name, *wide])


def test_a_wide_table_says_that_it_scrolls(page):
    open_typeset(page, "notebooks/11_panel.html")
    expect(page.locator(".scrolls table").first).to_be_visible()


def test_an_equation_says_that_it_scrolls_only_while_it_does(page):
    page.set_viewport_size({"width": 220, "height": 800})
    open_typeset(page, "notebooks/01_introduction.html")
    marked = page.locator("div.math.scrolls")
    assert "scroll" in marked.first.evaluate("box => getComputedStyle(box, '::after').content")
    page.set_viewport_size({"width": 1400, "height": 800})
    expect(marked).to_have_count(0)


def test_a_figure_opens_at_full_size_and_closes(page):
    page.goto((SITE / "notebooks/01_introduction.html").as_uri())
    small, large = (
        page.locator("article figure img:visible").first,
        page.locator("dialog[open] img"),
    )
    small.click()
    assert (
        large.evaluate("async image => (await image.decode(), image.width / image.naturalWidth)")
        == 1
    )
    assert large.bounding_box()["width"] > 2 * small.bounding_box()["width"]
    page.keyboard.press("Escape")
    expect(large).to_have_count(0)
    page.keyboard.press("Enter")  # the focus is back on the figure
    page.get_by_role("button", name="Close").click()
    expect(large).to_have_count(0)


def test_the_live_figure_stops_where_the_package_does(page):
    page.add_init_script(
        "let state = 1; Math.random = () => (state = state * 48271 % 2147483647) / 2147483647"
    )
    page.goto((SITE / "notebooks/01_introduction.html").as_uri())
    model = sp.Multichannel([sp.Gaussian(theta) for theta in (0.5, 1, 1.5)])
    seen = []

    def press(control, key):
        """Work a control by keyboard, check both tests, and return the first observation."""
        page.locator(f"#live-{control}").press(key)
        data = np.array(page.evaluate("document.getElementById('live').data"))
        log_a, log_b = (float(page.input_value(f"#live-log-{name}")) for name in "ab")
        stops = []
        for Test in (sp.MiLRT, sp.WGLRT):
            outcome = Test(model, q0=[1] * 3, q1=[1] * 3, log_a=log_a, log_b=log_b).run(data)
            said = page.inner_text(f"#live-{Test.__name__}")
            assert said == f"accepts H{'₀₁'[outcome.decision]} at t = {outcome.n}"
            stops.append((outcome.decision, outcome.n))
        seen.append(stops)
        return data[0]

    first = press("new", "Enter")
    assert press("mean", "ArrowRight") - first == pytest.approx([0, 0.1, 0])
    assert press("channel", "ArrowDown") - first == pytest.approx([0, -1, 1.1])
    for control, key in [
        ("log-b", "Home"),
        ("log-a", "Home"),
        ("channel", "Home"),
        ("log-a", "End"),
    ]:
        press(control, key)
        assert len({press("new", "Enter")[0] for _ in range(8)}) == 8
    assert {decision for stops in seen for decision, _ in stops} == {0, 1}
    assert any(milrt != wglrt for milrt, wglrt in seen)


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
