"""The code in the README and in the tutorial runs as it is printed."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from needs import ROOT
from streams import load

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readmes_python_runs():
    (code,) = blocks("README.md", "python")
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {int(line.split()[0]) for line in said.splitlines()} == set(range(100))


@pytest.mark.slow
def test_the_tutorial_runs(cli):
    Path("energy.py").write_text(blocks("docs/plugins.md", "python")[0])
    check, run, *later = "".join(blocks("docs/plugins.md", "sh")).replace("rsstream ", "").splitlines()
    assert "FAIL" not in cli(check).stdout
    stream = cli.stream(run.removeprefix("run "))
    for line in later:
        cli(line)
    assert stream.wait(30) == 0
    for label in ("glrt", "energy"):
        truth = load("tutorial.jsonl")[-1]["detectors"][label]["truth"]
        assert truth["found"] > 0.95 * truth["present"] > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, heading in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists()
        if heading:
            assert heading in [h.lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", path.read_text(), re.M)]


@pytest.mark.slow
@pytest.mark.parametrize(("page", "words"), [("recordings", "'type': 'run'"), ("evaluation", "SNR dB for Pd 0.9")])
def test_the_manuals_python_runs(page, words):
    (code,) = blocks(f"docs/{page}.md", "python")
    Path("script.py").write_text(code)
    assert words in subprocess.check_output([sys.executable, "script.py"], text=True)
