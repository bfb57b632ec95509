"""The page, in headless Chromium. FLOCKJAX_SCREENSHOTS names a folder for a picture of each."""

import contextlib
import os
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import zarr

import flockjax as fj
from flockjax.analysis import final
from flockjax.viewing.live.desk import Live
from flockjax_models import Swarmalator, Vicsek
from invented_runs import invented

playwright = pytest.importorskip("playwright.sync_api", reason="The page's tests need Playwright.")
expect = playwright.expect
expect.set_options(timeout=90_000)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="The page's tests need chromium on PATH.")

FLOCK = fj.Experiment(model=Vicsek(speed=0.1), space=fj.Periodic(size=3.0), agents=40, steps=60)


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser, request):
    """Open the page of a source. It must raise no error, and ask no other server for anything."""
    faults, pages = [], []
    with contextlib.ExitStack() as stack:

        def open_page(source, width=1400, **options):
            url = stack.enter_context(fj.view(source, browser=False)).url
            size, rights = {"width": width, "height": 900}, ["clipboard-read", "clipboard-write"]
            context = browser.new_context(viewport=size, permissions=rights, **options)
            stack.callback(context.close)
            pages.append(page := context.new_page())
            page.on("pageerror", faults.append)
            page.on("console", lambda each: each.type == "error" and faults.append(each.text))
            page.on("request", lambda each: each.url.startswith(url) or faults.append(each.url))
            page.set_default_timeout(90_000)
            page.goto(url)
            return page

        yield open_page
        if (folder := os.environ.get("FLOCKJAX_SCREENSHOTS")) and not pages[-1].is_closed():
            pages[-1].screenshot(path=Path(folder) / f"{request.node.name}.png", full_page=True)
        assert faults == []


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "<b>noise.zarr"
    fj.run(FLOCK, {"model.noise": [0.5, 2.5, 5.0], "model.speed": [0.1, 0.2]}, seeds=6, out=path)
    return path


def click(page, mark, shift=False):
    box = mark.bounding_box()
    page.keyboard.down("Shift") if shift else None
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.keyboard.up("Shift") if shift else None


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def control(page, label):
    return page.get_by_label(label, exact=True)


def enter(page, label, text):
    control(page, label).fill(text)
    page.keyboard.press("Enter")


def picture(page):
    return page.locator("canvas").first.evaluate("canvas => canvas.toDataURL()")


def changes(page, old):
    page.wait_for_function("old => document.querySelector('canvas').toDataURL() !== old", arg=old)


def until(page, condition):
    """Wait for a condition on the first metric's `value`."""
    read = "const value = Number.parseFloat(document.querySelector('output')?.textContent);"
    page.wait_for_function(f"() => {{ {read} return {condition}; }}")


def paused(page):
    """Hold the flock at its start."""
    expect(page.locator(".clock")).to_contain_text("step")
    button(page, "Pause").click()
    button(page, "Step").click()
    expect(page.locator(".clock")).not_to_have_text("step 0, time 0")
    button(page, "Restart").click()
    expect(page.locator(".clock")).to_have_text("step 0, time 0")


def test_a_point_plays_its_median_run_and_scrubbing_moves_the_cursor(visit, store):
    page, runs = visit(store), fj.open_store(store).isel(model_noise=1, model_speed=0)
    expect(page.locator("header")).to_contain_text("<b>noise.zarr")
    expect(page.locator("#summary")).to_have_text("36 runs")
    click(page, page.locator(".mean").nth(1))
    median = int(final(runs, "polarization").argsort()[3])
    run = page.get_by_role("region", name="The first run")
    expect(run.locator("h2")).to_have_text(f"model.noise = 2.5, model.speed = 0.1, seed {median}")
    expect(run).to_contain_text("Replayed from its seed. Its metrics agree with the store.")
    expect(run.locator(".clock")).to_have_text("time 60")
    expect(button(page, "Play")).to_be_visible()
    last, cursor = picture(page), float(run.locator(".cursor").get_attribute("x1"))
    control(page, "Time").fill("15")
    expect(run.locator(".clock")).to_have_text("time 15")
    stored = float(runs["polarization"].sel(seed=median, time=15))
    assert float(run.locator("output").text_content()) == pytest.approx(stored, rel=1e-3)
    assert float(run.locator(".cursor").get_attribute("x1")) < cursor / 2
    assert picture(page) != last
    page.keyboard.press("Space")
    expect(run.locator(".clock")).to_have_text("time 60")


