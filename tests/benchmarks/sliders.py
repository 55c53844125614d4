"""The reader's wait: milliseconds from a slider's input event until the new picture is painted.

    on_site(site, moves=15) -> [{"page": "book/index.html", "figure": 1, "normal": ms,
                                 "slowed": ms, "cpu": ms}, ...]
    in_jupyterlab(moves=15) -> ms

`site` is the built folder, such as _build/html. Each figure is a median over `moves` positions of
each of its sliders, and "normal" is the least of three such rounds. "slowed" has Chromium's CPU
slowed four times. "cpu" is the CPU time of the page's thread at normal speed. `in_jupyterlab` uses
Chapwanya's model with three sliders. Both raise RuntimeError if there is no Chromium.
"""

from contextlib import contextmanager
from pathlib import Path
from statistics import median

from tests.browser import launch

# A browser delivers input at the start of a frame, and a message posted then arrives after paint.
TIME_A_MOVE = """(slider, share) => new Promise((done) => requestAnimationFrame(() => {
  const start = performance.now();
  if (slider.noUiSlider) {
    const { min, max } = slider.noUiSlider.options.range;
    slider.noUiSlider.set(min + share * (max - min));
  } else {
    slider.value = share * slider.max;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  }
  const channel = new MessageChannel();
  channel.port1.onmessage = () => done(performance.now() - start);
  channel.port2.postMessage(0);
}))"""

CELL = """import rabieslib as rl
figure = rl.explore(rl.papers.chapwanya.model, 100, sliders=["beta_dd", "nu_1", "alpha_d"])
figure"""


@contextmanager
def new_page():
    with launch.chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(1000 * launch.SECONDS)
        yield page


def shares(moves):
    return [(k + 0.5) / moves for k in range(moves)]


def time_figure(figure, devtools, moves):
    """The median wait and the median CPU time, moving one slider at a time."""

    def cpu():
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(1000 * m["value"] for m in metrics if m["name"] == "TaskDuration")

    waits, costs = [], []
    for slider in figure.locator("input[type=range]").element_handles():
        for share in shares(moves):
            before = cpu()
            waits.append(slider.evaluate(TIME_A_MOVE, share))
            costs.append(cpu() - before)
        figure.locator(".rl-reset").dispatch_event("click")
    return (median(waits), median(costs)) if waits else (0.0, 0.0)


def on_site(site, moves=15):
    site, rows = Path(site).resolve(), []
    pages = [p for p in sorted(site.rglob("*.html")) if b'class="rl-explore' in p.read_bytes()]
    with new_page() as page:
        devtools = page.context.new_cdp_session(page)
        devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
        for file in pages:
            page.goto(file.as_uri())
            page.evaluate("window.MathJax?.startup?.promise.then(() => null)")
            for number, figure in enumerate(page.locator(".rl-explore").all(), start=1):
                figure.evaluate("(e) => e.scrollIntoView({ behavior: 'instant', block: 'center' })")
                normal, cpu = min(time_figure(figure, devtools, moves) for _ in range(3))
                devtools.send("Emulation.setCPUThrottlingRate", {"rate": 4})
                slowed, _ = time_figure(figure, devtools, moves)
                devtools.send("Emulation.setCPUThrottlingRate", {"rate": 1})
                place = {"page": file.relative_to(site).as_posix(), "figure": number}
                rows.append(place | {"normal": normal, "slowed": slowed, "cpu": cpu})
    return rows


def in_jupyterlab(moves=15):
    with launch.jupyterlab(launch.notebook_of(CELL)) as address, new_page() as page:
        launch.run_to_figure(page, address)
        figure, waits = page.locator(".rl-explore"), []
        for slider in page.locator(".noUi-target").element_handles():
            for share in shares(moves):
                before = figure.get_attribute("data-draws")
                wait = slider.evaluate(TIME_A_MOVE, share)
                waits += [wait] * (figure.get_attribute("data-draws") != before)
        if len(waits) < moves:
            raise RuntimeError("The sliders in JupyterLab do not redraw their figure.")
        return median(waits)
