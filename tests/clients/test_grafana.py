"""Grafana itself is not run: this fills in its variables as its manual says it does, and asks the server."""

import json
import re

import pytest
import yaml

from support import ODD_POPULATION, ROOT

FOLDER = ROOT / "config/grafana"
DASHBOARD = json.loads((FOLDER / "dashboards/spinshape.json").read_text())


def answers(server, **variables):
    """Each panel's rows, by its id."""

    def sqlstring(match):
        return "'" + variables[match[1]].replace("'", "''") + "'"

    found = {}
    with server.connect() as connection:
        for panel in DASHBOARD["panels"]:
            (target,) = panel["targets"]
            cursor = connection.execute(re.sub(r"\$\{(\w+):sqlstring}", sqlstring, target["rawSql"]))
            columns = [column.name for column in cursor.description]
            found[panel["id"]] = [dict(zip(columns, row, strict=True)) for row in cursor]
            # Each column that the panel's options name.
            named = re.findall(r'"(?:\w+Field|options)": "([^"]+)"', json.dumps(panel, ensure_ascii=False))
            assert set(named) - {"number"} <= set(columns), panel["title"]
    return found


def test_the_picker_lists_the_solved_populations(server):
    picker = DASHBOARD["templating"]["list"][0]
    assert server.rows(picker["query"]) == [("Eos",), ("Themis",), (ODD_POPULATION,)]
    (source,) = yaml.safe_load((FOLDER / "provisioning/datasources/spinshape.yaml").read_text())["datasources"]
    assert {of["datasource"]["uid"] for of in [picker, *DASHBOARD["panels"]]} == {source["uid"]}
    server.connect(user=source["user"], dbname=source["jsonData"]["database"]).close()


@pytest.mark.parametrize("method", ["paper", "likelihood"])
@pytest.mark.parametrize(("population", "condition"), [(ODD_POPULATION, ""), ("Eos", "family = 'Themis'")])
def test_every_panel_is_answered(site, server, population, condition, method):
    means, warnings, p, beta, joint, store, sources, history = answers(
        server, population=population, condition=condition, method=method
    ).values()
    expected = site.json("solve", *(["--where", condition] if condition else [population]), "--method", method)
    assert means[0]["p_mean"] == expected["p_mean"]["value"]
    assert [row["warning"] for row in warnings] == [warning["message"] for warning in expected["warnings"]]
    assert [row["share"] for row in p] == expected["p_marginal"]
    if method == "paper":
        assert [row["share"] for row in beta] == expected["beta_marginal"]
        assert [row["percent"] for row in joint[:20]] == [100 * row[-1] for row in expected["weights"]]
    else:
        # One visit of each asteroid cannot tell β, and the dashboard must not show the prior as a result.
        assert ({row["share"] for row in beta}, joint, means[0]["beta_polar_mean_deg"]) == ({None}, [], None)
    assert [row["p_mean"] for row in history][-1] == site.json("solve", population, "--method", method)["p_mean"][
        "value"
    ]
    assert (store[0]["data_version"], sources[0]["source"]) == (expected["data_version"], "survey")
