"""The report as its reader meets it, in headless Chromium."""

import json
import re
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from helpers.runs import EPOCH, made_up, replayed, with_fits, with_truth
from pf_localization import sim
from pf_localization.maps.grid import Grid
from pf_localization.replay.scans import OFF_WALL, ON_WALL, LaidScan
from pf_localization.replay.scoring import Truth, score
from pf_localization.report.page import write_report
from pf_localization.report.verdict import verdict
from pf_localization.smc.layout import Learned
from pf_localization.support.health import InputHealth

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium on the PATH")

# The places of the pixels that are nearly of a colour of the page, from the canvas's centre.
PIXELS = """([id, name, tolerance, least]) => {
  const canvas = document.getElementById(id), { width, height } = canvas;
  const hex = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height), found = [];
  for (let i = 0; i < width * height; i++) {
    const isNear = (value, channel) => Math.abs(data[4 * i + channel] - value) < tolerance;
    if (data[4 * i + 3] > least && wanted.every(isNear)) {
      found.push([(i % width) - width / 2, height / 2 - Math.floor(i / width)]);
    }
  }
  return JSON.stringify(found);
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.fixture
def show(browser, tmp_path):
    """Open a run's report. No test may end with a script error, or with anything fetched."""
    page, problems = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True), []
    path = tmp_path / "report.html"
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda line: problems.append(line.text) if line.type == "error" else None)
    page.on("request", lambda ask: problems.append(ask.url) if ask.url != path.as_uri() else None)

    def open_report(run):
        write_report(path, run, verdict(run))
        page.goto(path.as_uri())
        expect(page.locator("#clock")).to_contain_text("0:00.0")
        return page

    yield open_report
    page.close()
    assert problems == []


@pytest.fixture(scope="module")
def run():
    sensors = (
        sim.Gnss("gps", rate=5, outliers=0.2, outlier_size=10, sigma=0.3, dropouts=((8, 20),)),
        sim.Ranges("uwb"),
        sim.Landmarks("camera"),
        sim.Imu("compass", rate=10, angle_sigma=0.1),
    )
    return replayed(sim.Scenario(duration=24, sensors=sensors), smooth=True).runs[0]


def pixels(page, canvas, colour, tolerance=12, opacity=50):
    page.evaluate("() => new Promise(requestAnimationFrame)")
    return np.reshape(
        json.loads(page.evaluate(PIXELS, [canvas, colour, tolerance, opacity])), (-1, 2)
    )


