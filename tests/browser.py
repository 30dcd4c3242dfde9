"""A real Chromium, for the pages."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

_FLAGS = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@contextmanager
def chromium():
    if not (program := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, url, width=900, height=900, **options):
    """The page, which must raise no error. Its `requests` are all the addresses that it asks for."""
    page, errors = browser.new_page(viewport={"width": width, "height": height}, **options), []
    page.requests = []
    page.on("request", lambda request: page.requests.append(request.url))
    page.on("pageerror", errors.append)
    page.goto(url)
    try:
        yield page
    finally:
        page.close()
    assert errors == []


def pixels(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB")).astype(int)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
