"""The server and the explorer, on a store that has only a sparse survey."""

from playwright.sync_api import expect

from browsing import look, table
from support import Site

SURVEY = ["--set", "simulate.survey=gaia", "simulate", "--asteroids", "150", "--peak", "0.6,20", "--write", "s.csv"]


def test_the_server_measures_spins_from_single_points(tmp_path, page):
    site = Site(tmp_path, archive_port=9)
    site.run(*SURVEY)
    site.run("ingest", "s.csv")
    expected = site.json("solve", "--where", "true", "--method", "likelihood")
    with site.serve() as server:
        found = server.rows("SELECT beta_polar_mean_deg, beta_constrained FROM solve('true', 'likelihood')")
        assert found == [(expected["beta_polar_mean_deg"]["value"], True)]
        assert abs(found[0][0] - 20) < 5
        members = server.rows("SELECT count(*), min(single_points) FROM solve_members('true', 'likelihood')")
        assert members[0][0] == expected["asteroids"] and members[0][1] >= 3

        page.goto(server.url)
        expect(page.locator("#a figure.joint img")).to_be_visible(timeout=60_000)
        page.get_by_text("Its asteroids").click()
        listed = page.locator("table", has_text="Single points")
        expect(listed).to_be_visible(timeout=60_000)
        assert int(table(listed.locator("tbody"))[0][-1]) > 20
        look(page, "explorer-single-points")
