"""A chapter in a real JupyterLab, with a kernel."""

import re
import time

import nbformat
import pytest
from playwright.sync_api import expect

from tests.browser import launch

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def chapter(root):
    """The Chapwanya chapter, with all its prose but its code only as far as the first sliders."""
    notebook = nbformat.read(root / "book/papers/chapwanya.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    first = next(i for i, cell in enumerate(code) if "rl.explore(" in cell.source)
    notebook.cells = [cell for cell in notebook.cells if cell not in code[first + 1 :]]
    return notebook


@pytest.fixture(scope="module")
def lab(open_page, chapter):
    # By default, cells off the screen are not in the page at all.
    with launch.jupyterlab(chapter, windowingMode="none") as address, open_page() as page:
        launch.run_to_figure(page, address, "run-all-cells")
        yield page


def in_kernel(lab, expression):
    """The text of a Python expression's value in the notebook's kernel."""
    ask = """async (asked) => {
        const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
        const reply = await kernel.requestExecute({ code: "", user_expressions: { asked } }).done;
        return reply.content.user_expressions.asked.data["text/plain"];
    }"""
    return lab.evaluate(ask, expression)


def test_theorems_and_exercises_render(lab, chapter):
    prose = "\n".join(cell.source for cell in chapter.cells if cell.cell_type == "markdown")
    shown = lab.locator(".jp-Notebook")
    for directive, heading in [("prf:theorem", "Theorem"), ("exercise", "Exercise")]:
        title = re.search(rf"\{{{directive}\}} ([\w ]+)", prose)[1].strip()
        expect(shown).to_contain_text(re.compile(rf"{heading}\s\d+ \({title}"))
    rendered = "\n".join(shown.locator(".jp-MarkdownCell .myst").all_text_contents())
    assert not re.search(r":::|:label:|Unknown Directive", rendered)


def test_sliders_are_widgets_that_redraw_and_reach_python(lab):
    figure = lab.locator(".jp-OutputArea .rl-explore").first
    curves = figure.locator(".rl-curve")
    shapes = "curves => curves.map((curve) => curve.getAttribute('d')).join()"
    before, values = curves.evaluate_all(shapes), in_kernel(lab, "_.values")

    handle = lab.locator(".jupyter-widgets.widget-slider [role=slider]").first
    at_top = handle.get_attribute("aria-valuenow") == handle.get_attribute("aria-valuemax")
    handle.press("Home" if at_top else "End")

    lab.wait_for_function(
        f"before => ({shapes})([...document.querySelectorAll('.rl-curve')]) !== before", arg=before
    )
    deadline = time.monotonic() + launch.SECONDS
    while in_kernel(lab, "_.values") == values:
        assert time.monotonic() < deadline, "The slider's new value never reached Python."
        time.sleep(0.2)
