"""A page in headless Chromium. A test that visits one fails on a console error or a request."""

import shutil

import pytest

from support.browser import LAPTOP
from support.report import write_page


@pytest.fixture(scope="module")
def tab():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=LAPTOP, offline=True)
        page.set_default_timeout(15_000)
        yield page
        browser.close()


@pytest.fixture
def browse(tab):
    """Opens an address. The page may then ask for nothing but itself and the pages it links to."""
    problems = []

    def note_request(request):
        if not request.url.startswith(("data:", "blob:")) and not request.is_navigation_request():
            problems.append(request.url)

    handlers = {
        "console": lambda message: problems.append(message.text),
        "pageerror": lambda error: problems.append(str(error)),
        "request": note_request,
    }
    for event, handler in handlers.items():
        tab.on(event, handler)

    def open_address(address):
        tab.goto("about:blank")
        tab.goto(address)
        tab.wait_for_selector("#explorer, #shared")
        return tab

    yield open_address
    tab.set_viewport_size(LAPTOP)
    tab.emulate_media(media="screen")
    for event, handler in handlers.items():
        tab.remove_listener(event, handler)
    assert problems == []


@pytest.fixture
def visit(browse, tmp_path):
    return lambda run, budget=None: browse(write_page(run, tmp_path, budget).as_uri())
