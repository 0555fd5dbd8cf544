"""The page that --html writes, in a real browser."""

import json
import os
import random
import re
import shutil

import pytest

from cellwarden_host.records import Row
from cellwarden_host.report import Trace
from helpers.logs import save

HOSTILE = "</script><img src=x onerror=alert(1)>$data"
LOG = f"""Time (s),Cell 1,Cell 2,Cell 3,"{HOSTILE}",CTLC
0,3.7,3.6,3.5,25,H
100,4.3,3.6,3.5,25,H
200,3.7,3.6,3.5,25,H
800,3.7,3.6,3.5,70,H
1000,3.7,3.6,3.5,70,H
"""


@pytest.fixture(scope="module")
def browser():
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Chromium and chromedriver are not on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        *("headless", "disable-gpu", "disable-quic", "no-first-run", "window-size=1200,1000"),
        *("disable-background-networking", "disable-component-update", "disable-sync"),
        "disable-dev-shm-usage",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def page(browser, cellwarden, tmp_path):
    name = "log.csv" if os.name == "nt" else "<img src=x onerror=alert(2)>&amp;.csv"
    log, html = save(tmp_path, LOG, name), tmp_path / "page.html"
    result = cellwarden("simulate", log, "--part", "S-8255BAB", "--map", "temp=5", "--html", html)
    assert result.code == 0
    browser.get(html.as_uri())
    browser.log_name = name
    yield browser
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def text_of(page, selector):
    return page.find_element("css selector", selector).text


def window(page):
    return [float(number) for number in re.findall(r"[\d.]+", text_of(page, "#window"))]


def painted_columns(page, red, green, blue):
    """The leftmost and rightmost pixel of one colour, as shares of the plot's width."""
    return page.execute_script(
        """const across = canvas.width, pixels = pen.getImageData(0, 0, across, canvas.height).data;
        const columns = [];
        for (let at = 0; at < pixels.length; at += 4)
          if (arguments[0].every((value, n) => pixels[at + n] === value) && pixels[at + 3] === 255)
            columns.push((at / 4) % across);
        columns.sort((a, b) => a - b);
        return [columns[0], columns.at(-1)].map((x) => (x - LEFT) / width);""",
        [red, green, blue],
    )


def test_the_page_lists_the_events_and_loads_nothing(page):
    assert re.search(r"101\.0\d+ CO L overcharge 1 4\.300 V", text_of(page, "#events"))
    assert "DO L over-temperature 70.0 °C" in text_of(page, "#events")
    assert "VCU 4.250 V" in text_of(page, "#limits")
    assert page.execute_script("return performance.getEntriesByType('resource')") == []


def test_text_from_the_log_stays_text(page):
    assert page.find_elements("tag name", "img") == []
    assert page.title == page.log_name
    assert HOSTILE in text_of(page, "#notes")


def test_a_trip_is_shaded_on_its_lane_at_its_time_and_follows_the_zoom(page):
    trip_shade = (0xF9, 0xDE, 0xDC)
    assert painted_columns(page, *trip_shade) == pytest.approx([0.101, 1], abs=0.01)
    page.find_element("css selector", "tr.trip").click()
    assert window(page) == pytest.approx([86, 116], abs=0.01)
    assert painted_columns(page, *trip_shade) == pytest.approx([0.5, 1], abs=0.01)
    assert text_of(page, "#count").startswith("1 of ")
    assert "over-temperature" not in text_of(page, "#events")


def test_wheel_drag_and_buttons_move_the_window(page):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    plot = page.find_element("id", "plot")
    page.find_element("id", "zoom-in").click()
    assert window(page) == [250, 750]
    ActionChains(page).drag_and_drop_by_offset(plot, -100, 0).perform()
    start, end = window(page)
    assert (start > 250, end - start) == (True, pytest.approx(500, abs=0.01))
    assert "cell 2 3.600 V" in text_of(page, "#legend")
    ActionChains(page).scroll_from_origin(ScrollOrigin.from_element(plot), 0, -100).perform()
    page.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
    assert start < window(page)[0] < window(page)[1] < end
    page.find_element("id", "reset").click()
    assert window(page) == [0, 1000]


def test_thinning_keeps_each_extreme_and_every_event(cellwarden, tmp_path):
    chance = random.Random(3)
    volts = [chance.randint(3600, 3700) / 1000 for _ in range(90_000)]
    spikes = dict.fromkeys(range(777, 90_000, 1500), 4.4) | {12_345: 4.6, 67_891: 2.0}
    rows = "".join(f"{2 * row},{spikes.get(row, v)}\n" for row, v in enumerate(volts))
    log, html = save(tmp_path, "time_s,cell1_v\n" + rows), tmp_path / "page.html"
    cellwarden("simulate", log, "--part", "S-8255BAB", "--html", html)
    data = json.loads(re.search(r'application/json">(.*?)</script>', html.read_text("utf-8"))[1])
    shown = dict(zip(data["cells"][0]["t"], data["cells"][0]["v"], strict=True))
    assert len(shown) <= 20_002
    assert {row: shown.get(2 * row) for row in spikes} == spikes
    assert (min(shown), max(shown)) == (0, 2 * 89_999)
    assert sum(event[3].startswith("over") for event in data["events"]) == len(spikes)
    assert ["VCU", 4.25] in data["voltLimits"]


def test_a_short_run_is_not_thinned():
    trace = Trace()
    for step in range(3000):
        trace.add(Row(step, (3000 + step % 7,), pins={"CTLC": 0} if step == 5 else {}))
    trace.flush()
    assert trace.cells_mv[0].points() == [(step, 3000 + step % 7) for step in range(3000)]
    assert trace.pins["CTLC"].points() == [(5, 0)]
