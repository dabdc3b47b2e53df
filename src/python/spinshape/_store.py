"""A store, and the questions that can be put to it."""

from __future__ import annotations

import json
import os
import tempfile
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

from . import _calls, _native
from ._comparison import Comparison
from ._errors import UsageError
from ._solution import Solution, Solutions
from ._table import ArrowStream, Table, as_arrow, is_table
from ._trend import Trend
from ._values import Json

if TYPE_CHECKING:
    import astropy.table

PathName: TypeAlias = str | os.PathLike[str]
AnyTable: TypeAlias = "ArrowStream | astropy.table.Table"
Texts: TypeAlias = str | Sequence[str]
Method: TypeAlias = Literal["likelihood", "paper"]


@dataclass(frozen=True)
class IngestReport:
    """What an ingest did. The table `rejects` gives the file, line and cause of each rejected record."""

    points_stored: int
    points_duplicate: int
    records_rejected: int
    known_files: int
    ingest: int | None
    """The number that the tables record for this ingest, and that `remove` takes. It is `None` if nothing was new."""
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class RemovalReport:
    """What `Store.remove` took out, or unless it `is_done` what it would take out."""

    files: list[str]
    points: int
    catalog_records: int
    is_done: bool
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class SourceReport:
    """What a refresh did for one source."""

    source: str
    files_read: int
    records_added: int
    records_revised: int
    records_removed: int


