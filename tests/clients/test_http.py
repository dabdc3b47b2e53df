import csv
import io
from xml.etree import ElementTree

import jsonschema
import openapi_spec_validator
import pyarrow.ipc
import pyarrow.parquet
import pytest
from astropy.table import Table

from support import MEMBERS, ODD_NAME, ODD_POPULATION, amplitude, flux


def test_answers_match_their_description(server):
    description = server.get("/openapi.json").json()
    openapi_spec_validator.validate(description)
    given = {
        "/api/compare": {"population": ["Eos", "Themis"]},
        "/api/trend": {"by": "number"},
        "/api/sql": {"query": "SELECT 1"},
        "/api/asteroid": {"id": 1001},
        "/api/lightcurve": {"id": 1001},
        "/api/points": {"id": 1001},
    }
    for path, operations in description["paths"].items():
        # These figures need a survey that gives periods, so test_rotation.py draws them.
        if path == "/api/rotation":
            continue
        names = [of["schema"]["enum"] for of in operations["get"].get("parameters", []) if of.get("in") == "path"]
        described = operations["get"]["responses"]["200"]
        shared = described.get("$ref", "").rpartition("/")[2]
        content = description["components"]["responses"].get(shared, described)["content"]
        for name in sorted(set(names[0]) - {"rotation", "yarkovsky"}) if names else [""]:
            several = {"population": ["Eos", "Themis", ODD_POPULATION]} if name in ["compare", "matrix"] else {}
            several |= {"by": "number"} if name == "trend" else {}
            several |= {"method": "paper"} if name == "joint" else {}
            for kind, of in content.items():
                url = path.format(table=name, name=name)
                reply = server.http.get(url, params=given.get(path, several), headers={"Accept": kind})
                assert (reply.status_code, reply.headers["content-type"].split(";")[0]) == (200, kind), url
                if kind == "application/json":
                    jsonschema.validate(reply.json(), of["schema"] | {"components": description["components"]})


def test_solves_and_comparisons_equal_the_commands(site, server):
    assert server.get("/api/solve", population="Eos").json() == site.json("solve", "Eos")
    found = server.get("/api/compare", population=["Themis", "Eos"], method="likelihood").json()
    assert found == site.json("compare", "Themis", "Eos", "--method", "likelihood")
    assert found["pairs"][0]["p"]["verdict"] == "differ"


def test_trends_and_matched_differences_equal_the_commands(site, server):
    trend = site.json("trend", "Eos", "--by", "number % 7", "number % 2 = 0")
    assert server.get("/api/trend", population="Eos", by=["number % 7", "number % 2 = 0"]).json() == trend
    slopes = server.rows("SELECT p_slope FROM trend('Eos', 'number % 7', 'number % 2 = 0')")
    assert slopes == [(slope["p"]["value"],) for slope in trend["slopes"]]
    matched = site.json("compare", "Eos", "Themis", "--match", "number % 7")
    assert server.get("/api/compare", population=["Eos", "Themis"], match="number % 7").json() == matched
    named = server.http.get("/api/solve", params=[("where", "family = 'Eos'"), ("name", "mine")]).json()
    assert named["population"] == "mine"
    assert server.http.get("/api/trend", params={"by": "no_such_column"}).status_code == 400


def test_stored_results_by_run_population_and_method(site, server):
    expected = site.json("sql", "SELECT * FROM solutions WHERE population = 'Eos' AND method = 'paper'")
    assert server.get("/api/solutions", population="Eos", method="paper", run=expected[0]["run"]).json() == expected
    assert len(server.get("/api/populations").json()) == 8
    pairs = server.get("/api/comparisons", population="Themis", method="paper").json()
    assert {(row["population"], row["other_population"]) for row in pairs} == {
        ("Eos", "Themis"),
        ("Themis", ODD_POPULATION),
    }


def test_every_format_has_the_same_rows_and_odd_names_stay_text(server):
    def content(format):
        return server.get("/api/marginals", population=ODD_POPULATION, format=format).content

    rows = server.get("/api/marginals", population=ODD_POPULATION).json()
    assert (len(rows), {row["population"] for row in rows}) == (2 * 49, {ODD_POPULATION})
    assert pyarrow.ipc.open_stream(content("arrow")).read_all().to_pylist() == rows
    assert pyarrow.parquet.read_table(io.BytesIO(content("parquet"))).to_pylist() == rows
    table = Table.read(io.BytesIO(content("votable")), format="votable", verify="exception")
    assert list(zip(table["population"], table["weight"], strict=True)) == [(ODD_POPULATION, r["weight"]) for r in rows]
    lines = list(csv.DictReader(io.StringIO(content("csv").decode())))
    assert [(of["population"], float(of["weight"])) for of in lines] == [
        (f"'{ODD_POPULATION}", r["weight"]) for r in rows
    ]
    for name in ["cdf", "joint", "marginals"]:
        figure = ElementTree.fromstring(
            server.get(f"/api/figures/{name}", population=ODD_POPULATION, method="paper").content
        )
        assert ODD_POPULATION in [node.text for node in figure.iter()]


