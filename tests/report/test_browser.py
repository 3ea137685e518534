import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.helpers import veteran

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
HOSTILE = "<img src=x onerror=\"document.title='run'\"> and a long name"
PROBE = """<iframe style="width: 360px; height: 700px" srcdoc="{page}" onload="
const page = this.contentDocument, root = page.documentElement;
document.body.textContent = JSON.stringify({{
  overflow: root.scrollWidth - root.clientWidth, title: page.title, text: page.body.innerText,
  pictures: [...page.images].map(image => image.naturalWidth > 0 && image.alt.length > 0),
}})"></iframe>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    df = veteran().assign(arm=lambda d: d.trt.map({1: HOSTILE, 2: "$5 & up"}))
    return df.surv.report(tmp_path_factory.mktemp("browser") / "r.html", "arm", ["arm", "karno"])


def chromium(path, action):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"  # Chromium will not start as root otherwise.
    command = [
        CHROMIUM,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={path.parent / 'profile'}",
    ]
    return subprocess.run(
        [*command, action, path.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout


def test_on_a_phone(report):
    probe = report.with_name("probe.html")
    probe.write_text(
        '<meta charset="utf-8">' + PROBE.format(page=html.escape(report.read_text("utf-8"))),
        "utf-8",
    )
    seen = json.loads(
        html.unescape(re.search("<body>(.*)</body>", chromium(probe, "--dump-dom"), re.DOTALL)[1])
    )
    assert seen["overflow"] == 0
    assert seen["pictures"] == [True] * 5
    assert HOSTILE in seen["text"] and seen["title"].startswith("Survival report")


def test_in_print(report):
    printed = report.with_suffix(".pdf")
    chromium(report, f"--print-to-pdf={printed}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", printed.read_bytes())) <= 8
