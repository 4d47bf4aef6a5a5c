"""Opens a page in Chromium, and reports what it shows."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")

# Zooms into the time, points at the middle of the Gantt chart, and notes what the page then shows.
VISIT = """<script>
addEventListener("load", async () => {
  const pause = () => new Promise((resolve) => setTimeout(resolve, 500));
  const all = (selector) => [...document.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((node) => node.textContent.trim());
  await pause();
  const chart = document.getElementById("schedule"), last = all("#schedule .nsewdrag").length;
  if (!chart) return parent.postMessage(JSON.stringify({errors}), "*");
  const seen = {errors, rows: texts(`.y${last}tick`), titles: texts(".annotation-text")};
  Object.assign(seen, {legend: texts(".legendtext"), key: texts(".key span")});
  const boxes = all(".annotation-text, #schedule [class$=tick] text, dl div, .key span");
  seen.outside = boxes.filter((node) => {
    const box = node.getBoundingClientRect();
    return box.left < 0 || box.right > innerWidth;
  }).map((node) => node.textContent);
  const frames = [document.documentElement, chart.closest("section")];
  seen.scrolls = frames.some((node) => node.scrollWidth > node.clientWidth);
  await Plotly.relayout(chart, {"xaxis.range": ZOOM});
  await pause();
  const area = [...chart.querySelectorAll(".nsewdrag")].at(-1), box = area.getBoundingClientRect();
  const place = {clientX: box.x + box.width / 2, clientY: box.y + box.height * 0.75, bubbles: true};
  for (const kind of ["mouseover", "mousemove"]) {
    area.dispatchEvent(new MouseEvent(kind, place));
    await pause();
  }
  Object.assign(seen, {hover: texts(".hovertext"), images: document.images.length, title: document.title});
  Object.assign(seen, {time: chart.layout.xaxis2.range, rowRange: chart.layout.yaxis2.range});
  Object.assign(seen, {ticks: texts(`.x${last}tick`), plotShare: box.width / innerWidth});
  parent.postMessage(JSON.stringify(seen), "*");
});
</script>"""
WATCH = """<head><script>
const errors = [];
addEventListener("error", ({message}) => errors.push(message));
addEventListener("unhandledrejection", ({reason}) => errors.push(String(reason)));
</script>"""
# Chromium's window cannot be as narrow as a phone, but a frame can.
FRAME = """<body><script>addEventListener("message", ({data}) => document.body.dataset.seen = data)</script>
<iframe src="page.html" width="WIDTH" height="1600"></iframe>"""


def visit(page, zoom, folder, width=1280):
    page = page.replace("<head>", WATCH, 1)
    (folder / "page.html").write_text(page + VISIT.replace("ZOOM", json.dumps(zoom)), "utf-8")
    frame = folder / "frame.html"
    frame.write_text(FRAME.replace("WIDTH", str(width)))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update window-size=1280,1600 virtual-time-budget=5000 dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    dom = subprocess.run([*command, frame.as_uri()], capture_output=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', dom.decode())[1]))
    assert seen.pop("errors") == []
    return seen


def assert_fits_a_phone(seen):
    assert not seen["scrolls"]
    assert seen["outside"] == []
    assert seen["plotShare"] > 0.55
