"""What a page costs its reader: compressed bytes, and the wait for its formulas."""

import gzip
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from tests.browser import launch

AUDIT = Path(launch.__file__).with_name("audit.js")
# A timer that is set at the start of a frame fires once that frame is painted.
WATCH = """(function watch() {
  requestAnimationFrame(() => document.querySelector("mjx-container")
    ? setTimeout(() => (window.firstFormulas = performance.now()))
    : watch());
})()"""
WAITS = """MathJax.startup.promise.then(() => performance.now()).then(async (all) => {
  await audit.settle();
  return [window.firstFormulas ?? all, all];
})"""


def load(browser, file):
    """Megabytes of all that the page loads, and seconds to its first formulas and to its last."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as tab:
        page, urls = tab.new_page(), set()
        page.on("request", lambda request: urls.add(urlsplit(request.url)))
        page.add_init_script(path=AUDIT)
        page.add_init_script(WATCH)
        page.goto(file.as_uri())
        first, last = page.evaluate(WAITS)
    files = {Path(url2pathname(url.path)) for url in urls if url.scheme == "file"}
    size = sum(len(gzip.compress(each.read_bytes(), compresslevel=6)) for each in files)
    return size / 1e6, first / 1e3, last / 1e3


def chapters(site):
    """A row for each chapter, with the least waits of three loads."""
    parts = ("foundations", "papers", "practice")
    files = [file for part in parts for file in sorted((site / "book" / part).glob("*.html"))]
    with launch.chromium() as browser:
        loads = {file: [load(browser, file) for _ in range(3)] for file in files}
    return [[file.stem, *map(min, zip(*each, strict=True))] for file, each in loads.items()]
