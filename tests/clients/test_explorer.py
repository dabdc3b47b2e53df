import csv
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import expect

from browsing import look, table
from support import MEMBERS, ODD_NAME, ODD_POPULATION, amplitude, diameter_km, until, web_server

expect.set_options(timeout=60_000)


def settled(page):
    expect(page.locator("#a .result")).to_have_attribute("aria-busy", "false")
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return Path(download.value.path()).read_bytes()


def test_pick_a_family_drag_its_sizes_and_save_the_result(site, server, page):
    page.goto(server.url)
    column = page.locator("#a")
    expect(column.locator(".means")).to_contain_text(f"{2 * MEMBERS} of")
    column.get_by_label("Population").select_option("family:Eos")
    box = column.get_by_label("Greatest diameter").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 10, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 10 + (box["width"] - 20) * 16 / 23, box["y"] + box["height"] / 2, steps=8)
    page.mouse.up()
    condition = "family = 'Eos' AND diameter_km < 40"
    expect(column.locator("textarea")).to_have_value(condition)
    settled(page)
    expected = site.json("solve", "--where", condition, "--out", "eos")
    expect(column.locator(".means")).to_contain_text(f"{expected['p_mean']['value']:.3f}")
    assert expected["asteroids"] == sum(diameter_km(number) < 40 for number in range(1001, 1001 + MEMBERS))
    assert [image.get_attribute("alt") for image in column.locator("img").all()] == ["marginals", "cdf", "joint"]
    look(page, "explorer")

    written = site.folder / "eos/family-eos-and-diameter-km-40"
    for format in ["svg", "png"]:
        button = column.locator("figure.joint").get_by_role("button", name=format)
        assert saved(page, button) == (written / f"joint.{format}").read_bytes()
    rows = csv.DictReader(saved(page, column.get_by_role("button", name="marginals.csv")).decode().splitlines())
    assert [float(row["weight"]) for row in rows if row["axis"] == "p"] == expected["p_marginal"]


def test_typed_sql_side_by_side_and_the_link_to_it(server, page):
    page.goto(server.url)
    typed = page.locator("#a textarea")
    typed.fill("size < 3")
    typed.press("Control+Enter")
    expect(page.locator("#a .error")).to_contain_text("size")
    query = "SELECT object_id FROM families WHERE family_id = 221 -- a & b #c"
    typed.fill(query)
    page.get_by_role("button", name="Solve").click()
    page.get_by_role("button", name="Compare with another").click()
    page.locator("#method").select_option("likelihood")
    settled(page)
    assert table(page.locator("#comparison tbody"))[0][:2] == ["p", "differ"]
    # One visit of each asteroid cannot tell β.
    expect(page.locator("#a .means")).to_contain_text("unknown")
    assert page.locator("figure.joint").count() == 0
    look(page, "explorer-pair")

    shown, url = page.locator("main").inner_text(), page.url
    page.goto("about:blank")
    page.goto(url)
    settled(page)
    assert (page.locator("main").inner_text(), typed.input_value()) == (shown, query)


def test_odd_names_stay_text_down_to_an_asteroid(server, page):
    page.goto(server.url)
    page.get_by_label("Population").select_option(label=ODD_POPULATION)
    expect(page.locator("#a .means")).to_contain_text("70 of")
    figure = saved(page, page.locator("figure.cdf").get_by_role("button", name="SVG"))
    assert ODD_POPULATION in [node.text for node in ElementTree.fromstring(figure).iter()]
    page.get_by_text("Its asteroids").click()
    expect(page.get_by_role("cell", name=ODD_NAME)).to_be_visible()
    listed = csv.DictReader(saved(page, page.get_by_role("button", name="asteroids.csv")).decode().splitlines())
    assert next(listed)["name"] == f"'{ODD_NAME}"
    page.get_by_role("button", name="1001", exact=True).click()
    dialog = page.locator("dialog")
    expect(dialog.locator("h2")).to_have_text(f"(1001) {ODD_NAME}")
    assert table(dialog.locator("tbody").first)[0][-1] == f"{amplitude(1001):.3f}"
    assert dialog.locator("img").count() == 1 and "asteroid=1001" in page.url
    look(page, "explorer-asteroid")


def test_the_page_asks_for_the_password_and_keeps_it_out_of_the_url(site, page):
    with site.serve("serve.password=sesame") as server:
        page.goto(server.url + "?a.family=Eos")
        for password in ["wrong", "sesame"]:
            page.get_by_label("password").fill(password)
            page.get_by_label("password").press("Enter")
            expect(page.locator("#trouble")).to_be_visible(visible=password == "wrong")
        expect(page.locator("#a .means")).to_contain_text(f"{MEMBERS} of")
        assert "sesame" not in page.url


def test_after_a_refresh_the_whole_page_moves_on_and_says_so(own_site, page):
    with own_site.serve() as server:
        page.goto(server.url + "?a.family=Eos&pair=1&b.family=Eos")
        settled(page)
        own_site.publish(MEMBERS + 5)
        own_site.run("refresh", "--set", "likelihood.in_runs=false")
        until(lambda: server.rows("SELECT count(*) FROM runs") == [(2,)], "it caught up")
        page.locator("#b").get_by_label("Population").select_option("family:Themis")
        expect(page.locator("#trouble")).to_contain_text("refreshed")
        for side in "ab":
            expect(page.locator(f"#{side} .means")).to_contain_text(f"{MEMBERS + 5} of")


def test_a_page_on_another_site_can_only_link_to_it(server, page, tmp_path):
    api = f"{server.url}api/sql"
    (tmp_path / "index.html").write_text(f'<a href="{server.url}?a.family=Eos">link</a>')
    with web_server(tmp_path) as port:
        page.goto(f"http://127.0.0.1:{port}/")
        before = server.metric("queries_total")
        attempts = """async (api) => Promise.all([
            fetch(`${api}?query=SELECT 1`).then((reply) => reply.text(), () => "blocked"),
            fetch(api, { method: "POST", mode: "no-cors", body: "SELECT 1" }).then(() => "sent", () => "blocked"),
            Object.assign(new Image(), { src: api.replace("sql", "figures/cdf") }).decode().catch(() => "blocked"),
        ])"""
        assert page.evaluate(attempts, api) == ["blocked"] * 3
        assert server.metric("queries_total") == before
        page.get_by_role("link").click()
        expect(page.locator("#a .means")).to_contain_text(f"{MEMBERS} of")
