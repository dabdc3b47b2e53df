"""Runs the blocks of the tutorial's page, on free ports. `tests/python` installs the wheel and runs the notebook.

Its pictures are the screenshots that this leaves.
"""

import csv
import os
import re
import socket
import subprocess

from playwright.sync_api import expect

from browsing import look
from support import BINARY, ROOT, SCREENSHOTS, environment, program

TEXT = (ROOT / "docs/tutorial/README.md").read_text()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return f"127.0.0.1:{taken.getsockname()[1]}"


def overlap(a, b):
    sides = [("x", "width"), ("y", "height")]
    return all(a[at] < b[at] + b[size] and b[at] < a[at] + a[size] for at, size in sides)


def test_from_the_demo_to_the_explorer_and_psql(tmp_path, page):
    pg, http = free_address(), free_address()
    text = TEXT.replace("127.0.0.1:5432", pg).replace("127.0.0.1:8080", http)
    _install, demo, serve, ask = re.findall(r"```sh\n(.*?)\n```", text, re.DOTALL)
    options = {"cwd": tmp_path, "env": environment(PATH=f"{BINARY.parent}:{os.environ['PATH']}"), "text": True}
    program("psql")

    printed = subprocess.check_output(["bash", "-ec", demo], **options)
    truth = float(re.findall(r"^Eos +([\d.]+) ", printed, re.MULTILINE)[-1])
    page.goto((tmp_path / re.search(r"Open `(.*?)`", text)[1]).as_uri())
    expect(page.locator("header")).to_contain_text("These asteroids were simulated")
    page.screenshot(path=SCREENSHOTS / "tutorial/report.png")
    expect(page.locator("#truth")).to_contain_text(re.search(r"\d+ of these 26 intervals hold", printed)[0])
    paper = (tmp_path / "spinshape-demo" / page.get_by_role("link", name="methods.tex").inner_text()).read_text()
    assert "These data are simulated" in paper and re.findall(r"cite{(\w+)", paper) == ["nortunen2017"]
    # The demo's first family is its most elongated, and its last the roundest.
    for extreme, family in [("most elongated", "Alauda"), ("roundest", "Vesta")]:
        expect(page.locator("#ranking p", has_text=f"The {extreme} family of the 13")).to_contain_text(family)
    look(page, "report-demo")

    with subprocess.Popen(["bash", "-c", f"exec {serve} --pg {pg} --http {http}"], stdout=-1, **options) as server:
        try:
            page.goto(next(line for line in server.stdout if "In a browser" in line).split()[-1])
            page.locator("#a").get_by_label("Population").select_option("family:Eos")
            expect(page.locator("#a h2")).to_have_text("Eos", timeout=60_000)
            expect(page.locator("#a .result[aria-busy=false]")).to_contain_text("credible", timeout=60_000)
            page.screenshot(path=SCREENSHOTS / "tutorial/explorer.png")
            assert "password" not in page.url

            page.get_by_role("button", name="Map of the belt").click()
            dots = page.locator(".belt circle")
            expect(dots).to_have_count(13, timeout=60_000)
            look(page, "explorer-map")
            names = [name.bounding_box() for name in page.locator(".belt .name").all()]
            assert len(names) > 10 and not any(
                overlap(name, dot.bounding_box()) for name in names for dot in dots.all()
            )
            page.locator(".belt .name", has_text="Koronis").click()
            expect(page.locator("#a h2")).to_contain_text("Koronis", timeout=60_000)

            *from_psql, header, row = subprocess.check_output(["bash", "-ec", ask], **options).split("\n", 6)[:7]
            (found,) = csv.DictReader([header, *row.splitlines(keepends=True)])
            assert float(from_psql[2].split("|")[1]) == float(found["p_mean"])
            assert float(found["p_mean_low95"]) < truth < float(found["p_mean_high95"])
        finally:
            server.terminate()