def test_an_outlying_seed_plays_beside_another_run(visit, store):
    page = visit(store, color_scheme="dark")
    click(page, page.locator(".mean").nth(0))
    expect(page.locator(".verdict")).to_contain_text("Replayed")
    values = final(fj.open_store(store), "polarization").isel(model_noise=2, model_speed=1)
    highest = page.locator(".large .seed").nth(-1)  # Each point's are drawn from the lowest up.
    click(page, highest, shift=True)
    second = page.get_by_role("region", name="The second run")
    expect(second.locator("h2")).to_contain_text(f"speed = 0.2, seed {int(values.argmax('seed'))}")
    expect(page.locator(".clock")).to_have_text(["time 60", "time 60"])
    assert float(second.locator("output").text_content()) == pytest.approx(
        max(values.values), rel=1e-3
    )
    boxes = [page.locator("canvas").nth(n).bounding_box() for n in (0, 1)]
    assert boxes[0]["x"] + boxes[0]["width"] <= boxes[1]["x"]
    click(page, page.locator(".strip .seed").first)
    expect(second.locator("h2")).to_contain_text(f"seed {int(values.argmin('seed'))}")
    expect(page.locator("h2").nth(1)).to_contain_text("model.noise = 0.5")


def test_the_chart_is_chosen_and_walked_with_the_keyboard(visit, store):
    page = visit(store)
    control(page, "As").focus()
    page.keyboard.press("ArrowDown")
    expect(page.locator(".large rect")).to_have_count(6)
    expect(control(page, "As")).to_be_focused()
    enter(page, "Average from time", "500")
    expect(page.get_by_role("alert")).to_contain_text("the runs end at the time 60")
    enter(page, "Average from time", "30")
    expect(page.locator(".legend")).to_contain_text("mean from time 30")
    expect(page.get_by_role("alert")).to_have_count(0)
    for key in ("Tab", "ArrowRight", "ArrowRight", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h2").last).to_contain_text("model.noise = 2.5, model.speed = 0.2, seed")
    expect(page.locator(".verdict")).to_contain_text("Replayed")
    page.locator("canvas").focus()
    page.keyboard.press("n")
    expect(page.locator(".sight")).to_contain_text(re.compile(r"Agent 0 perceives \d+ others"))


def test_a_store_fills_in_as_it_is_written(visit, store, tmp_path):
    status = zarr.open_array(shutil.copytree(store, tmp_path / "a.zarr") / "status")
    status[1:] = 0
    page = visit(tmp_path / "a.zarr")
    expect(page.locator("#summary")).to_have_text("12 of 36 runs made")
    expect(page.locator(".mean")).to_have_count(2)
    status[1] = 1
    expect(page.locator(".mean")).to_have_count(4)
    expect(page.locator("#summary")).to_have_text("24 of 36 runs made")


def test_labels_stay_text_and_a_narrow_window_does_not_scroll_sideways(visit):
    label = "<img src=x onerror=alert(1)>" + "x" * 60
    dataset = invented({"scheduler": {label: "synchronous", "plain": "poisson"}})
    dataset["polarization"].attrs["long_name"] = "<script>order</script>"
    page = visit(dataset, width=380)
    expect(page.locator(".legend").first).to_contain_text(label)
    expect(control(page, "Metric")).to_have_text("<script>order</script>")
    page.locator(".large").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("The replay is not the stored run")
    expect(page.locator("h2").last).to_contain_text(label)
    expect(page.locator("main img, main script")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_a_diverged_run_plays_until_it_diverges(visit, edit):
    model = edit(1.0, "self.gain * me.velocity", "gain: float = 1.0")
    experiment = fj.Experiment(model=model, space=fj.Open(), agents=4, steps=40)
    page = visit(fj.run(experiment, {"model.gain": [1.0, 10.0]}, seeds=2))
    expect(page.locator("#summary")).to_have_text("4 runs, 2 diverged")
    click(page, page.locator(".large .diverged"))
    expect(page.get_by_role("alert")).to_contain_text(re.compile(r"diverges after time (1\d|20)\."))
    click(page, page.locator(".mean"))
    expect(page.locator(".clock")).to_have_text("time 40")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_dragging_the_noise_disorders_the_running_flock(visit):
    page = visit(FLOCK)
    until(page, "value > 0.99")
    step = int(page.locator(".clock").text_content().split()[-1])
    box = control(page, "model.noise").bounding_box()
    page.mouse.move(box["x"] + 6, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 20, box["y"] + box["height"] / 2, steps=12)
    page.mouse.up()
    until(page, "value < 0.25")
    assert int(page.locator(".clock").text_content().split()[-1]) > step
    noise = control(page, "model.noise value").input_value()
    assert float(noise) == pytest.approx(2 * np.pi, abs=0.01)
    button(page, "Copy command").click()
    expect(page.get_by_role("region", name="Run it")).to_contain_text("Copied")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.startswith(f"flockjax run model=vicsek model.speed=0.1 model.noise={noise} ")
    control(page, "model.noise").press("Home")
    until(page, "value > 0.99")


def test_a_click_shows_whom_an_agent_perceives(visit):
    position = np.array([[1.5, 1.5], [2.1, 1.5], [1.5, 0.2], [0.3, 2.8]])
    start = fj.Given(position=position, velocity=0.1 * np.array([[1, 0], [0, 1], [-1, 1], [1, 1]]))
    page = visit(FLOCK.set({"start": start, "leaders.count": 0}))
    paused(page)
    plain = picture(page)
    click(page, page.locator("canvas"))
    expect(page.locator(".sight")).to_have_text("Agent 0 perceives 1 other: 1")
    assert picture(page) != plain
    enter(page, "neighbors.radius value", "1.4")
    expect(page.locator(".sight")).to_have_text("Agent 0 perceives 2 others: 1, 2")
    page.locator("canvas").press("Escape")
    expect(page.locator(".sight")).to_contain_text("Click an agent")
    assert picture(page) == plain


def test_errors_show_as_messages_and_the_page_goes_on(visit, edit):
    page = visit(FLOCK.replace(model=edit(1.0, "me.memory['<b>x']")), width=700)
    expect(page.get_by_role("alert")).to_contain_text("me.memory['<b>x']")
    control(page, "model").select_option("vicsek")
    until(page, "value > 0.9")
    expect(page.get_by_role("alert")).to_have_count(0)
    enter(page, "model.noise value", "-1")
    expect(page.get_by_role("alert")).to_contain_text("model.noise must be at least 0, not -1")
    expect(control(page, "model.noise value")).to_have_value("0")
    changes(page, picture(page))
    enter(page, "model.speed value", "1e30")
    expect(page.get_by_role("alert")).to_contain_text("The flock has diverged")
    enter(page, "model.speed value", "0.1")
    expect(page.get_by_role("alert")).to_have_count(0)
    until(page, "value > 0.99")
    changes(page, picture(page))


def test_parts_are_switched_with_progress_shown(visit, monkeypatch):
    page, compiled, begin = visit(FLOCK), threading.Event(), Live._begin
    until(page, "value > 0")

    def held(self, *arguments):
        self._tell("Compiling: held by the test", 0.5)
        compiled.wait(60)
        return begin(self, *arguments)

    monkeypatch.setattr(Live, "_begin", held)
    control(page, "neighbors").select_option("nearest")
    expect(page.get_by_role("progressbar")).to_be_visible()
    compiled.set()
    expect(control(page, "neighbors.k value")).to_be_visible()
    expect(page.get_by_role("progressbar")).to_be_hidden()
    control(page, "Add a metric").select_option("mean_degree")
    expect(control(page, "mean degree")).to_have_text(
        control(page, "neighbors.k value").input_value()
    )
    button(page, "Reset").click()
    expect(control(page, "neighbors")).to_have_value("radius")
    expect(page.locator(".gauge")).to_have_count(1)


def test_a_solid_scene_turns_and_is_colored_by_species_or_memory(visit):
    obstacles = [fj.Ball((1.0, 1.0, 1.0), 0.6), fj.Box((3.0, 3.0, 2.0), (0.6, 0.6, 4.0))]
    species = {"lit": fj.Species(count=50, model=Swarmalator()), "plain": fj.Species(count=30)}
    space = fj.Reflecting(size=4.0, dim=3, obstacles=obstacles)
    experiment = fj.Experiment(
        model=Vicsek(), species=species, space=space, leaders=fj.Leaders(count=2), dt=0.1
    )
    page = visit(experiment)
    paused(page)
    expect(page.locator(".legend")).to_have_text("litplainleader")
    first = picture(page)
    for way in ("pointer", "keys"):
        if way == "pointer":
            page.locator("canvas").hover()
            page.mouse.down()
            page.mouse.move(500, 300, steps=3)
            page.mouse.up()
        else:
            page.keyboard.press("ArrowLeft")
        changes(page, first)
        page.keyboard.press("0")
        assert picture(page) == first
    control(page, "Color").select_option("phase")
    expect(page.locator(".legend")).to_contain_text("2π")
    changes(page, first)
    light = picture(page)
    button(page, "Dark").click()
    changes(page, light)


def test_a_closed_tab_stops_the_simulation(visit):
    page = visit(FLOCK)
    until(page, "value > 0")
    lanes = [each for each in threading.enumerate() if each.name == "flockjax-view-lane"]
    page.close()
    for lane in lanes:
        lane.join(30)
    assert lanes
    assert not any(lane.is_alive() for lane in lanes)


def test_the_page_says_when_the_server_has_ended(browser):
    with fj.view(invented(), browser=False) as viewer:
        page = browser.new_page()
        page.goto(viewer.url)
        expect(page.locator("#summary")).to_have_text("4 runs")
    expect(page.get_by_role("alert")).to_contain_text("The server has ended")
    page.close()