class Store:
    """A store of photometry and catalogs, with the settings for working on it. `spinshape.open` gives one.

    Its methods give the numbers that the command gives. Each reads the store's newest version, releases the GIL while
    it works, and can be stopped with Ctrl-C.
    """

    def __init__(self, session: _native.Session, progress: bool | None) -> None:
        self._session = session
        self._progress = progress

    @property
    def location(self) -> str:
        """The store's folder or URL."""
        return self._session.location()

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force. To change one, open the store again."""
        return tomllib.loads(self._session.settings())

    def ingest(
        self,
        data: PathName | Iterable[PathName] | AnyTable,
        *,
        name: str = "table",
        source: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: Texts = (),
    ) -> IngestReport:
        """Reads photometry and catalogs into the store, in one commit.

        `data` is a file, a folder or an archive, or a list of them. It may also be a table of pandas, Polars, pyarrow
        or astropy, with the columns that a file of its kind would have: for your own photometry `object_id`, `jd`,
        `flux` or `mag`, and any geometry. `name` stands for such a table in `files` and `rejects`.

        For your own photometry, `source` names the survey, and `columns` gives your name for any of ours, as in
        `{"band": "filter"}`. A column that looks like a band, an error or a mask must be used or be named in `ignore`.

        Good records are kept beside rejected ones, which give an `InputWarning`.
        """
        with _calls.call(self._progress) as show:
            session = self._session.for_tables(source, list((columns or {}).items()), listed(ignore))
            if is_table(data):
                report = session.ingest_table(name, as_arrow(data), show)
            else:
                report = session.ingest(paths(data), show)
        return IngestReport(**json.loads(report))

    def remove(
        self, *, source: str | None = None, file: PathName | None = None, ingest: int | None = None, yes: bool = False
    ) -> RemovalReport:
        """Takes a `source`, a `file` or one `ingest` out of the store again. Earlier runs keep their data.

        Without `yes=True` it changes nothing, and only says what would go. A table from memory goes by its `name`.
        """
        with _calls.call(self._progress) as show:
            report = self._session.remove(source, None if file is None else paths(file)[0], ingest, yes, show)
        return RemovalReport(**json.loads(report))

    def refresh(
        self, *sources: str, where: str | None = None, full: bool = False, confirm_removal: bool = False
    ) -> list[SourceReport]:
        """Brings in what is new in the archives, and solves the configured populations if anything changed.

        With no `sources`, they are those of the setting `refresh.sources`. `where` is a condition on `objects`, for an
        archive that serves one asteroid at a time. `full` fetches everything again, and `confirm_removal` accepts a
        download that removes a large part of its source.
        """
        with _calls.call(self._progress) as show:
            reports = self._session.refresh(sources, where, full, confirm_removal, show)
        return [SourceReport(**report) for report in json.loads(reports)]

    def sql(self, query: str) -> Table:
        """Runs one SQL statement, which can only read, and holds its whole result. `SHOW TABLES` lists the tables."""
        with _calls.call(self._progress) as show:
            return Table(self._session.sql(query, show))

    @overload
    def solve(
        self,
        population: str | None = None,
        *,
        asteroids: Iterable[int | str] | None = None,
        where: str | None = None,
        name: str | None = None,
        method: Method | None = None,
        points: str | None = None,
    ) -> Solution: ...

    @overload
    def solve(
        self, *, sql: str, name: str | None = None, method: Method | None = None, points: str | None = None
    ) -> Solution | Solutions: ...

    def solve(
        self,
        population: str | None = None,
        *,
        asteroids: Iterable[int | str] | None = None,
        where: str | None = None,
        sql: str | None = None,
        name: str | None = None,
        method: Method | None = None,
        points: str | None = None,
    ) -> Solution | Solutions:
        """Finds how the shapes and spin axes of a population are distributed.

        Give a family's or a configured `population`'s name, a list of `asteroids` by number, name or designation, a
        condition `where` on the asteroids and their sources, or a query `sql` that returns `object_id`. With none, it
        is every asteroid. A query that also returns `population` may define several, and then the result is a mapping
        of them. `name` is what to call the population.

        The default `method` is the likelihood. That of the "paper" is quick, but biased. `points` is a
        condition on the table `observations` that chooses the points, here and in `compare`, `trend` and `spins`.
        """
        if asteroids is not None:
            if (population, where, sql) != (None, None, None):
                raise UsageError("give either `asteroids`, or a population's name, `where` or `sql`")
            sql, name = query_of(asteroids), name or "listed asteroids"
        elif not isinstance(population, str | None):
            raise UsageError("a population's name is text. Give a list of asteroids as `asteroids=[…]`.")
        chosen = one_population(population, where, sql, name) or "all"
        results = self._ask({"command": "solve", "populations": [chosen], "method": method}, points)
        return Solutions(results, self._progress)._one_or_all()

    def compare(
        self,
        *populations: str,
        where: Texts | Mapping[str, str] = (),
        sql: Texts = (),
        match: Texts | None = None,
        method: Method | None = None,
        points: str | None = None,
    ) -> Comparison:
        """Finds by how much populations differ in mean p and mean β: the first less the second.

        They are given by name, as conditions in `where`, or as queries in `sql`, and taken in that order. `where` may
        map names of your own to conditions. `match` compares them at equal values of some SQL expressions, such as
        "log10(diameter_km)".
        """
        chosen: list[Json] = [{"named": name} for name in populations]
        if isinstance(where, Mapping):
            chosen += [{"called": [name, {"condition": text}]} for name, text in where.items()]
        else:
            chosen += [{"condition": text} for text in listed(where)]
        chosen += [{"query": text} for text in listed(sql)]
        if len(chosen) < 2 and not sql:
            raise UsageError("name two populations or more, or give a condition for each in `where`")
        expressions = self.settings["compare"]["match"] if match is None else listed(match)
        question = {"command": "compare", "populations": chosen, "match": expressions, "method": method}
        return Comparison(self._ask(question, points), self._progress)

    def trend(
        self,
        population: str | None = None,
        *,
        by: Texts,
        where: str | None = None,
        sql: str | None = None,
        name: str | None = None,
        points: str | None = None,
    ) -> Trend:
        """Finds how a population's mean p and mean β change with some SQL expressions, which are fitted together.

        `by` has expressions on `objects` or on your own tables, such as "log10(diameter_km)". Text and conditions
        count as categories. The population is chosen as for `solve`, but must be a single one.
        """
        if not listed(by):
            raise UsageError("give an expression in `by`, such as log10(diameter_km)")
        chosen = one_population(population, where, sql, name) or "all"
        results = self._ask({"command": "trend", "populations": [chosen], "by": listed(by)}, points)
        if len(json.loads(results.populations())) > 1:
            raise UsageError("the query defines several populations. Leave out its column population.")
        return Trend(results, json.loads(results.trend()), self._progress)

    def spins(
        self,
        population: str | None = None,
        *,
        where: str | None = None,
        sql: str | None = None,
        points: str | None = None,
        out: PathName | None = None,
    ) -> Table:
        """Finds the rotation period, pole and sense of rotation of each asteroid that has enough points.

        The population and the points are chosen as for `solve`. Trust a period only if its `period_probability` is 0.9
        or more. `out` is a folder for the table, and for each asteroid's folded lightcurves, periodogram and poles.
        """
        chosen = json.dumps(one_population(population, where, sql, None) or "all")
        with _calls.call(self._progress) as show:
            folder = None if out is None else Path(out).expanduser()
            return Table(self._with_points(points).spins(chosen, folder, show))

    def simulate(
        self,
        population: str | None = None,
        *,
        p: float,
        beta_polar_deg: float | None = None,
        where: str | None = None,
        sql: str | None = None,
        method: Method | None = None,
    ) -> Solution:
        """Shows what a population's data could tell of a known truth.

        Asteroids are drawn about a peak at `p` and `beta_polar_deg`, or without that with isotropic spins. They are
        measured at the population's own times, geometries and errors, and solved. With no population, the settings
        under `simulate.cadence` describe the survey. `to_dict()["truth"]` has the truth beside the result.
        """
        points_of = json.dumps(one_population(population, where, sql, None))
        with _calls.call(self._progress) as show:
            results = self._session.simulate([(p, beta_polar_deg)], points_of, method, show)
        return Solution(results, json.loads(results.populations())[0], self._progress)

    def run(self) -> Solutions:
        """Solves every configured population by both methods, records that as a run, and gives the likelihood's results.

        It also stores each asteroid's likelihood and spin, which makes later questions quicker. The result's `write` writes the
        report.
        """
        with _calls.call(self._progress) as show:
            return Solutions(self._session.run(show), self._progress)

    def _ask(self, question: Json, points: str | None) -> _native.Results:
        with _calls.call(self._progress) as show:
            given = {key: value for key, value in question.items() if value is not None}
            return self._with_points(points).ask(json.dumps(given), show)

    def _with_points(self, points: str | None) -> _native.Session:
        return self._session if points is None else self._session.with_points(points)

    def __repr__(self) -> str:
        return f"<spinshape.Store at {self.location}>"


def open(
    location: PathName | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    config: PathName | None = None,
    tables: Mapping[str, PathName | AnyTable] | None = None,
    strict: bool = False,
    as_of: int | None = None,
    progress: bool | None = None,
) -> Store:
    """Opens the store in a folder or at an s3:// URL, and makes it if it is missing.

    `settings` change single settings, as in `{"windows.days": 2}` or `{"windows": {"days": 2}}`. They are laid over the
    TOML file `config` and the variables `SPINSHAPE_*`. `tables` are your own, by name, as files or in memory: SQL,
    `where`, `by` and `match` can use their columns. With `strict`, any rejected record is an error. `as_of` reads the
    data and the settings of an earlier run. Progress bars are shown in a terminal or a notebook, unless `progress` says
    otherwise.
    """
    values = dict(flattened(settings or {}))
    # A relative path would follow the notebook to another working folder.
    if location is not None and "://" not in os.fspath(location):
        location = Path(location).expanduser().absolute()
    with tempfile.TemporaryDirectory() as folder, _calls.call(False):
        for name, table in (tables or {}).items():
            values[f"tables.{name.lower()}"] = as_file(table, Path(folder) / f"{len(values)}.parquet")
        session = _native.Session(
            None if location is None else os.fspath(location),
            [(key, json.dumps(value, default=as_plain_value)) for key, value in values.items()],
            config or os.environ.get("SPINSHAPE_CONFIG"),
            strict,
            as_of,
        )
    return Store(session, progress)


def demo(
    folder: PathName = "spinshape-demo", *, settings: Mapping[str, Any] | None = None, progress: bool | None = None
) -> Store:
    """Simulates a survey of 13 families, as `spinshape demo` does, and returns its store.

    It prints the truth beside the results, and leaves `report.html` in the folder. It needs no files and no network.
    """
    store = open(Path(folder) / "store", settings=settings, progress=progress)
    with _calls.call(progress) as show:
        table = store._session.demo(Path(folder).expanduser(), show)
    print(table, end="")
    return store


def one_population(population: str | None, where: str | None, sql: str | None, name: str | None) -> Json | None:
    """Returns a population as the native module takes it, or None if none is chosen or named."""
    given = {"named": population, "condition": where, "query": sql}
    chosen = {kind: text for kind, text in given.items() if text is not None}
    if len(chosen) > 1:
        raise UsageError("give only one of a population's name, `where` and `sql`. A condition can name a family too.")
    if name is not None:
        return {"called": [name, chosen or "all"]}
    return chosen or None


def query_of(asteroids: Iterable[float | str]) -> str:
    """Returns a query that gives these asteroids. A whole float, as pandas makes of a column with gaps, is a number."""
    each = [asteroids] if isinstance(asteroids, str) else list(asteroids)
    if not each:
        raise UsageError("the list of asteroids is empty")
    ids = (str(int(one)) if isinstance(one, float) and one.is_integer() else str(one) for one in each)
    rows = ", ".join("('" + text.replace("'", "''") + "')" for text in ids)
    return f"SELECT column1 AS object_id FROM (VALUES {rows})"


def listed(texts: Texts) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def paths(data: Any) -> list[Path]:
    names = [data] if isinstance(data, str | os.PathLike) else list(data)
    if not names or not all(isinstance(name, str | os.PathLike) for name in names) or isinstance(data, Mapping):
        raise UsageError("give a path, a list of paths, or one table of pandas, Polars, pyarrow or astropy")
    return [Path(name).expanduser() for name in names]


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_plain_value(value: Any) -> Any:
    """Turns a path into text, and numpy's numbers and arrays into Python's."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise UsageError(f"a setting cannot be {value!r}")


def as_file(table: PathName | AnyTable, spare: Path) -> Path:
    """Returns the file of a user's table. One in memory is written to `spare`, from where the session reads it once."""
    if isinstance(table, str | os.PathLike):
        return Path(table).expanduser()
    from pyarrow import parquet

    parquet.write_table(as_arrow(table), spare)
    return spare
