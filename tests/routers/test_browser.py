"""The console in a real browser that can reach nothing but the service."""

import os
import shutil

import pytest

from tests.support.server import serving
from tests.support.uploads import SAMPLES

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def console(tmp_path):
    """The page at /docs. The test fails if it asks for anything from elsewhere."""
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with serving(tmp_path) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(60_000)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{server.url}/docs")
        yield page
        browser.close()
        assert [url for url in asked if not url.startswith((server.url, "blob:", "data:"))] == []


def open_route(page, path):
    for opened in page.locator(".opblock.is-open .opblock-summary-control").all():
        opened.click()  # every open route is drawn again at each step
    route = page.locator(".opblock-post", has=page.locator(f'[data-path="{path}"]'))
    route.locator(".opblock-summary-control").click()
    return route


def execute(route, format):
    route.locator('tr[data-param-name="format"] select').select_option(format)
    with route.page.expect_response(lambda response: "/v1/" in response.url) as answer:
        route.locator("button.execute").click()
    assert answer.value.status == 200, answer.value.text()
    return route.locator(".live-responses-table")


def assert_chart_is_shown(result):
    chart = result.locator("img")
    chart.wait_for()
    assert chart.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
    assert chart.bounding_box()["height"] > 200


def test_execute_an_example_upload_a_file_and_see_charts(console):
    premiums = open_route(console, "/v1/premiums")
    execute(premiums, "json").get_by_text('"premiums"').wait_for()
    assert_chart_is_shown(execute(premiums, "svg"))

    # The other fields stay as the console fills them in.
    for path, file, format in [
        ("/v1/fits/severity", "claims.csv", "svg"),
        ("/v1/fits/copula", "claims.csv", "png"),
    ]:
        route = open_route(console, path)
        route.locator("input[type=file]").set_input_files(SAMPLES / file)
        assert_chart_is_shown(execute(route, format))

    schedule = open_route(console, "/v1/portfolios/import")
    schedule.locator("input[type=file]").set_input_files(SAMPLES / "schedule.csv")
    schedule.locator("button.execute").click()
    schedule.locator(".live-responses-table").get_by_text('"Directors"').wait_for()
