import numpy
import pandas
import pytest
import spinshape
from survey import MEMBERS, ROOT, SETTINGS, asteroids, by_command

SIZE = "log10(diameter_km)"
ODD_NAME = "_<img src=x> $x^$"


def test_the_numbers_are_those_of_the_command(store):
    eos = store.solve("Eos")
    expected = by_command(store, "solve", "Eos", program=ROOT / "target/debug/spinshape")
    assert eos.to_dict() == expected
    assert vars(eos.p_mean) == expected["p_mean"] and (eos.asteroids, eos.sources) == (MEMBERS, ["wise"])
    assert store.solve(where="a_au IS NULL", method="paper").to_dict() == by_command(
        store, "solve", "--method=paper", "--where", "a_au IS NULL"
    )

    compared = store.compare("Eos", "Themis", match=SIZE)
    assert compared.to_dict() == by_command(store, "compare", "Eos", "Themis", "--match", SIZE)
    # Their true means are 0.5 and 0.85.
    assert compared.p_difference.value == pytest.approx(-0.35, abs=0.1) and compared.overlap_share > 0.9
    trend = store.trend("Eos", by=[SIZE, "number % 2 = 0"])
    expected = by_command(store, "trend", "Eos", "--by", SIZE, "number % 2 = 0")
    assert trend.to_dict() == expected
    assert [vars(slope.p) for slope in trend.slopes] == [slope["p"] for slope in expected["slopes"]]


def test_a_solutions_tables_agree_with_its_means(store):
    eos = store.solve("Eos")
    marginal = eos.marginals.to_pandas().query("axis == 'p'")
    assert (marginal.p * marginal.weight).sum() == pytest.approx(eos.p_mean.value, abs=1e-3)
    means = eos.draws["p_mean"]
    assert numpy.mean((eos.p_mean.low68 <= means) & (means <= eos.p_mean.high68)) == pytest.approx(0.68, abs=0.02)
    assert len(eos.posteriors) == len(eos.likelihoods) == eos.sample_steps["asteroids"][-1] == MEMBERS
    assert eos.joint["weight"].sum() == pytest.approx(1)
    with pytest.raises(spinshape.UsageError, match="only the likelihood"):
        _ = store.solve("Eos", method="paper").draws


def test_a_list_of_asteroids_is_a_population_and_any_share_has_an_interval(store):
    members = [number for number, family in asteroids().items() if family == 221]
    eos, listed = store.solve("Eos"), store.solve(asteroids=numpy.array(members, dtype=float))
    assert listed.p_mean == eos.p_mean and listed.prograde_share is None and len(listed.spin_marginals) == 0
    below, above = eos.share("p < 0.6"), eos.share("p >= 0.6")
    assert below.low95 < below.value == pytest.approx(1 - above.value, abs=1e-5)
    # Every member of Eos is that elongated, and none of Themis.
    assert eos.share("p < 0.7").low95 > store.solve("Themis").share("p < 0.7").high95
    assert eos.share("period_h < 6") is None
    with pytest.raises(spinshape.UsageError, match="cannot be read"):
        eos.share("b < 1")
    with pytest.raises(spinshape.UsageError, match="asteroids="):
        store.solve(members)


def test_a_query_may_define_several_populations(store):
    both = store.solve(sql="SELECT family AS population, object_id FROM families")
    assert sorted(both) == ["Eos", "Themis"] and not both.failures
    assert both["Themis"].p_mean == store.solve("Themis").p_mean
    assert set(both["Eos"].marginals["population"]) == {"Eos"}
    assert [label.get_text() for label in both.plot().axes[0].get_yticklabels()] == ["Themis", "Eos"]


def test_a_table_in_memory_gives_a_covariate(store):
    ages = pandas.DataFrame({"object_id": list(asteroids()), "age": [of / 100 for of in asteroids().values()]})
    mine = spinshape.open(store.location, settings=SETTINGS, tables={"mine": ages})
    assert mine.solve(where="mine.age > 1").p_mean == store.solve("Eos").p_mean