def test_sql_by_post_with_parameters(server):
    query = "SELECT number, $2 * 2 AS twice FROM objects WHERE name = $1"
    reply = server.http.post("/api/sql", json={"query": query, "parameters": [ODD_NAME, 1.25]})
    assert reply.json() == [{"number": 1001, "twice": 2.5}]
    assert server.http.post("/api/sql?format=csv", content="SELECT 'η' AS a").text == "a\nη\n"
    assert server.get("/api/sql", query="SELECT 1 WHERE false").json() == []


def test_an_asteroid_with_its_windows_and_points(server):
    found = server.get("/api/asteroid", id="1001").json()
    assert (found["name"], [of["amplitude"] for of in found["windows"]]) == (ODD_NAME, [pytest.approx(amplitude(1001))])
    assert {of["cut"]: of["points"] for of in found["cuts"]} == {None: 8, "phase angle": 1}
    points = server.get("/api/lightcurve", id="1001", format="json").json()
    assert [(of["flux"], of["flux_err"]) for of in points] == [(flux(1001, i), pytest.approx(0.005)) for i in range(8)]
    assert len(server.get("/api/asteroids", population="Eos").json()) == MEMBERS
    assert [of["family"] for of in server.get("/api/families").json()] == ["Themis", "Eos"]


@pytest.mark.parametrize(
    ("url", "status", "message"),
    [
        ("/api/solve?wher=true", 400, "Did you mean where?"),
        ("/api/solve?population=Eoss", 404, "Did you mean Eos?"),
        ("/api/solve?population=nobody", 400, "the population is empty"),
        ("/api/solve?where=1 = 1; DROP TABLE windows", 400, "DROP does not belong here"),
        ("/api/solve?method=paper&method=likelihood", 400, "given twice"),
        ("/api/solve?where=a_au > 2 ADN e < 1", 400, "ADN in place of AND (line 1, column 10)"),
        ("/api/sql?query=SELECT * FORM objects", 400, "FORM in place of FROM"),
        ("/api/sql?query=SELECT 1 FROM objects WHER e > 1", 400, "WHER in place of WHERE"),
        ("/api/solve?share=b < 1", 400, "beta_polar_deg"),
        ("/api/rotation?id=1001", 404, "too few points"),
        ("/api/solve?table=runs", 400, "the table is one of"),
        ("/api/solve?sql=SELECT object_id, object_id AS population FROM objects", 413, "200 populations"),
        ("/api/solve?data_version=old", 409, "not old"),
        ("/api/compare?population=Eos", 400, "2 to 50"),
        ("/api/populations?run=999", 404, "no run 999"),
        ("/api/populations?run=x", 400, "whole number"),
        ("/api/populations?format=xlsx", 400, "json, csv"),
        ("/api/windows", 404, "openapi.json"),
        ("/api/sql", 400, "query is missing"),
        ("/api/sql?query=SELECT 1; SELECT 2", 400, "one statement"),
        ("/api/sql?query=SELECT $1", 400, "1 parameters"),
        ("/api/asteroid?id=Nobody", 404, "no asteroid Nobody"),
        ("/api/lightcurve?id=1001&window=-1", 404, "1 windows"),
        ("/api/figures/joint?population=Eos&method=likelihood", 404, "does not tell β"),
        ("/nothing", 404, "no such path"),
    ],
)
def test_mistakes_are_named(server, url, status, message):
    reply = server.http.get(url)
    assert (reply.status_code, message in reply.json()["message"]) == (status, True), reply.text


def test_spins_over_http_and_postgres_are_the_commands(own_site):
    own_site.run("--set=simulate.survey=ztf", "simulate", "--peak=0.55,30", "--asteroids=2", "--write=ztf.csv")
    own_site.run("ingest", "ztf.csv")
    periods = [row["period_h"] for row in own_site.json("spins")]
    with own_site.serve() as server:
        assert [row["period_h"] for row in server.get("/api/spins", where="number < 3").json()] == periods
        assert [row[0] for row in server.rows("SELECT period_h FROM spins('number < 3')")] == periods
    with (own_site.folder / "ztf.csv").open() as file:
        truths = {row["object_id"]: float(row["true_period_h"]) for row in csv.DictReader(file)}
    assert periods == pytest.approx(list(truths.values()), rel=1e-4)
