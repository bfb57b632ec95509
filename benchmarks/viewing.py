"""How quickly the page of `flockjax view` responds. It needs Chromium and Playwright.

    python benchmarks/viewing.py [live] [store]

The server, the browser and this script share the machine's cores.
"""

import asyncio
import contextlib
import json
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiohttp
import numpy as np
import psutil
from playwright.sync_api import sync_playwright

import flockjax as fj

SECONDS = 5

# From a move of the slider until the browser has painted a frame whose metric shows the new value.
SLIDE = """async (times) => {
  const slider = document.querySelector('[aria-label="neighbors.radius"]');
  const degree = document.querySelector('output[aria-label="mean degree"]');
  const paint = () => new Promise(requestAnimationFrame);
  const waits = [];
  for (let n = 0; n < times; n++) {
    await new Promise((done) => setTimeout(done, 100 + 7 * n));
    const began = performance.now();
    slider.value = n % 2;
    slider.dispatchEvent(new Event("input"));
    while ((Number(degree.textContent) > 0) !== (n % 2 === 1)) await paint();
    await paint();
    waits.push(performance.now() - began);
  }
  return waits;
}"""
COUNT_FRAMES = """async (seconds) => {
  let count = 0;
  const clock = document.querySelector(".clock");
  new MutationObserver(() => count++).observe(clock, { childList: true });
  await new Promise((done) => setTimeout(done, 1000 * seconds));
  return count / seconds;
}"""


@contextlib.contextmanager
def served(*words):
    command = [sys.executable, "-m", "flockjax", "view", *words, "--no-browser"]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    try:
        yield process.stdout.readline().strip(), psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def opened(browser, url):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(120_000)
    page.goto(url)
    yield page
    page.close()


async def supplied(url):
    """Frames a second, of one step each, for a client that asks for the next at once."""
    async with aiohttp.ClientSession() as client, client.ws_connect(url + "socket") as socket:

        async def ask(name, **given):
            await socket.send_json({"id": 0, "lane": "live", "do": name, "with": given})
            header = {}
            while "answer" not in header:
                data = await socket.receive_bytes()
                header = json.loads(data[4 : 4 + struct.unpack_from("<I", data)[0]])
                assert "error" not in header, header
            return header["answer"]

        await ask("restart")
        began = time.perf_counter()
        while time.perf_counter() - began < SECONDS:
            frame = await ask("frame", steps=1)
        return frame["step"] / (time.perf_counter() - began)


def live():
    print("| agents | server, frames/s | page, frames/s | slider: median, worst of 40 (ms) |")
    for agents in (300, 2000, 10_000):
        words = [f"agents={agents}", f"space.size={(agents / 4) ** 0.5:.0f}", "model.noise=1"]
        with served("model=vicsek", *words, "record.metrics=[polarization,mean_degree]") as (
            url,
            _,
        ):
            server = asyncio.run(supplied(url))
            with chromium() as browser, opened(browser, url) as page:
                page.get_by_text("step 1").wait_for()
                page.get_by_label("Steps a second").select_option("120")
                drawn, waits = page.evaluate(COUNT_FRAMES, SECONDS), page.evaluate(SLIDE, 40)
        slider = f"{np.median(waits):.0f}, {max(waits):.0f}"
        print(f"| {agents:,} | {server:,.0f} | {drawn:.0f} | {slider} |", flush=True)


def store():
    experiment = fj.Experiment(model="vicsek", agents=4, steps=100)
    sweep = {"model.noise": np.linspace(0, 6, 40), "neighbors.radius": np.linspace(0.1, 2.5, 25)}
    with tempfile.TemporaryDirectory() as folder:
        size = fj.run(experiment, sweep, seeds=1000, out=(path := Path(folder) / "a.zarr")).nbytes
        with served(str(path)) as (url, process), chromium() as browser:
            idle, began = process.memory_info().rss, time.perf_counter()
            with opened(browser, url) as page:
                page.locator(".large rect").first.wait_for()
                drawn, used = time.perf_counter() - began, process.memory_info().rss
                page.locator(".large").click()
                began = time.perf_counter()
                page.locator(".clock").get_by_text("time").wait_for()
                playing = time.perf_counter() - began
    print(
        f"1,000,000 runs, {size / 1e6:.0f} MB: the map after {drawn:.1f} s, for "
        f"{(used - idle) / 1e6:.0f} MB more; the first run plays {playing:.1f} s after a click"
    )


@contextlib.contextmanager
def chromium():
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["live", "store"]:
        {"live": live, "store": store}[name]()
