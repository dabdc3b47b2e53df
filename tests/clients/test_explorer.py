import csv
import re
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import expect

from browsing import look, table
from support import MEMBERS, ODD_NAME, ODD_POPULATION, amplitude, diameter_km, flux, until, web_server

expect.set_options(timeout=60_000)


def settled(page):
    expect(page.locator("#a .result")).to_have_attribute("aria-busy", "false")
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def saved(page, button, name=None):
    with page.expect_download() as download:
        button.click()
    assert name in [None, download.value.suggested_filename]
    return Path(download.value.path()).read_bytes()


def test_pick_a_family_drag_its_sizes_and_save_the_result(site, server, page):
    page.goto(server.url)
    column = page.locator("#a")
    expect(column.locator(".result")).to_contain_text("credible intervals")
    page.locator("#method").select_option("paper")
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
    expected = site.json("solve", "--where", condition, "--name", "Eos (under 40 km)", "--method=paper", "--out", "eos")
    expect(column.locator(".means")).to_contain_text(f"{expected['p_mean']['value']:.3f}")
    assert expected["asteroids"] == sum(diameter_km(number) < 40 for number in range(1001, 1001 + MEMBERS))
    assert [image.get_attribute("alt") for image in column.locator("img").all()] == ["marginals", "cdf", "joint"]
    look(page, "explorer")

    written = site.folder / "eos/eos-under-40-km"
    for format in ["svg", "png"]:
        button = column.locator("figure.joint").get_by_role("button", name=format)
        assert (
            saved(page, button, f"eos-under-40-km-paper-joint.{format}") == (written / f"joint.{format}").read_bytes()
        )
    rows = csv.DictReader(saved(page, column.get_by_role("button", name="marginals.csv")).decode().splitlines())
    assert [float(row["weight"]) for row in rows if row["axis"] == "p"] == expected["p_marginal"]

    # The whole drag is one step back.
    for sql in ["family = 'Eos'", ""]:
        page.go_back()
        expect(column.locator("textarea")).to_have_value(sql)
    expect(column.locator(".means")).to_contain_text(f"{2 * MEMBERS} of")
    page.go_forward()
    expect(column.locator(".means")).to_contain_text(f"{MEMBERS} of")


def test_typed_sql_side_by_side_and_the_link_to_it(server, page):
    page.goto(server.url)
    typed = page.locator("#a textarea")
    typed.fill("a_au > 2\nAND diametre_km < 3")
    typed.press("Control+Enter")
    expect(page.locator("#a .error")).to_contain_text("no column diametre_km. Did you mean diameter_km?")
    assert page.locator("#a .error pre").text_content() == "AND diametre_km < 3\n    ^"
    query = "/* Eos */ -- alone\nSELECT object_id FROM families WHERE family_id = 221 -- a & b #c"
    typed.fill(query)
    page.locator("#a").get_by_role("button", name="Solve").click()
    page.get_by_role("button", name="Compare with another").click()
    page.locator("#b").get_by_label("Population").select_option("family:Themis")
    settled(page)
    expect(page.locator("#comparison .finding").first).to_contain_text("Your SQL A is more elongated than Themis by")
    assert table(page.locator("#comparison tbody"))[0][:2] == ["p", "differ"]
    # One visit of each asteroid cannot tell β.
    expect(page.locator("#a .means")).to_contain_text("unknown")
    assert page.locator("figure.joint").count() == 0
    button = page.locator("#a").get_by_role("button", name="marginals.csv")
    saved(page, button, "family-id-221-likelihood-marginals.csv")
    look(page, "explorer-pair")

    answers = page.locator(".result, #comparison")
    shown, url = answers.all_inner_texts(), page.url
    page.goto("about:blank")
    page.goto(url)
    settled(page)
    assert (answers.all_inner_texts(), typed.input_value()) == (shown, query)


def test_odd_names_stay_text_down_to_an_asteroid(server, page):
    page.goto(server.url)
    page.locator("#a").get_by_label("Population").select_option(label=ODD_POPULATION)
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
    assert table(dialog.locator("#used tbody"))[0][-1] == f"{amplitude(1001):.3f}"
    assert dialog.locator("img").count() == 2 and "asteroid=1001" in page.url
    look(page, "explorer-asteroid")