def test_the_page_opens_with_the_verdict_and_has_the_findings_and_every_chart(show, run):
    page, judged = show(run), verdict(run)
    expect(page.locator("h2").first).to_have_text(judged.headline)
    texts = [one.text.replace("`", "") for one in (*judged.steps, *judged.others)]
    expect(page.locator("#steps li, #findings li")).to_contain_text(texts)
    for width in (1400, 400):
        page.set_viewport_size({"width": width, "height": 800})
        expect(page.locator("#verdict")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == width
    titles = " | ".join(page.locator("h2, h3").all_inner_texts())
    for words in ("Error and", "Sensor gps", "in bearing (°)", "uwb.range_scale", "ESS", "Inputs"):
        assert words in titles
    expect(page.locator("body")).to_contain_text("Smoothed")
    expect(page.locator("figure").first).to_contain_text("smoothed")


def test_notes_fold_away_but_no_warning_does(show):
    run = with_truth(made_up(sensors=1))
    run.warnings = [f"fault {number}" for number in range(9)]
    page = show(run)
    expect(page.locator("#steps li:visible, #findings li:visible")).to_have_text(run.warnings)
    page.locator("#more").click()
    expect(page.locator("#findings li.note").last).to_be_visible()


def test_each_layer_is_drawn_until_it_is_turned_off(show, run):
    page = show(run)
    page.get_by_label("95% ellipse").uncheck()
    sensors = {name: f"series-{n}" for n, name in enumerate(run.sensors) if name != "compass"}
    layers = {"Rejected": "rejected", **sensors, "Smoothed": "smoothed", "Estimate": "estimate"}
    layers |= {"Truth": "truth", "Raw odometry": "odometry", "Particles": "particles"}
    for name, colour in layers.items():
        assert len(pixels(page, "map", colour)) > (5 if name == "Particles" else 20), name
        page.get_by_role("checkbox", name=name).uncheck()
        assert len(pixels(page, "map", colour)) == 0, name


def test_tracks_that_coincide_can_all_be_seen(show):
    run = with_truth(made_up())
    run.smoothed = run.rows.copy()
    run.rows["y"] = run.smoothed["y"] = 0.0
    page = show(run)
    page.get_by_role("button", name="Zoom in").click(click_count=2)  # The robot leaves the view.
    width = page.locator("#map").bounding_box()["width"]
    truth, estimate, smoothed = (
        len(set(pixels(page, "map", name, tolerance=45)[:, 0])) / width
        for name in ("truth", "estimate", "smoothed")
    )
    assert truth > 0.95
    assert min(estimate, smoothed) > 0.25


def test_a_trail_shows_only_the_recent_past(show):
    page = show(made_up())
    page.get_by_label("95% ellipse").uncheck()
    whole = np.ptp(pixels(page, "map", "estimate")[:, 0])
    page.locator("#slider").fill("80")
    for choice, share in (("Up to now", 0.8), ("Last 30 s", 0.3)):
        page.locator("#trail").select_option(label=choice)
        assert np.ptp(pixels(page, "map", "estimate")[:, 0]) / whole == pytest.approx(
            share, abs=0.03
        )


def test_the_slider_the_keys_and_the_charts_move_one_time(show):
    page = show(made_up())
    page.locator("#slider").fill("40")
    expect(page.locator("#readout")).to_contain_text("40.00, 0.00 m")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#clock")).to_have_text("0:41.0 / 1:40")
    chart = page.locator("figure canvas").first
    right_edge = {"x": chart.bounding_box()["width"] - 2, "y": 20}
    chart.click(position=right_edge)
    expect(page.locator("#readout")).to_contain_text("100.00, 0.00 m")

    chart.hover(position={"x": 1, "y": 20})
    page.keyboard.down("Control")
    page.mouse.wheel(0, -150)
    page.keyboard.up("Control")
    pixels(page, "map", "estimate")
    chart.click(position=right_edge)
    expect(page.locator("#clock")).to_contain_text("1:09.0")


def test_playing_runs_to_the_end_and_stops(show):
    page = show(made_up())
    page.locator("#speed").select_option("100")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#clock")).to_have_text("1:40.0 / 1:40", timeout=30_000)
    expect(page.locator("#play")).to_have_text("Play")


def test_a_finding_leads_to_its_moment(show):
    run = made_up()
    run.moments[70] = run.moments[70]._replace(state="lost")
    page = show(run)
    page.get_by_role("button", name="Show 1:10").first.click()
    expect(page.locator("#readout")).to_contain_text("lost")
    mark, slider = (page.locator(part).bounding_box() for part in ("#spells .lost", "#spells"))
    assert (mark["x"] - slider["x"]) / slider["width"] == pytest.approx(0.7, abs=0.01)


def readout(page):
    page.evaluate("() => new Promise(requestAnimationFrame)")
    terms, texts = (page.locator(f"#readout {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(terms, texts, strict=True))


def test_each_show_agrees_with_its_finding_and_no_readout_exceeds_the_largest_error(show):
    run = made_up(moments=11, sensors=1)
    run.rows["y"] = 5 * np.sin(run.rows["x"] / 3)  # A sparse truth would cut these bends.
    t = np.r_[20.4:60:0.5, 60:90:6.0]
    y = np.interp(t, run.rows["x"], run.rows["y"]) + np.where(t == t[26], 1.437, 0.1)
    run.truth = Truth(EPOCH + t, np.column_stack([t, y, 0 * t]))
    run.score = score(run.rows, run.truth)
    run.reliability[72:], run.reliability[77] = 0.9, 0.25
    run.moments[5] = run.moments[5]._replace(state="lost")
    run.health = {"s0": InputHealth(200, 200, notes=Counter({"frozen": 5}))}
    run.seen = {("s0", "frozen"): (EPOCH + 12.3, EPOCH + 17)}
    page = show(run)
    page.locator("#more").click()
    agreements = {
        "largest error is 1.44 m": ("Error", "1.44 m"),
        "The least is 25%": ("Reliability", "25%"),
        "contradicted": ("State", "lost"),
        "before the pose is lost": ("State", "lost"),
        "last seen at 0:17": ("Stamp", f"{EPOCH + 12.3:.2f}"),
    }
    assert page.get_by_role("button", name="Show").count() == len(agreements)
    for words, (term, text) in agreements.items():
        page.locator("li", has_text=words).get_by_role("button").click()
        assert readout(page)[term] == text, words
    expect(page.locator("#grounds")).to_contain_text("1.44 m at most")
    page.locator("#slider").fill("0")
    errors = []
    for _ in range(14):
        shown = re.match(r"[\d.]*", readout(page)["Error"])[0]
        assert page.locator("figure .legend b").nth(1).inner_text() == (shown or "\N{EN DASH}")
        errors.append(shown)
        page.keyboard.press("ArrowRight")
    assert set(errors) == {"", "0.1", "1.44"}
    assert errors[0] == errors[-1] == ""


def test_a_displaced_beacon_is_marked_in_the_map_and_the_table_and_show_finds_it(show):
    run = made_up(sensors=1)
    run.calibration.update({"s0.b2.beacon_x": Learned(9, 0.1), "s0.b2.beacon_y": Learned(-7, 0.1)})
    run.health = {"s0": InputHealth(200, 200, notes=Counter({"beacon displaced": 5}))}
    run.seen = {("s0", "beacon displaced"): (EPOCH + 80, EPOCH + 100)}
    page = show(run)
    expect(page.locator("tr.warning")).to_have_text(re.compile(r"^b2.*at \(9.0, -7.0\)$"))
    across, up = np.ptp(pixels(page, "map", "warning"), axis=0)
    assert up > across > 20
    page.get_by_role("button", name="Zoom in").click(click_count=5)
    assert len(pixels(page, "map", "warning")) == 0
    page.get_by_role("button", name="Show 1:20").click()
    assert np.abs(pixels(page, "map", "warning")).sum(axis=1).min() < 3


def test_a_zoom_outlasts_a_change_of_the_window_and_a_phone_keeps_the_slider(show):
    run = made_up()
    run.moments[70] = run.moments[70]._replace(state="lost")
    page = show(run)
    page.get_by_role("button", name="Zoom out").click(click_count=3)
    length = np.ptp(pixels(page, "map", "estimate")[:, 0])
    page.set_viewport_size({"width": 340, "height": 700})
    pixels(page, "map", "estimate")
    assert np.ptp(pixels(page, "map", "estimate")[:, 0]) == pytest.approx(length, abs=2)
    assert page.locator("#slider").bounding_box()["width"] > 250
    expect(page.locator("#spells-key")).to_have_text("lost")


def test_space_plays_after_a_click_and_a_held_slider_holds_the_time(show):
    page = show(made_up())
    page.get_by_role("button", name="Zoom in").click()
    readout(page)
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Pause")
    page.locator("#speed").select_option("20")
    page.locator("#slider").hover()
    page.mouse.down()
    held = readout(page)
    page.wait_for_timeout(300)
    assert readout(page) == held
    page.mouse.up()
    expect(page.locator("#readout")).not_to_contain_text(held["Stamp"])


def test_a_particles_area_is_its_weight_even_at_coordinates_in_the_millions(show):
    run = made_up()
    run.rows["x"] += 5e6
    cloud = np.array([[5e6 - 0.2, 0.1, 4.0], [5e6 + 0.2, -0.1, 16.0]])
    run.moments[0] = run.moments[0]._replace(cloud=cloud)
    drawn = pixels(show(run), "close-up", "particles")
    light, heavy = drawn[drawn[:, 0] < 0], drawn[drawn[:, 0] > 0]
    assert len(heavy) / len(light) == pytest.approx(4, rel=0.2)
    across, up = heavy.mean(axis=0) - light.mean(axis=0)
    assert up / across == pytest.approx(-0.5, abs=0.03)


def test_the_ellipse_has_the_size_and_tilt_of_the_covariance(show):
    run = made_up()
    run.rows["var_x"], run.rows["var_y"], run.rows["cov_xy"] = 2.5, 2.5, 1.5  # axes of 4 and 1
    page = show(run)
    page.get_by_role("checkbox", name="Estimate").uncheck()
    expect(page.locator("#readout")).to_contain_text("±4.9 by ±2.4 m")
    along, across = np.abs(pixels(page, "close-up", "estimate") @ [[1, -1], [1, 1]]).max(axis=0)
    assert along / across == pytest.approx(2, rel=0.05)


def test_a_scan_lies_on_its_wall_in_a_turned_map_and_its_misfits_stand_out(show):
    run, cells = with_fits(made_up(sensors=1), np.full(101, 0.9)), np.zeros((40, 80), np.int8)
    cells[30, 10:50] = 100
    run.grid = Grid(cells, 0.5, (30.0, 5.0, 0.4))
    ends = run.grid.to_map([*np.linspace(10, 50, 60), *range(60, 70)], [30.5] * 60 + [5] * 10)
    scan = LaidScan(run.moments[0].t, np.transpose(ends), np.repeat([ON_WALL, OFF_WALL], [60, 10]))
    run.moments[0] = run.moments[0]._replace(scans={"s0": scan})
    page = show(run)
    page.add_style_tag(content=":root { --wall: #707a88 }")
    expect(page.get_by_role("img", name="Fit")).to_be_visible()
    hits, misfits = pixels(page, "map", "series-0"), pixels(page, "map", "rejected")
    page.get_by_role("checkbox", name="s0").uncheck()
    wall = pixels(page, "map", "wall", tolerance=2, opacity=250)
    for end in (np.min, np.max):
        assert end(hits, axis=0) == pytest.approx(end(wall, axis=0), abs=4)
    assert misfits[:, 0].min() > wall[:, 0].max()
    for name in ("Map", "Off the walls"):
        page.get_by_role("checkbox", name=name).uncheck()
    assert len(pixels(page, "map", "wall", 2, 250)) == len(pixels(page, "map", "rejected")) == 0


def test_the_map_zooms_pans_and_fits_again(show):
    page = show(made_up())
    page.get_by_role("button", name="Zoom out").click()
    small = pixels(page, "map", "estimate")
    page.locator("#map").drag_to(
        page.locator("#map"),
        source_position={"x": 50, "y": 200},
        target_position={"x": 80, "y": 150},
    )
    moved = pixels(page, "map", "estimate")
    assert moved.mean(axis=0) - small.mean(axis=0) == pytest.approx([30, 50], abs=3)
    page.get_by_role("button", name="Fit").click()
    fitted = pixels(page, "map", "estimate")
    assert np.ptp(fitted[:, 0]) / np.ptp(small[:, 0]) == pytest.approx(1.6, rel=0.05)


def test_names_from_a_bag_stay_text(show):
    name = '</script><b class=odd>&amp; $title "é" <!--'
    run = made_up(sensors=1, beacons=1)
    sensor = replace(run.settings.sensors["s0"], topic=name)
    run.settings = replace(
        run.settings, map_frame=name, sensors={name: sensor}, beacons={name: (0.0, 5.0, 0.0)}
    )
    run.sensors = {name: run.sensors["s0"]}
    run.sensors[name].samples = [one._replace(beacon=name) for one in run.sensors[name].samples]
    run.health, run.warnings = {name: InputHealth(9, 1, Counter({name: 8}))}, [name]
    run.moments[-1].calibration[f"{name}.range_scale"] = Learned(1.1, 0.01)
    run.bag = "<b class=odd>\udcff.bag"
    page = show(run)
    assert page.locator(".odd").count() == 0
    expect(page.locator("h1")).to_have_text("<b class=odd>?.bag")
    for place in ("#subtitle", "#layers", "#steps", "#findings", "h2", "h3", "td", ".notes"):
        assert page.locator(place).filter(has_text=name).count() > 0, place


def test_a_run_of_one_pose_with_only_rejected_readings_still_shows(show):
    run = made_up(seconds=0, moments=1, sensors=1, samples=1, particles=1)
    run.sensors["s0"].samples[0] = run.sensors["s0"].samples[0]._replace(used=False, mark=None)
    expect(show(run).locator("#readout")).to_contain_text("0.00, 0.00 m")


def test_a_flying_tag_gets_its_height(show):
    route, sensors = sim.Route("flying"), (sim.Ranges("uwb"),)
    scenario = sim.Scenario(route=route, duration=4, odometry=None, sensors=sensors)
    expect(show(replayed(scenario).runs[0]).get_by_role("img", name="Height")).to_be_visible()
