import astropy.table
import astropy.units as u
import numpy
import polars
import pyarrow
import pytest
import spinshape
from astropy.time import Time
from survey import amplitude, asteroids, points

WINDOWS = "SELECT object_id, amplitude, phase_deg, jd_start FROM windows ORDER BY object_key"


def with_other_units(frame):
    table = astropy.table.QTable.from_pandas(frame)
    table["phase_deg"] = (frame.phase_deg.to_numpy() * u.deg).to(u.rad)
    table["jd"] = Time(frame.jd.to_numpy(), format="jd", scale="utc").tt
    # This is how they come from a FITS file.
    table["flux"] = frame.flux.to_numpy().astype(">f8")
    table["band"] = frame.band.to_numpy().astype("S2")
    return table


@pytest.mark.parametrize(
    "convert",
    [lambda frame: frame.set_index("object_id"), polars.from_pandas, pyarrow.table, with_other_units],
    ids=["pandas", "polars", "pyarrow", "astropy"],
)
def test_any_table_gives_the_true_windows(tmp_path, convert):
    store = spinshape.open(tmp_path / "new/store")
    assert store.ingest(convert(points())).points_stored == len(points())
    windows = store.sql(WINDOWS)
    assert windows["amplitude"] == pytest.approx([amplitude(number) for number in asteroids()])
    assert windows["phase_deg"] == pytest.approx(20)
    assert windows["jd_start"] == pytest.approx(2455300, abs=1e-8)
    assert store.sql("SELECT DISTINCT band FROM windows")["band"].tolist() == ["W3"]


def test_a_second_table_adds_to_the_first_and_a_repeat_adds_nothing(tmp_path):
    store = spinshape.open(tmp_path)
    halves = [points()[:960], points()[960:]]
    assert [store.ingest(half).points_stored for half in [*halves, halves[0]]] == [960, 960, 0]
    assert len(store.sql(WINDOWS)) == len(asteroids())


def test_a_bad_row_is_named_and_the_others_are_kept(tmp_path):
    frame = points()
    frame.loc[4, "jd"] = numpy.nan
    with pytest.raises(spinshape.InputError, match="nothing was stored"):
        spinshape.open(tmp_path, strict=True).ingest(frame)
    with pytest.warns(spinshape.InputWarning, match="mine, line 5: jd is missing"):
        report = spinshape.open(tmp_path).ingest(frame, name="mine")
    assert (report.points_stored, report.records_rejected) == (len(frame) - 1, 1)


def test_a_unit_that_does_not_fit_its_column_is_refused(tmp_path):
    table = astropy.table.Table.from_pandas(points(), units={"phase_deg": u.km})
    with pytest.raises(spinshape.InputError, match="phase_deg is in 'km'"):
        spinshape.open(tmp_path).ingest(table)


def test_numbers_leave_without_a_copy(store):
    table = store.sql("SELECT eta FROM windows ORDER BY eta")
    (address,) = (chunk.buffers()[1].address for chunk in table.to_arrow()["eta"].chunks)
    arrays = [
        pyarrow.table(table)["eta"].to_numpy(),
        table.to_polars()["eta"].to_numpy(),
        pyarrow.array(table.to_pandas(arrow_dtypes=True)["eta"]).to_numpy(),
        table.to_astropy()["eta"].data,
    ]
    assert [array.ctypes.data for array in arrays] == [address] * 4


def test_units_and_nulls_come_along(store):
    table = store.sql(
        "SELECT name, number, diameter_km, a_au, family_id FROM objects WHERE number IN (221, 1001) ORDER BY 2"
    )
    found = table.to_astropy()
    assert found["diameter_km"].quantity.to_value(u.m).tolist() == [95_000, 2_500]
    assert found["a_au"].unit == u.au and found["a_au"].mask.all()
    assert (found["name"].tolist(), found["family_id"].tolist()) == (["Eos", None], [None, 221])
    assert table.to_pandas().attrs["units"] == {"diameter_km": "km", "a_au": "AU"}


@pytest.mark.parametrize("condition", ["true", "false"])
def test_every_table_converts(store, condition):
    for name in ["observations", "windows", "objects", "files", "likelihoods"]:
        table = store.sql(f"SELECT * FROM {name} WHERE {condition}")
        assert len(table.to_pandas()) == len(table.to_polars()) == len(table.to_astropy()) == len(table)
        assert table._repr_html_().count("<tr>") == 1 + min(len(table), 10)


def test_ingest_takes_a_source_and_a_mapping_and_remove_undoes_it(tmp_path):
    store = spinshape.open(tmp_path / "store")
    table = astropy.table.QTable(
        {
            "object_id": [433, 433],
            "mjd": [60310.1, 60310.2],
            "mag": [17.1, 17.2],
            "mag_err": [20, 30] * u.mmag,
            "ptf_filter": ["g", "R"],
        }
    )
    with pytest.raises(spinshape.InputError):
        store.ingest(table)
    report = store.ingest(table, source="ptf", columns={"band": "ptf_filter"})
    stored = "SELECT source, band, mag_err FROM observations ORDER BY jd"
    assert store.sql(stored).to_polars().rows() == [("ptf", "g", 0.02), ("ptf", "R", 0.03)]

    assert store.remove(ingest=report.ingest).points == 2 and len(store.sql(stored)) == 2
    assert store.remove(source="ptf", yes=True).is_done and len(store.sql(stored)) == 0