def test_the_page_asks_for_the_password_and_keeps_it_out_of_the_url(site, page):
    with site.serve("serve.password=sésame ouvre-toi") as server:
        page.goto(server.url + "?a.family=Eos")
        # This é is an e and an accent, as some keyboards give it.
        for password in ["wrong", "se\u0301same ouvre-toi"]:
            page.get_by_label("password").fill(password)
            page.get_by_label("password").press("Enter")
            expect(page.locator("#trouble")).to_be_visible(visible=password == "wrong")
        expect(page.locator("#a .means")).to_contain_text(f"{MEMBERS} of")
        assert "ouvre" not in page.url
        with server.connect(password="sésame ouvre-toi") as connection:
            assert connection.execute("SELECT 1").fetchall() == [(1,)]


def test_after_a_refresh_the_whole_page_moves_on_and_says_so(own_site, page):
    with own_site.serve() as server:
        page.goto(server.url + "?a.family=Eos&view=pair&b.family=Eos")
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


def test_what_is_shown_is_what_is_asked_and_typed_sql_is_kept(server, page):
    page.goto(server.url + "?a.family=Eos&a.max_km=40")
    settled(page)
    column, typed = page.locator("#a"), "family = 'Themis' AND diameter_km < 12"
    column.locator("textarea").fill(typed)
    expect(column.locator(".result")).to_have_text("Press Solve, or Ctrl+Enter, for the result of this SQL.")
    expect(column.get_by_label("Population")).to_have_value("sql:")
    expect(column.get_by_label("Greatest diameter")).to_be_disabled()
    page.locator("#method").select_option("paper")
    expect(column.locator("textarea")).to_have_value(typed)
    column.get_by_label("Population").select_option("family:Eos")
    expect(column.locator("h2")).to_have_text("Eos (under 40 km)")
    column.get_by_label("Population").select_option("sql:")
    expect(column.locator(".means")).to_contain_text("19 of")
    expect(column.locator("textarea")).to_have_value(typed)


def test_the_first_comparison_is_of_two_families_and_can_be_matched(site, server, page):
    page.goto(server.url)
    page.get_by_role("button", name="Compare with another").click()
    page.get_by_label("At equal").select_option(label="size")
    expected = site.json("compare", "Themis", "Eos", "--match", "log10(diameter_km)")["pairs"][0]
    expect(page.locator("#comparison .finding")).to_have_text(expected["in_words"])
    settled(page)
    top = [page.locator(of).first.bounding_box()["y"] for of in ["#b form", "#comparison .finding", ".means"]]
    assert top == sorted(top)
    expect(page.locator("#comparison")).to_contain_text("Eos, as matched: the data cannot tell β")
    name = "themis-and-eos-likelihood-log10-diameter-km-compare.svg"
    figure = saved(page, page.locator("figure.compare").get_by_role("button", name="SVG"), name)
    assert f"D2 = {table(page.locator('#comparison tbody'))[0][3]};" in figure.decode()
    look(page, "explorer-matched")

    page.get_by_role("button", name="Trend", exact=True).click()
    slope = site.json("trend", "Themis", "--by", "log10(diameter_km)")["slopes"][0]
    expect(page.locator("#a .finding")).to_have_text(slope["in_words"])
    look(page, "explorer-trend")


def test_counts_members_and_windows_are_those_that_are_used(own_site, page):
    # 30 more members of Eos have only nights from the ground. 1001 has one too, and a second visit with a spike.
    rows = [[number, "alcdef", "V", 2455400, 1] for number in [1001, *range(1500, 1530)]]
    rows.append([1001, "wise", "W3", 2455500, 3])
    lines = [
        f"{number},{source},{band},{jd + step / 8},20,{flux(1002, step) * (spike if step % 4 == 1 else 1)},0.005\n"
        for number, source, band, jd, spike in rows
        for step in range(8)
    ]
    (own_site.folder / "more.csv").write_text("object_id,source,band,jd,phase_deg,flux,flux_err\n" + "".join(lines))
    (own_site.folder / "more.txt").write_text("".join(f"221 {number:05} {number}\n" for number in range(1500, 1530)))
    own_site.run("ingest", "more.csv", "more.txt")
    with own_site.serve() as server:
        page.goto(server.url + "?a.family=Eos")
        column = page.locator("#a")
        for surveys, count in [(["alcdef"], 31), (["alcdef", "wise"], MEMBERS + 30), ([], MEMBERS)]:
            for name in ["alcdef", "wise"]:
                column.get_by_label(name).set_checked(name in surveys)
            expect(column.locator("option:checked")).to_have_text(f"Eos ({count})")
            expect(column.locator(".means")).to_contain_text(f"{count} of")

        page.get_by_text("Its asteroids").click()
        for order in [1, -1]:
            page.get_by_role("button", name="p", exact=True).click()
            found = [order * float(row[2].split()[0]) for row in table(column.locator("tbody").first)]
            assert found == sorted(found) and found[0] < found[-1]
        look(page, "explorer-members")

        page.goto(server.url + "?a.family=Eos&method=paper&asteroid=1001")
        expect(page.locator("#used tbody tr")).to_have_count(1)
        unused = table(page.locator("#unused tbody"))
        assert [(row[0], row[-1] == "-") for row in unused] == [("alcdef", False), ("wise", True)]
        uses = [row[2] for row in table(page.locator("#passed tbody"))]
        assert uses == ["Not used: it is left out by default", "Used as windows"]
        assert table(page.locator("#cut tbody")) == [["wise", "W3", "phase angle", "1"]]
        (member,) = (
            row
            for row in server.get("/api/asteroids", population="Eos", method="paper").json()
            if row["object_id"] == "1001"
        )
        assert (member["windows"], member["windows_unused"]) == (1, 2)


