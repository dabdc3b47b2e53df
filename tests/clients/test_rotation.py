"""The explorer on a family whose periods and poles can be found."""

import csv

from playwright.sync_api import expect

from browsing import look, table
from support import Site, until

expect.set_options(timeout=60_000)

SURVEY = ["--set=simulate.survey=ztf", "simulate", "--asteroids=40", "--peak=0.55,30", "--write=s.csv"]
COLUMNS = "number,diameter.value,proper_elements.proper_semi_major_axis.value,family.family_number,family.family_name"


def test_a_family_and_an_asteroid_show_their_rotation_and_follow_new_data(tmp_path, page):
    site = Site(tmp_path, archive_port=9)
    site.run(*SURVEY)
    header, *lines = (tmp_path / "s.csv").read_text().splitlines(keepends=True)
    truths = {int(row["object_id"]): row for row in csv.DictReader([header, *lines])}
    members = [
        f"{number},{3 + number % 7},{2.87 + (0.15 if row['true_is_prograde'] == 'true' else -0.15) / (3 + number % 7)}"
        for number, row in truths.items()
    ]
    (tmp_path / "ssoBFT.csv").write_text(f"{COLUMNS}\n" + "".join(f"{member},158,Koronis\n" for member in members))
    (tmp_path / "late.csv").write_text("".join([header, *lines[:5]]))
    (tmp_path / "early.csv").write_text("".join([header, *lines[5:]]))
    site.run(
        "--set=populations.where.Koronis=family_id = 158",
        "--set=compare.populations=[]",
        "run",
        "early.csv",
        "ssoBFT.csv",
    )

    with site.serve() as server:
        page.goto(server.url + "?a.family=Koronis")
        expected = site.json("solve", "Koronis", "--share=p < 0.5")
        expect(page.locator("#a .means")).to_contain_text(f"Prograde share{expected['prograde_share']['value']:.2f}")
        assert server.get("/api/solve", population="Koronis", share="p < 0.5").json()["shares"] == expected["shares"]
        expect(page.locator("figure.rotation img")).to_be_visible()
        look(page, "explorer-rotation")

        page.get_by_role("button", name="Trend", exact=True).click()
        page.get_by_label("Trend with").select_option("family_offset_au")
        expect(page.locator("figure.yarkovsky img")).to_be_visible()
        expect(page.locator("#a .result")).to_contain_text("Prograde share rises by")
        look(page, "explorer-yarkovsky")

        page.goto(server.url + "?asteroid=1")
        expect(page.locator("dialog figure.rotation img")).to_be_visible()
        shown = {row[0]: row[1] for row in table(page.locator("#spin tbody"))}
        assert abs(float(shown["Period"].split()[0]) / float(truths[1]["true_period_h"]) - 1) < 1e-3
        assert shown["Sense of rotation"].startswith("Pro" if truths[1]["true_is_prograde"] == "true" else "Retro")
        look(page, "explorer-asteroid-rotation")

        def counted():
            return sum(int(row[-1]) for row in table(page.locator("#passed tbody, #cut tbody")))

        before, version = counted(), server.rows("SELECT version FROM store")
        site.run("ingest", "late.csv")
        until(lambda: server.rows("SELECT version FROM store") != version, "it caught up")
        page.get_by_role("button", name="points.csv").click()
        expect(page.locator("#trouble")).to_contain_text("refreshed")
        expect(page.locator("dialog [aria-busy=false] #passed")).to_be_visible()
        assert counted() == before + 5
