"""Real clients against the real server, all on loopback. `cargo test` builds the binary that these drive."""

import pytest
from playwright.sync_api import sync_playwright

from support import Site, program, web_server


def refreshed(folder, *options):
    with web_server(folder) as port:
        site = Site(folder, port)
        site.publish()
        site.run("refresh", *options)
        yield site


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """For tests that only read."""
    yield from refreshed(tmp_path_factory.mktemp("site"), "--out", "results")


@pytest.fixture
def own_site(tmp_path):
    yield from refreshed(tmp_path, "--set", "likelihood.in_runs=false")


@pytest.fixture(scope="session")
def server(site):
    with site.serve() as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=[*offline, "--no-proxy-server"])


@pytest.fixture
def page(browser):
    """It fails its test if a script throws or opens an alert, or if anything is asked of another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(60_000)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    local = ("http://127.0.0.1:", "blob:", "data:", "file:")
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    yield page
    context.close()
    assert not faults
