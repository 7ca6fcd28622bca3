"""The reports in Chromium. Screenshots stay in pytest's temporary folder."""

import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

HOSTILE = "</title><script>document.title = 'run'</script> & <b>"


@pytest.fixture
def visit(tmp_path):
    options = webdriver.ChromeOptions()
    for argument in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1100,2000"):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:

        def open_report(folder):
            browser.get((tmp_path / folder / "report.html").as_uri())
            browser.save_screenshot(str(tmp_path / f"{folder}.png"))
            assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
            return browser

        yield open_report
        assert browser.get_log("browser") == []


@pytest.mark.parametrize(
    ("example", "options", "end"),
    [("two-materials", [], "3"), ("tablet", [], "4"), ("reddy", ["--size", "0.006"], "0.1"), ("fisher", [], "6")],
)
def test_the_slider_moves_through_a_run(pide2d, root, tmp_path, visit, example, options, end):
    pide2d(
        root / f"examples/{example}.toml",
        *options,
        "--set",
        f"title={HOSTILE}",
        "--set",
        "output.frames=1",
        "-o",
        "run",
    )
    assert (tmp_path / "run/report.html").stat().st_size < 5e6
    browser = visit("run")
    assert browser.title == browser.find_element(By.TAG_NAME, "h1").text == HOSTILE
    viewer, time = browser.find_element(By.CLASS_NAME, "viewer"), browser.find_element(By.ID, "time")
    last = viewer.screenshot_as_png
    assert time.text == f"t = {end}"
    browser.find_element(By.ID, "slider").send_keys(Keys.HOME)
    assert time.text == "t = 0"
    assert viewer.screenshot_as_png != last
    browser.find_element(By.ID, "slider").send_keys(Keys.END)
    assert viewer.screenshot_as_png == last


def test_the_viewer_shows_the_field_that_is_chosen(pide2d, root, visit):
    pide2d(root / "examples/epidemic.toml", "-o", "run")
    browser = visit("run")
    viewer = browser.find_element(By.ID, "field")
    first = viewer.screenshot_as_png
    browser.find_element(By.ID, "shown").send_keys(Keys.DOWN)
    assert viewer.screenshot_as_png != first
    browser.find_element(By.ID, "shown").send_keys(Keys.UP)
    assert viewer.screenshot_as_png == first


def test_a_steady_run_has_no_slider(pide2d, root, visit):
    pide2d(root / "examples/karaaslan.toml", "-o", "steady")
    assert not visit("steady").find_element(By.ID, "slider").is_displayed()


def test_a_study_shows_its_tables_and_plots(pide2d, visit):
    pide2d("study", "--mesh", "lshape", "--steps", "5", "--sweep", "time.scheme=be,cn", "-o", "study")
    browser = visit("study")
    assert len(browser.find_elements(By.CSS_SELECTOR, ".numbers tr")) == 2 * 5
    assert browser.find_elements(By.CSS_SELECTOR, "svg .slope")
