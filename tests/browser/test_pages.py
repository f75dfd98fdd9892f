"""The built book, as a reader sees it."""

import functools
import re
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
HTML = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): book/(\S+)", (ROOT / "_toc.yml").read_text())
every_page = pytest.mark.parametrize("name", PAGES)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def site(chromium):
    """The address of the book, which is first brought up to date."""
    main = "from jupyter_book.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", main, "build", ROOT], check=True)
    handler = functools.partial(QuietHandler, directory=HTML)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def visit(site, tab):
    def visit(name):
        tab.goto(f"{site}/book/{name}.html")
        tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return tab

    return visit


def those(page, selector, test):
    """The start of the HTML of each element in the article that passes a JavaScript test of `e`."""
    script = f"all => all.filter(e => {test}).map(e => e.outerHTML.slice(0, 200))"
    return page.locator("article.bd-article").locator(selector).evaluate_all(script)


def test_every_built_page_is_tested_and_the_site_opens_on_the_first(site, tab):
    assert {path.stem for path in (HTML / "book").glob("*.html")} == set(PAGES)
    tab.goto(site, wait_until="commit")
    tab.wait_for_url(f"**/book/{PAGES[0]}.html")


@every_page
def test_figures_and_maths_show_with_no_error_and_no_outside_request(visit, name):
    page = visit(name)
    assert those(page, "img", "!e.naturalWidth || !e.alt || e.alt.includes('_images/')") == []
    assert those(page, ".math", "!e.querySelector('mjx-container')") == []
    assert those(page, "mjx-merror, mjx-mtext[style*='red'], .problematic", "true") == []
    assert those(page, ".output.stderr, .output.traceback", "true") == []
    assert not re.search("[‹›]", page.inner_text("article.bd-article")), "varies() outside say()"
    assert page.problems == []


@every_page
def test_a_page_with_its_pictures_is_under_5_mb(site, name):
    path = HTML / "book" / f"{name}.html"
    pictures = set(re.findall(r'src="(\.\./_images/[^"]+)"', path.read_text(encoding="utf-8")))
    assert sum(file.stat().st_size for file in [path, *map(path.parent.joinpath, pictures)]) < 5e6


def test_no_internal_link_is_dead(site):
    pages = {
        path.resolve(): BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        for path in [*HTML.glob("*.html"), *HTML.glob("book/*.html")]
    }
    anchors = {path: {"", *(e["id"] for e in page.select("[id]"))} for path, page in pages.items()}
    dead = []
    for path, page in pages.items():
        for link in page.select("a[href]"):
            url = urlsplit(link["href"])
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            on_page = target not in anchors or unquote(url.fragment) in anchors[target]
            if not url.scheme and not (target.is_file() and on_page):
                dead.append(f"{path.name}: {link['href']}")
    assert dead == []


def test_search_finds_a_chapter(visit):
    page = visit(PAGES[0])
    page.locator(".search-button__button:visible").first.click()
    page.keyboard.type("biennial\n")
    page.locator("#search-results a[href*='bolker1993.html']").first.wait_for()
    assert page.problems == []


@every_page
def test_every_slider_has_a_label_and_moves_by_keyboard_and_mouse(visit, name):
    page = visit(name)
    page.evaluate("document.querySelectorAll('article details').forEach(e => e.open = true)")
    for figure in page.locator(".book-slider").all():
        picture = figure.locator("img:visible")  # reading it fails unless there is exactly one
        for control in figure.locator("label").all():
            slider, readout = control.locator("input"), control.locator("output")
            label = slider.get_attribute("aria-label")
            assert label and label in control.inner_text()

            frames = []
            for key in ["Home"] + ["ArrowRight"] * int(slider.get_attribute("max")):
                slider.press(key)
                frames.append(hash(picture.get_attribute("src")))
                assert f"{label}: {readout.inner_text()}" in picture.get_attribute("alt")
            assert len(set(frames)) == len(frames), f"{label} has stops with the same picture"

            slider.click(position={"x": 2, "y": slider.bounding_box()["height"] / 2})
            assert hash(picture.get_attribute("src")) == frames[0]
    assert page.problems == []


@pytest.mark.parametrize("chapter", re.findall(r"book/(\w+):", (ROOT / "_config.yml").read_text()))
def test_a_chapter_has_sliders_and_its_claims_are_on_the_scorecard(visit, chapter):
    page = visit(chapter)
    assert page.locator(".book-slider input").count() >= 2
    claims = page.locator("[data-claim]").count()
    assert visit("scorecard").locator(f"a[href^='{chapter}.html#claim-']").count() == claims > 0


def test_the_contents_open_on_a_phone(tab, visit):
    tab.set_viewport_size({"width": 390, "height": 800})
    page = visit(PAGES[0])
    page.locator(".primary-toggle:visible").first.click()
    page.locator(".bd-sidenav a[href='scorecard.html']").click(timeout=20_000)
    page.wait_for_url("**/scorecard.html")


# Beyond the screen's edge, unless a box inside the article lets the reader scroll to it.
OUT_OF_REACH = """{
    if (!e.checkVisibility() || e.getBoundingClientRect().right <= 391) return false;
    for (let box = e.parentElement; box.tagName !== 'ARTICLE'; box = box.parentElement)
        if (['auto', 'scroll'].includes(getComputedStyle(box).overflowX)) return false;
    return true;
}"""

# Text whose contrast with the colours behind it is under 3 to 1, by the WCAG formula.
FAINT = """{
    const own = [...e.childNodes].some(n => n.nodeType === Node.TEXT_NODE && n.data.trim());
    if (!own || !e.checkVisibility({opacityProperty: true, visibilityProperty: true})) return false;
    const channels = colour => colour.match(/[\\d.]+/g).map(Number);
    const behind = box => {
        if (!box) return [255, 255, 255];
        const [r, g, b, alpha = 1] = channels(getComputedStyle(box).backgroundColor);
        const under = behind(box.parentElement);
        return [r, g, b].map((c, i) => alpha * c + (1 - alpha) * under[i]);
    };
    const linear = c => c <= 10 ? c / 3294 : ((c / 255 + 0.055) / 1.055) ** 2.4;
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
    const ratio = light(channels(getComputedStyle(e).color)) / light(behind(e));
    return Math.max(ratio, 1 / ratio) < 3;
}"""  # noqa: E501


@every_page
def test_a_page_reads_on_a_phone_in_dark_mode(tab, visit, name):
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.emulate_media(color_scheme="dark")
    page = visit(name)
    assert page.get_attribute("html", "data-theme") == "dark"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert those(page, "p, img, table, pre, input, dt, mjx-math, .book-panel", OUT_OF_REACH) == []
    assert those(page, ":not(mjx-container *)", FAINT) == []