def test_figures_and_displays_show_the_result_and_keep_names_as_text(store, tmp_path):
    eos = store.solve("Eos", name=ODD_NAME)
    figure = eos.plot()
    assert list(figure.axes[0].lines[0].get_ydata()) == eos.to_dict()["p_marginal"]
    # One visit cannot tell β, so only the isotropic curve is drawn.
    assert not eos.beta_constrained and len(figure.axes[1].lines) == 1
    compared = store.compare(where={ODD_NAME: "family = 'Eos'", "round": "family = 'Themis'"})
    trend = store.trend(by=[SIZE, "family"], name=ODD_NAME)
    for result in [eos, compared, trend]:
        result.plot().savefig(tmp_path / "figure.png")
        assert "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()
    assert len(compared.plot().axes[0].get_legend().get_texts()) == 2
    assert f"{eos.p_mean}" in eos._repr_html_() and "unknown" in repr(eos)
    assert "is more elongated than round" in repr(compared)
    assert "biased" in store.solve("Eos", method="paper")._repr_html_()
    trend.write(tmp_path / "trend")
    assert (tmp_path / "trend/trend.pdf").read_bytes().startswith(b"%PDF")


def test_a_simulation_finds_its_truth(store):
    found = store.simulate("Eos", p=0.7, beta_polar_deg=30)
    assert found.p_mean.low95 < found.to_dict()["truth"]["p"]["true_mean"] < found.p_mean.high95


def test_warnings_are_raised_at_the_users_line_and_kept(store):
    with pytest.warns(spinshape.SpinshapeWarning) as caught:
        few = store.solve(where="diameter_km < 6")
    (warning,) = (of for of in few.warnings if of.code == "few_asteroids")
    assert warning.message in [str(of.message) for of in caught]
    assert {of.filename for of in caught} == {__file__}


@pytest.mark.parametrize(
    ("ask", "kind", "words"),
    [
        (lambda store: store.solve("Eoss"), spinshape.NotFoundError, "Did you mean Eos"),
        (lambda store: store.solve(where="diametre_km < 3"), spinshape.InputError, r"diameter_km\? .line 1, column 1"),
        (lambda store: store.solve("Eos", where="true"), spinshape.UsageError, "only one"),
        (lambda store: store.solve("Eos", method="best"), spinshape.UsageError, "paper or likelihood"),
        (lambda store: store.compare("Eos"), spinshape.UsageError, "two populations"),
        (lambda store: store.sql("DROP TABLE windows"), spinshape.InputError, "only read"),
        (lambda store: store.ingest("no-such-folder"), spinshape.SpinshapeError, "no-such-folder"),
        (lambda store: spinshape.open(store.location, settings={"windows.dayz": 2}), spinshape.UsageError, "days"),
    ],
)
def test_errors_have_their_kind(store, ask, kind, words):
    with pytest.raises(kind, match=words):
        ask(store)


def test_points_chooses_the_points_and_is_recorded(store):
    some = store.solve("Eos", method="paper", points="object_key % 2 = 0")
    same = store.solve(where="family = 'Eos' AND number % 2 = 0", method="paper")
    assert some.p_mean.value == same.p_mean.value != store.solve("Eos", method="paper").p_mean.value
    assert some.settings["cuts"]["points"] == "object_key % 2 = 0"


def test_spins_finds_a_period_and_gives_the_commands_row(tmp_path):
    days = numpy.arange(120) // 40 * 1.1 + numpy.arange(120) % 40 * 0.007
    turns = 2 * numpy.pi * days * 24 / 4.4
    mag = 15 + 0.25 * numpy.sin(2 * turns) + 0.02 * numpy.sin(turns)
    store = spinshape.open(tmp_path / "store")
    store.ingest(pandas.DataFrame({"object_id": 9, "jd": 2458000 + days, "mag": mag, "phase_deg": 12.0}))
    spins = store.spins(out=tmp_path / "spins")
    assert spins.to_pandas().period_h[0] == by_command(store, "spins")[0]["period_h"] == pytest.approx(4.4, abs=0.01)
    assert spins.units["period_h"] == "h"
    assert (tmp_path / "spins/9.png").exists()
