"""Runs the tutorial's own blocks, on free ports. `just check-install` covers its first one.

Its pictures are the screenshots that this leaves.
"""

import base64
import csv
import os
import re
import socket
import subprocess

import nbclient
import nbformat
import pytest
from playwright.sync_api import expect

from support import BINARY, ROOT, SCREENSHOTS, environment, program

TEXT = (ROOT / "docs/tutorial/README.md").read_text()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return f"127.0.0.1:{taken.getsockname()[1]}"


def test_from_the_demo_to_a_notebook(tmp_path, page):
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

    with subprocess.Popen(["bash", "-c", f"exec {serve} --pg {pg} --http {http}"], stdout=-1, **options) as server:
        try:
            assert server.stdout.readline()
            page.goto(re.search(r"<(http.*?)>", text)[1])
            page.get_by_label("Population").select_option("family:Eos")
            page.locator("#method").select_option("likelihood")
            expect(page.locator("#a .result[aria-busy=false]")).to_contain_text("posterior", timeout=60_000)
            page.screenshot(path=SCREENSHOTS / "tutorial/explorer.png")

            *from_psql, header, row = subprocess.check_output(["bash", "-ec", ask], **options).split("\n", 6)[:7]
            (found,) = csv.DictReader([header, *row.splitlines(keepends=True)])
            assert float(from_psql[2].split("|")[1]) == float(found["p_mean"])
            assert float(found["p_mean_low95"]) < truth < float(found["p_mean_high95"])

            cells = [
                *re.findall(r"```python\n(.*?)\n```", text, re.DOTALL),
                "print((marginal.p * marginal.weight).sum())",
            ]
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
            nbclient.execute(notebook, cwd=tmp_path)
        finally:
            server.terminate()
    assert float(notebook.cells[-1].outputs[0].text) == pytest.approx(float(found["p_mean"]))
    picture = base64.b64decode(notebook.cells[-2].outputs[0].data["image/png"])
    (SCREENSHOTS / "tutorial/notebook.png").write_bytes(picture)
