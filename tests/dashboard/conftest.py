import os
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.dashboard.browsing import LAPTOP, NO_BROWSER, Served, chromium, chromium_path
from tests.system.conftest import lab  # noqa: F401
from tests.system.lab import PATIENCE_S


# Playwright keeps an event loop running in this thread, which must not outlast these tests.
@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_BROWSER)
    with chromium() as browser:
        yield browser


@pytest.fixture
def faults():
    """Console errors and requests to other hosts. A test that causes some on purpose removes those."""
    return []


@pytest.fixture
def page(browser, faults):
    def requested(request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob", "file") and address.hostname != "127.0.0.1":
            faults.append(f"a request to {request.url}")

    context = browser.new_context(viewport=LAPTOP)
    context.set_default_timeout(PATIENCE_S * 1000)
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(f"{error}\n{error.stack}"))
    page.on("request", requested)
    yield page
    seen = list(faults)
    context.close()
    assert seen == []


@pytest.fixture
def served():
    """`served("dashboard", "--config", lab.config).url`. The processes end with the test."""
    with ExitStack() as stack:
        yield lambda *args, **more: stack.enter_context(Served(*args, **more))


@pytest.fixture
def dashboard(lab, served):  # noqa: F811
    """The URL of a dashboard that follows `lab`, whose daemon the test starts."""
    return served("dashboard", "--config", lab.config).url


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Leaves the page before any server is stopped, or it would log that."""
    try:
        return (yield)
    finally:
        if page := item.funcargs.get("page"):
            page.goto("about:blank")
