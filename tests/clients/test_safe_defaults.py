"""With no settings, the server keeps other users out, and gives no number from a damaged file."""

import subprocess
from pathlib import Path

import httpx
import psycopg
import pytest

from support import environment, program, until


def test_the_server_makes_a_password_and_prints_lines_that_work(site, tmp_path):
    command = site.command("serve", "--pg", "127.0.0.1:0", "--http", "127.0.0.1:0")
    options = {"cwd": site.folder, "env": environment(XDG_STATE_HOME=str(tmp_path)), "text": True}
    file = tmp_path / "spinshape/server-password"
    program("psql")
    passwords = set()
    for _ in range(2):
        with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as server:
            try:
                pg, url, _, link, psql, kept = (server.stdout.readline().strip() for _ in range(6))
                pg, url = pg.split()[-1], url.split()[-1]
                password = file.read_text().strip()
                passwords.add(password)
                assert link.endswith(f"{url}#password={password}") and kept.endswith(str(file))
                assert len(password) >= 32 and file.stat().st_mode & 0o777 == 0o600

                assert httpx.get(f"{url}api/status", trust_env=False).status_code == 401
                headers = {"Authorization": f"Bearer {password}"}
                assert httpx.get(f"{url}api/status", headers=headers, trust_env=False).status_code == 200
                with pytest.raises(psycopg.OperationalError):
                    psycopg.connect(pg)
                line = psql.removeprefix("For SQL:") + " -Atc 'SELECT 1 + 1'"
                assert subprocess.check_output(["bash", "-c", line], **options) == "2\n"
            finally:
                server.terminate()
    assert len(passwords) == 1

    file.chmod(0o644)
    refused = subprocess.run(command, capture_output=True, check=False, **options)
    assert refused.returncode == 1 and "other users may have read it" in refused.stderr


def test_damage_is_an_error_and_shows_in_the_health_check_until_the_file_is_back(site):
    (file,) = map(Path, site.json("status")["tables"]["solutions"]["files"])
    sound = file.read_bytes()
    with site.serve() as server:
        file.write_bytes(sound[:200] + bytes([sound[200] ^ 64]) + sound[201:])
        try:
            reply = server.http.get("/api/solutions")
            assert reply.status_code == 500 and "damaged" in reply.text and "Parquet error" not in reply.text
            health = server.http.get("/health")
            assert (health.status_code, health.json()["status"]) == (503, "damaged")
        finally:
            file.write_bytes(sound)
        until(lambda: server.http.get("/health").status_code == 200, "the server is well again")
        assert server.get("/api/solutions").json()