def test_a_lost_connection_can_be_tried_again(server, page):
    page.route("**/api/**", lambda route: route.abort())
    page.goto(server.url)
    expect(page.locator("#trouble")).to_contain_text("cannot be reached")
    page.unroute("**/api/**")
    page.get_by_role("button", name="Try again").click()
    settled(page)
    page.route("**/api/**", lambda route: route.abort())
    page.locator("#a").get_by_label("Population").select_option("family:Eos")
    expect(page.locator("#a .result")).to_have_text(re.compile("^The server cannot be reached.*Try again$"))
    page.unroute("**/api/**")
    page.locator("#a").get_by_role("button", name="Solve").click()
    expect(page.locator("#a .means")).to_contain_text(f"{MEMBERS} of")


def test_an_asteroid_is_set_against_both_populations_and_its_points_can_be_saved(server, page):
    page.goto(server.url + "?view=pair&a.family=Eos&b.family=Themis")
    page.get_by_label("Asteroid", exact=True).fill("2001")
    page.get_by_label("Asteroid", exact=True).press("Enter")
    expect(page.locator("#passed")).to_be_visible()
    uses = ["Not used: the population does not select the asteroid", "Used as windows"]
    assert table(page.locator("#passed tbody")) == [["wise", "W3", *uses, "8"]]
    expect(page.locator("#spin")).to_contain_text("p and β take Themis for their prior")
    button = page.get_by_role("button", name="points.csv")
    points = csv.DictReader(saved(page, button, "2001-points.csv").decode().splitlines())
    assert [row["cut"] for row in points] == [""] * 8 + ["phase angle"]

    page.goto(server.url + "?a.family=Eos&asteroid=2001")
    expect(page.locator("#spin")).to_contain_text("from all of its own points")
    assert re.fullmatch(r"0\.\d\d \(.* to .*\)", table(page.locator("#spin tbody"))[0][1])
    page.get_by_role("link", name="To this asteroid alone").click()
    expect(page.locator("#spin")).to_contain_text("take All asteroids for their prior")


def test_families_are_found_columns_listed_and_each_slide_is_one_step_back(server, page):
    page.goto(server.url + "?method=paper")
    column = page.locator("#a")
    column.get_by_label("Find a family").fill("them")
    column.get_by_label("Find a family").press("Enter")
    expect(column.locator("h2")).to_have_text("Themis")
    column.get_by_text("The columns that a condition can use").click()
    expect(column.locator(".columns")).to_contain_text("family_offset_au")

    slider = column.get_by_label("Greatest diameter")
    for _ in range(10):
        slider.press("ArrowLeft")
    expect(column.locator("textarea")).to_have_value("family = 'Themis' AND diameter_km < 20")
    # This drag starts against the end of its track, where it changes nothing.
    box = column.get_by_label("Least diameter").bounding_box()
    page.mouse.move(box["x"] + 10, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2, steps=6)
    page.mouse.up()
    expect(column.locator("textarea")).to_have_value(re.compile("diameter_km >= "))
    for sql in ["family = 'Themis' AND diameter_km < 20", "family = 'Themis'", ""]:
        page.go_back()
        expect(column.locator("textarea")).to_have_value(sql)


def test_on_a_phone_the_figures_keep_a_size_that_can_be_read(server, page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(server.url + "?a.family=Eos")
    settled(page)
    scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
    assert len(scales) == 2 and min(scales) > 0.75
    page.get_by_text("Its asteroids").click()
    name = page.get_by_role("button", name="1001", exact=True)
    before = name.bounding_box()["x"]
    assert name.evaluate("name => (name.closest('.scroll').scrollLeft = 300, name.closest('.scroll').scrollLeft)") > 100
    assert name.bounding_box()["x"] == before
