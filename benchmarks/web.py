"""The page's updates a second, and memory, on a stream of 1,000 frames a second. The argument is in minutes."""

import hashlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import sync_playwright
from watching import anonymous_mib

import rsstream

SOURCE = "sim:paper:bins=200,snr=3,pri=125e-6"
DRAWN = "Bokeh.documents[0].get_model_by_name('drawn').tags[0]"
# Counts the times that the waterfall is really painted.
PAINTS = """window.paints = 0
Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name('waterfall')).repainted.connect(() => window.paints++); 0"""


def digest(records: Iterable[dict[str, Any]]) -> str:
    found = hashlib.sha256()
    for record in records:
        if record["type"] in ("frame", "target", "gap"):
            found.update(json.dumps(record).encode())
    return found.hexdigest()


def watch(run: psutil.Popen, url: str, seconds: float) -> None:
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--js-flags=--expose-gc"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.goto(url)
        page.get_by_text("Latest targets").wait_for(timeout=120_000)
        page.evaluate(PAINTS)
        print("| minute | updates a second | paints a second | server MiB | page's heap MiB |")
        for step in range(1, 6):
            began, before = time.monotonic(), page.evaluate(f"[{DRAWN}, window.paints]")
            page.wait_for_timeout(1000 * seconds / 5)
            after, took = page.evaluate(f"[{DRAWN}, window.paints]"), time.monotonic() - began
            rates = " | ".join(f"{(end - start) / took:.1f}" for start, end in zip(before, after, strict=True))
            heap = page.context.new_cdp_session(page)
            heap.send("HeapProfiler.collectGarbage")
            sizes = anonymous_mib(run), heap.send("Runtime.getHeapUsage")["usedSize"] / 2**20
            print(f"| {step * seconds / 300:g} | {rates} | {sizes[0]:.0f} | {sizes[1]:.0f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command, out, log = [sys.executable, "-m", "rsstream"], Path(folder, "out.jsonl"), Path(folder, "log")
        with log.open("w") as file:
            run = psutil.Popen([*command, "run", SOURCE, "--web", "--name", "web", "--out", out], stdout=file)
        try:
            while not (url := re.search(r"http://\S+", log.read_text())) and run.poll() is None:
                time.sleep(0.1)
            watch(run, url[0] if url else "", 60 * float(sys.argv[1] if sys.argv[1:] else 10))
        finally:
            subprocess.run([*command, "stop", "--name", "web"], check=False)
            run.wait()
        with out.open() as lines:
            frames = sum('"type": "frame"' in line for line in lines)
            lines.seek(0)
            with rsstream.Pipeline(SOURCE, fast=True, frames=frames) as unwatched:
                print(
                    "the records equal an unwatched run's:",
                    digest(map(json.loads, lines)) == digest(unwatched.records()),
                )
