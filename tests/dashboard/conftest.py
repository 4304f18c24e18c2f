"""Fixtures: a real browser that has no WebGL."""

import pytest
from playwright.sync_api import expect

from harness import require
from harness.browser import LAPTOP, chromium

PATIENCE = 90_000
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")  # Playwright runs an event loop, which other modules must not meet.
def browser():
    with chromium(require("chromium"), "--disable-3d-apis") as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Fails the test on any error of the page's own, a breach of its content policy included."""
    errors = []

    def note(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            errors.append(message.text)

    with browser.new_context(viewport=LAPTOP) as context:
        opened = context.new_page()
        opened.set_default_timeout(PATIENCE)
        opened.on("pageerror", lambda error: errors.append(error.stack))
        opened.on("console", note)
        yield opened
    assert errors == []
