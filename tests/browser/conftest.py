"""Chromium, cut off from everything but this machine."""

import os
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import launch

PATIENCE = 1000 * launch.SECONDS
expect.set_options(timeout=PATIENCE)


def is_outside(url):
    address = urlsplit(url)
    return address.scheme in {"http", "https"} and address.hostname != "127.0.0.1"


@pytest.fixture(scope="session")
def browser():
    if launch.find_chromium() is None:
        (pytest.fail if os.environ.get("REQUIRE_CHROMIUM") else pytest.skip)(launch.NO_CHROMIUM)
    with launch.chromium() as chromium:
        yield chromium


@pytest.fixture(scope="session")
def open_page(browser):
    """Open a page that lists its blocked `outside_requests` and its script `errors`."""

    @contextmanager
    def opened(**options):
        with browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options}) as tab:
            tab.set_default_timeout(PATIENCE)
            page = tab.new_page()
            page.outside_requests, page.errors = [], []

            def block(route):
                page.outside_requests.append(route.request.url)
                route.abort()

            tab.route(is_outside, block)
            page.on("pageerror", lambda error: page.errors.append(str(error)))
            yield page

    return opened


@pytest.fixture
def page(open_page):
    """A page that fails its test on an outside request or a script error."""
    with open_page() as page:
        yield page
    assert page.outside_requests == []
    assert page.errors == []
