import concurrent.futures
import csv
import json
import os
import shutil
import subprocess
import urllib.parse
from xml.etree import ElementTree

import pyarrow.parquet
from astropy.io import votable

from browsing import look, table
from support import BINARY, MEMBERS, ODD_POPULATION, environment

QUICK = ["--set", "likelihood.in_runs=false"]


def test_the_report_opens_alone_from_disk_with_the_stored_numbers(site, page, tmp_path):
    shutil.copy(site.folder / "results/report.html", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    for method in ["paper", "likelihood"]:
        stored = site.json("sql", f"SELECT * FROM populations WHERE method = '{method}'")
        means = [f"{of['p_mean']:.3f} ({of['p_mean_low95']:.3f} to" if of["p_mean"] else "empty" for of in stored]
        shown = table(page.locator(f"#results [data-method={method}] tbody"))
        assert [(row[0], row[1][:15]) for row in shown] == list(
            zip([of["population"] for of in stored], means, strict=True)
        )
        for warning in stored[0]["warnings"].splitlines():
            assert warning.split(": ")[0] in page.locator("#warnings").text_content()
        tests = f"SELECT matched_value FROM comparisons WHERE method = '{method}' AND verdict IS NOT NULL LIMIT 2"
        p, beta = (f"{row['matched_value']:.2f}" for row in site.json("sql", tests))
        matrix = table(page.locator(f"#comparisons [data-method={method}] tbody"))
        assert [row[0] for row in matrix] == [ODD_POPULATION, "Eos", "Themis"]
        assert [row[2:] for row in matrix[1:]] == [["", beta], [p, ""]]
    assert page.locator("#results [data-method=likelihood] tbody tr").first.inner_text().count("unknown") == 1
    cuts = [row[:2] for row in table(page.locator("#cut-points tbody"))]
    assert cuts == [["stored", str(18 * MEMBERS)], ["phase angle", str(2 * MEMBERS)], ["passed", str(16 * MEMBERS)]]
    for text in [
        "cuts.max_phase_deg = 30.0",
        stored[0]["data_version"],
        "A&A 601, A139",
        "WISE and NEOWISE",
        "no earlier run",
    ]:
        assert text in page.locator("body").inner_text()
    assert "ALCDEF" not in page.locator("#credit").inner_text()

    page.get_by_role("link", name=ODD_POPULATION).first.click()
    image = page.get_by_alt_text(f"marginals of {ODD_POPULATION}").last
    assert image.is_visible()
    # Drawn from the stored rows, it is the figure that the run drew from its solution.
    figure = urllib.parse.unquote(image.get_attribute("src").split(",", 1)[1])
    index = json.loads((site.folder / "results/run.json").read_text())
    (folder,) = (of["folder"] for of in index["populations"] if of["population"] == ODD_POPULATION)
    assert figure == (site.folder / "results" / folder / "paper/marginals.svg").read_text()
    assert ODD_POPULATION in [node.text for node in ElementTree.fromstring(figure).iter()]
    look(page, "report")


def test_the_report_shows_matching_trends_and_skipped_files_and_marks_a_poor_fit(own_site, page):
    (own_site.folder / "in").mkdir()
    (own_site.folder / "in/notes.pdf").write_bytes(b"%PDF-1.4 notes")
    # Each of these has one and the same amplitude at every visit, and errors that hide nothing. No population does that.
    points = [
        f"{number},odd,V,{2455300 + 400 * visit + step / 8},20,{1 + 0.8 * (step % 2) * (visit % 2)},0.001\n"
        for number in range(5001, 5101)
        for visit in range(4)
        for step in range(8)
    ]
    (own_site.folder / "in/odd.csv").write_text("object_id,source,band,jd,phase_deg,flux,flux_err\n" + "".join(points))
    settings = ["compare.match=['log10(diameter_km)']", "trends.Eos=['log10(diameter_km)']", "spins.enabled=false"]
    settings += ["populations.where.odd=number > 5000", "compare.populations=['Eos', 'Themis']"]
    own_site.run(*(f"--set={setting}" for setting in settings), "run", "in")
    page.goto((own_site.folder / "results/report.html").as_uri())
    for place, text in [
        ("#comparisons", "compared at equal log10(diameter_km)"),
        ("#comparisons", "Eos, as matched: the data cannot tell β"),
        ("#trends", "diameter: log10(diameter_km)"),
        ("#skipped", "notes.pdf"),
        ("#ranking tbody tr:last-child", "Do not trust it"),
    ]:
        assert text in page.locator(place).text_content(), place
    assert "is odd" not in page.locator("#ranking").inner_text()
    methods = (own_site.folder / "results/methods.tex").read_text()
    assert "The bands were" in methods and "selected by" in methods
    look(page, "report-matched")


def test_each_export_holds_the_stored_rows(site):
    (run,) = site.json("sql", "SELECT * FROM runs")
    for name in ["runs", "populations", "sample_steps", "cdfs", "solutions", "marginals", "comparisons", "posteriors"]:
        stored, path = site.json("sql", f"SELECT * FROM {name}"), site.folder / "results" / name
        parquet = pyarrow.parquet.read_table(path.with_suffix(".parquet"))
        assert parquet.to_pylist() == stored != []
        assert parquet.schema.metadata[b"data_version"].decode() == run["data_version"]
        document = votable.parse(path.with_suffix(".vot"), verify="exception")
        assert {info.name: info.value for info in document.iter_info()}["settings"] == run["settings"]
        xml = document.get_first_table().to_table()
        with path.with_suffix(".csv").open(newline="") as file:
            lines = list(csv.DictReader(file))
        for column in stored[0]:
            values = [row[column] for row in stored]
            # VOTable cannot tell empty text from null, and its readers trim it.
            plain = [(value.strip() or None) if isinstance(value, str) else value for value in values]
            assert [None if value == "" else value for value in xml[column].tolist()] == plain, (name, column)
            if column == "population":
                assert [line[column] for line in lines] == [f"'{of}" if of == ODD_POPULATION else of for of in values]
    assert xml["beta_polar_mean_deg"].unit == "deg"


def test_what_changed_since_the_run_before(own_site, page):
    own = own_site.folder / "spinshape-store/report/report.html"
    first = own.read_bytes()
    own_site.publish(MEMBERS + 10)
    changes = ["--set", "populations.where.new=true", "--set", "compare.populations=[]"]
    own_site.run("refresh", *QUICK, *changes)
    page.goto(own.as_uri())
    inputs = table(page.locator("#changed-inputs tbody"))
    assert ["rows of windows", str(2 * MEMBERS), str(2 * MEMBERS + 20)] in inputs
    assert ["the definition of new", "-", "true"] in inputs
    counts = [(row[0], row[2], row[3]) for row in table(page.locator("#changed-results tbody"))]
    assert counts == [(name, "120", "130") for name in ["Eos", "Themis"]] + [("new", "absent", "260")]
    means = {of["population"]: of["p_mean"] for of in own_site.json("sql", "SELECT * FROM populations ORDER BY run")}
    matrix = {row[0]: row[1:] for row in table(page.locator("#comparisons tbody"))}
    assert matrix["Themis"][list(matrix).index("Eos")] == f"{means['Themis'] - means['Eos']:.3f}"
    assert "not tested" in page.locator("#comparisons").inner_text()

    earlier = own_site.json("sql", "SELECT min(run) AS run FROM runs")[0]["run"]
    own_site.run("report", "--as-of", str(earlier))
    assert (own_site.folder / "report/report.html").read_bytes() == first
    assert "no run 99" in own_site.run("report", "--as-of", "99", code=1).stderr


def test_files_are_replaced_whole(site, tmp_path):
    def rewrite():
        for _ in range(3):
            site.run("report", "--out", tmp_path)

    site.run("report", "--out", tmp_path)
    whole = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with (tmp_path / "report.html").open("rb") as being_read, concurrent.futures.ThreadPoolExecutor() as threads:
        writing = threads.submit(rewrite)
        while not writing.done():
            assert all(path.read_bytes() == content for path, content in whole.items())
        writing.result()
        # A reader keeps the file that it opened, which is no longer the one of that name.
        assert (tmp_path / "report.html").stat().st_ino != os.fstat(being_read.fileno()).st_ino
    assert set(tmp_path.iterdir()) == set(whole)


def test_it_opens_with_a_ranking_and_its_commands_repeat_the_results(site, page):
    page.goto((site.folder / "results/report.html").as_uri())
    stored = site.json("sql", "SELECT * FROM populations WHERE method = 'likelihood' AND p_mean > 0 ORDER BY p_mean")
    assert page.locator("main section").first.locator("tbody a").all_text_contents() == [
        row["population"] for row in stored
    ]
    assert "is Eos, with a mean p of" in page.locator("#ranking").inner_text()
    (odd,) = (row for row in stored if row["population"] == ODD_POPULATION)
    command = page.locator(".population", has_text=ODD_POPULATION).locator(".repeat").first.text_content()
    options = {"cwd": site.folder, "env": environment(PATH=f"{BINARY.parent}:{os.environ['PATH']}")}
    repeated = json.loads(subprocess.check_output(["bash", "-c", f"{command} --format json"], **options))
    assert (repeated["method"], repeated["p_mean"]["value"]) == ("likelihood", odd["p_mean"])
    used = table(page.locator("#results [data-method=paper] tbody"))
    assert [row[4:6] for row in used if row[0] == "Eos"] == [[str(MEMBERS), str(8 * MEMBERS)]]
    assert "points.csv" in page.locator("#credit").inner_text()


def test_one_bad_file_does_not_hide_the_faults_of_another(own_site, page):
    header = "object_id,jd,flux\n1001,2455000,1\n"
    (own_site.folder / "bad.csv").write_text(header + "".join(f"1001,2455001,x{row}\n" for row in range(500)))
    (own_site.folder / "other.csv").write_text(header + "1002,soon,1\n")
    logged = own_site.run("run", *QUICK, "bad.csv", "other.csv").stderr
    assert "other.csv, line 3" in logged
    page.goto((own_site.folder / "results/report.html").as_uri())
    assert ["other.csv", "3"] in [row[:2] for row in table(page.locator("#rejects tbody"))]
