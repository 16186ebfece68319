import csv
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from estanet_bench.demo.assembly_film import STEPS
from estanet_bench.station.receivers import free_port
from tests.browser import chromium, needs_chromium
from tests.station.support import BATTERY, ODD_NAME, TOKEN, play, play_run, serving

pytestmark = needs_chromium
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def visiting(browser, station, path):
    """On a tablet. The page may raise no error, and ask nothing of another server."""
    page, faults = browser.new_page(viewport={"width": 800, "height": 1280}), []
    own = (station.url, "data:", "blob:")
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda each: each.url.startswith(own) or faults.append(each.url))
    page.on("console", lambda each: "Content Security" in each.text and faults.append(each.text))
    page.goto(station.url + path)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= 800
    assert not faults and not page.locator("img[src=x]").count()
    page.close()


def test_the_operator_follows_a_run_by_keyboard(demo, tmp_path, browser):
    settings = {"cameras": {"bench": "push", ODD_NAME: "push"}, "listen": free_port()}
    with serving(tmp_path, demo.bundle, **settings) as station:
        with visiting(browser, station, "/") as page:
            headline, rows = page.locator("#headline"), page.locator("#checklist li")
            expect(headline).to_have_text("Camera down")
            page.keyboard.press("2")
            expect(page.locator("a[aria-current]")).to_contain_text(ODD_NAME)
            expect(rows.locator(".name")).to_have_text(list(STEPS))
            page.keyboard.press("s")
            expect(page.locator("#sound")).to_have_text("Sound on")
            page.evaluate("OscillatorNode.prototype.start = () => { window.beeped = true }; 0")
            page.evaluate("OscillatorNode.prototype.stop = () => {}; 0")

            play(station, demo.faulty[:70], ODD_NAME)
            expect(headline).to_have_text(STEPS[1])
            expect(page.locator("#timer")).to_contain_text("0:0")
            expect(page.locator("#picture")).to_have_attribute("width", "160")
            play(station, demo.faulty[70:150], ODD_NAME, first=70)
            expect(headline).to_have_text(f"Skipped: {BATTERY}")
            assert page.evaluate("window.beeped")
            assert headline.evaluate("node => parseFloat(getComputedStyle(node).fontSize)") >= 48
            # In words, for those who cannot tell the colours apart.
            states = ["done", "done", "skipped", "done", "now"]
            expect(rows.locator(".state")).to_contain_text(states)
            page.keyboard.press("Escape")
            expect(page.locator("#dismiss")).to_be_hidden()

            page.once("dialog", lambda dialog: dialog.accept())
            page.locator("#end").press("Enter")
            expect(page.locator("#last")).to_contain_text("Last run: mistake")
        page = browser.new_page()
        page.goto(station.url)
        expect(page.locator("#headline")).to_have_text("Camera down")
    expect(page.locator("#headline")).to_have_text("No connection")
    with serving(tmp_path, demo.bundle, **settings):
        expect(page.locator("#headline")).to_have_text("Camera down")
    page.close()


def test_the_supervisor_signs_in_filters_marks_and_exports(demo, tmp_path, browser):
    settings = {"cameras": {"bench": "push", ODD_NAME: "push"}, "pictures": True, "token": TOKEN}
    with serving(tmp_path, demo.bundle, **settings) as station:
        play(station, demo.jpegs[:290])
        run = play_run(station, demo.faulty, ODD_NAME)
        with visiting(browser, station, "/supervisor") as page:
            page.get_by_label("token").fill("wrong")
            page.keyboard.press("Enter")
            expect(page.get_by_role("alert")).to_contain_text("did not accept")
            page.get_by_label("token").fill(TOKEN)
            page.keyboard.press("Enter")

            rows = page.locator("#runs tbody tr")
            expect(rows).to_have_count(2)
            expect(page.locator("#tiles strong").first).to_have_text("50%")
            expect(page.locator("#missed tbody td").first).to_have_text(BATTERY)
            expect(page.locator("#times tbody tr")).to_have_count(len(STEPS))
            page.get_by_label("Result").select_option("mistake")
            expect(rows).to_have_count(1)
            expect(rows).to_contain_text(ODD_NAME)

            rows.get_by_role("button").press("Enter")
            card = page.locator(".alert", has_text=f"Skipped: {BATTERY}")
            expect(card.locator("img")).to_have_js_property("naturalWidth", 160)
            card.get_by_role("button", name="Right").press("Enter")
            expect(page.locator("#marks tr", has_text="Skipped")).to_contain_text("100%")
            page.keyboard.press("Escape")

            with page.expect_download() as download:
                page.get_by_text("Export CSV").click()
            with download.value.path().open(encoding="utf-8-sig", newline="") as file:
                (row,) = csv.DictReader(file)
            assert (row["id"], row["camera"], row["missed"]) == (run["id"], f"'{ODD_NAME}", BATTERY)
            page.get_by_label("To", exact=True).fill("2000-01-01")
            expect(page.locator("#runs")).to_have_text("No run matches.")


def test_the_api_page_needs_no_internet(demo, tmp_path, browser):
    with serving(tmp_path, demo.bundle) as station, visiting(browser, station, "/docs") as page:
        expect(page.locator("[data-path='/api/runs']")).to_be_visible()
