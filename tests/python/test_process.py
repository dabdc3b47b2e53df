"""Threads, signals, the command and the notebook."""

import base64
import concurrent.futures
import json
import shutil
import signal
import subprocess
import sys
import urllib.request

import nbclient
import nbformat
import pytest
import spinshape
from survey import MEMBERS, ROOT

ENDLESS = "SELECT max(value % 7) FROM generate_series(1, 1000000000000000)"


def script(store, text):
    opening = f"import os, spinshape, threading\nstore = spinshape.open({store.location!r}, progress=True)\n"
    return subprocess.Popen([sys.executable, "-u", "-c", opening + text], stdout=-1, stderr=-1, text=True)


def test_the_package_is_the_installed_one_and_needs_no_rust():
    assert not spinshape.__file__.startswith(str(ROOT / "src")) and shutil.which("cargo") is None
    assert all(getattr(spinshape, name).__doc__ for name in spinshape.__all__)


@pytest.mark.parametrize(
    "endless",
    [
        f"store.sql({ENDLESS!r})",
        "spinshape.open(store.location, settings={'likelihood.draws': 100000}, progress=True).solve()",
    ],
    ids=["sql", "solve"],
)
def test_a_long_call_shows_a_bar_lets_threads_run_and_stops_at_ctrl_c(store, endless):
    text = f"""
threading.Timer(2, print, ["another thread ran"]).start()
try:
    {endless}
except KeyboardInterrupt:
    print(len(store.sql("SELECT * FROM windows")))
"""
    with script(store, text) as process:
        try:
            assert process.stdout.readline() == "another thread ran\n"
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (output, process.returncode) == (f"{2 * MEMBERS}\n", 0)
    assert "00:01" in errors and "panicked" not in errors


def test_threads_may_share_a_store(store):
    names = ["Eos", "Themis"] * 2
    with concurrent.futures.ThreadPoolExecutor() as threads:
        found = list(threads.map(lambda name: store.solve(name).p_mean, names))
    assert found == [store.solve(name).p_mean for name in names[:2]] * 2


def test_a_forked_process_is_refused_and_does_not_hang(store):
    with script(store, "if os.fork() == 0:\n    store.sql('SELECT 1')\nos.wait()") as process:
        assert "forked after it was used" in process.communicate(timeout=120)[1]


def test_the_command_has_its_exit_codes_and_its_server_starts_workers(store, tmp_path):
    assert subprocess.call(["spinshape", "solve", "--wrong"]) == 2
    assert subprocess.call(["spinshape", "--store", store.location, "solve", "Eoss"]) == 1
    (tmp_path / "spinshape.py").write_text("raise SystemExit('this is not the package')")
    words = ["spinshape", "--store", store.location, "serve", "--no-password", "--http", "127.0.0.1:0"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=-1, text=True) as server:
        try:
            url = server.stdout.readline().removeprefix("Listening on ").strip()
            with urllib.request.urlopen(f"{url}api/sql?query=SELECT+count(*)+AS+n+FROM+windows") as reply:
                assert json.load(reply) == [{"n": 2 * MEMBERS}]
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


def test_the_tutorial_finds_the_truth(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial/tutorial.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(eos.p_mean.low95, eos.p_mean.high95)"))
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    lines = "".join(output.text for output in outputs if output.get("name") == "stdout").splitlines()
    truth = float(next(line for line in lines if line.startswith("Eos ")).split()[1])
    low, high = map(float, lines[-1].split())
    assert low < truth < high
    pictures = [output.data["image/png"] for output in outputs if "image/png" in output.get("data", {})]
    assert len(pictures) == 3
    assert (tmp_path / "eos-and-themis/methods.tex").is_file()
    folder = ROOT / "target/screenshots/tutorial"
    folder.mkdir(parents=True, exist_ok=True)
    for name, picture in zip(["notebook", "comparison", "trend"], pictures, strict=True):
        (folder / f"{name}.png").write_bytes(base64.b64decode(picture))
