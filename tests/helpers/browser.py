"""Our pages in a real browser."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(path):
    """The page, which must make no request and log no error."""
    playwright = pytest.importorskip("playwright.sync_api", reason="opening a page needs the extra `browser`")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("opening a page needs chromium")
    requests, errors = [], []
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(path.as_uri())
        yield page
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert errors == []
