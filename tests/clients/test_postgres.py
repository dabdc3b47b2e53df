import array
import asyncio
import decimal
import subprocess
from pathlib import Path

import asyncpg
import pandas
import psycopg
import psycopg2
import pytest
import sqlalchemy

from support import MEMBERS, ODD_NAME, ODD_POPULATION, amplitude, diameter_km, environment, need, program

CONDITION = "family = 'Eos' AND diameter_km < 40"


def psql(server, *commands):
    command = [program("psql"), server.pg, "--no-psqlrc", "-At", "-v", "ON_ERROR_STOP=1", *(f"-c{c}" for c in commands)]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def tables(site):
    return {*site.json("status")["tables"], "store", "sources"}


def test_psql_lists_describes_and_queries(server, tables):
    assert {line.split("|")[1] for line in psql(server, r"\dt")} == tables
    assert "eta|double precision||not null|" in psql(server, r"\d windows")
    assert psql(server, "SELECT count(*) FROM windows; SELECT name FROM objects WHERE number = 1001") == [
        str(2 * MEMBERS),
        ODD_NAME,
    ]
    assert psql(server, "SELECT asteroids FROM solve($$family = 'Eos'$$)", ";") == [str(MEMBERS)]


def comparable(rows):
    """JSON gives bytes in hexadecimal, and likelihoods with fewer digits than a driver's doubles have."""

    def value(name, of):
        if isinstance(of, bytes):
            return of.hex()
        return array.array("f", of) if name.startswith("likelihood") and of else of

    return [{name: value(name, of) for name, of in row.items()} for row in rows]


@pytest.mark.parametrize("binary", [False, True])
def test_every_table_equals_what_the_command_reads(site, server, tables, binary):
    with server.connect(row_factory=psycopg.rows.dict_row) as connection:
        for table in tables - {"store", "sources"}:
            query = f"SELECT * FROM {table}"
            found = connection.execute(query, binary=binary).fetchall()
            assert comparable(found) == comparable(site.json("sql", query)), table


def test_parameters_keep_their_types_and_stay_values(server):
    small = [number for number in range(1001, 1001 + MEMBERS) if diameter_km(number) < 4.25]
    query = "SELECT number FROM objects WHERE family = %s AND diameter_km < %s ORDER BY number LIMIT %s"
    for limit in [4.25, decimal.Decimal("4.25"), "4.25"]:
        assert server.rows(query, ["Eos", limit, 100]) == [(number,) for number in small]
    assert server.rows(query, ["Eos' OR 'a' = 'a", 100, 100]) == []
    assert server.rows("SELECT number FROM objects WHERE name = %s", [ODD_NAME]) == [(1001,)]
    assert server.rows("SELECT %s * %s, %s, %s, %s", [300, 300, None, True, "a\\b"]) == [(90000, None, True, "a\\b")]
    assert server.rows("SELECT count(*) FROM windows WHERE n > %s", [7.5]) == [(2 * MEMBERS,)]
    for column, values in [("object_id", ["1001", "2002"]), ("object_key", [1001, 2002])]:
        found = server.rows(f"SELECT amplitude FROM windows WHERE {column} = ANY(%s) ORDER BY object_key", [values])
        assert [row[0] for row in found] == pytest.approx([amplitude(1001), amplitude(2002)], abs=1e-9)


def test_a_subquery_is_never_rewritten_as_it_is_for_the_system_tables(server):
    correlated = (
        "SELECT (SELECT max(n) FROM windows w WHERE w.object_key = o.object_key) FROM objects o WHERE number = 1001"
    )
    assert server.rows(correlated) == [(8,)]
    assert server.rows("SELECT (SELECT t.x FROM (SELECT 7 AS x) t)") == [(7,)]
    assert server.rows("SELECT 1 AS x UNION ALL SELECT 2.5 ORDER BY x") == [(1,), (2.5,)]
    assert server.rows("SELECT %s AS x UNION ALL SELECT 2.5 ORDER BY x", [1]) == [(1,), (2.5,)]


@pytest.mark.parametrize("method", ["paper", "likelihood"])
def test_the_table_functions_give_what_solve_prints(site, server, method):
    expected = site.json("solve", "--where", CONDITION, "--method", method)
    summary = server.rows("SELECT p_mean, p_mean_low95, data_version FROM solve(%s, %s)", [CONDITION, method])
    assert summary == [(expected["p_mean"]["value"], expected["p_mean"]["low95"], expected["data_version"])]
    marginal = server.rows(
        "SELECT weight FROM solve_marginals(%s, %s) WHERE axis = 'p' ORDER BY p", [CONDITION, method]
    )
    assert [row[0] for row in marginal] == expected["p_marginal"]
    members = server.rows("SELECT object_key FROM solve_members(%s, %s)", [CONDITION, method])
    assert [row[0] for row in members] == [n for n in range(1001, 1001 + MEMBERS) if diameter_km(n) < 40]


def test_a_population_is_a_name_a_condition_or_a_query(server):
    def count(text):
        return server.rows("SELECT population, asteroids FROM solve(%s)", [text])

    assert count("eos") == [("Eos", MEMBERS)] == count("221")
    assert count(ODD_POPULATION) == [(ODD_POPULATION, 70)]
    assert count("true") == [("true", 2 * MEMBERS)]
    assert count("-- two\nSELECT object_id, family AS population FROM families ORDER BY 2") == [
        ("Eos", MEMBERS),
        ("Themis", MEMBERS),
    ]
    assert server.rows("SELECT asteroids FROM solve('diameter_km < ' || %s)", [20]) == [(70,)]
    assert server.rows("SELECT status FROM SOLVE('nobody')") == [("empty",)]
    verdict = "SELECT verdict FROM compare('Eos', 'Themis') WHERE axis = 'p' AND statistic = 'd_l2'"
    assert server.rows(verdict) == [("differ",)]
    for call, message in [
        ("solve('Eoss')", "Did you mean Eos"),
        ("solve('size < 3')", "size"),
        ("solve('Eos', 'best')", "paper or likelihood"),
        ("solve(NULL)", "constant text"),
        ("solve()", "takes a population"),
        ("solve_marginals('nobody')", "the population is empty"),
        ("compare('Eos', 'nobody')", "the population is empty"),
        ("solve($$SELECT object_id FROM solve_members('Eos')$$)", "own definition"),
    ]:
        with pytest.raises(psycopg.Error, match=message):
            server.rows(f"SELECT * FROM {call}")


def test_a_session_goes_on_after_errors_and_with_prepared_statements(server):
    with server.connect(prepare_threshold=0) as connection:
        connection.prepared_max = 3
        for number in range(8):
            with pytest.raises(psycopg.Error, match="nothing"):
                connection.execute("SELECT nothing FROM windows")
            assert connection.execute(f"SELECT {number} + %s", [1]).fetchone() == (number + 1,)
        with connection.transaction(), connection.pipeline():
            sums = [connection.execute("SELECT 1 + %s", [number]) for number in range(3)]
        assert [cursor.fetchone()[0] for cursor in sums] == [1, 2, 3]
        connection.rollback()


@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
def test_pandas_and_sqlalchemy(server, tables, driver):
    engine = sqlalchemy.create_engine(server.pg.replace("postgresql", f"postgresql+{driver}"))
    query = sqlalchemy.text("SELECT p, weight FROM solve_marginals(:population) WHERE axis = 'p'")
    frame = pandas.read_sql(query, engine, params={"population": ODD_POPULATION})
    assert (len(frame), frame.weight.sum()) == (20, pytest.approx(1))
    assert set(sqlalchemy.inspect(engine).get_table_names()) == tables
    assert "public" in sqlalchemy.inspect(engine).get_schema_names()
    windows = pandas.read_sql_table("windows", engine)
    assert list(windows.amplitude) == pytest.approx([amplitude(number) for number in windows.object_key], abs=1e-9)
    assert len(windows) == 2 * MEMBERS
    engine.dispose()


def test_a_driver_that_quotes_values_itself(server):
    with psycopg2.connect(server.pg) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT %s, %s", [ODD_NAME, "back\\slash' --"])
        assert cursor.fetchall() == [(ODD_NAME, "back\\slash' --")]
    connection.close()


def test_a_driver_that_prepares_first_and_fetches_in_parts(server):
    async def talk():
        connection = await asyncpg.connect(server.pg)
        statement = await connection.prepare("SELECT p FROM solve_marginals($1) WHERE p > $2 ORDER BY p")
        async with connection.transaction():
            rows = [row["p"] async for row in statement.cursor("Eos", 0.5, prefetch=3)]
        types = [parameter.name for parameter in statement.get_parameters()]
        await connection.close()
        return types, rows

    types, rows = asyncio.run(talk())
    assert (types, rows) == (["text", "float8"], pytest.approx([0.525 + 0.05 * at for at in range(10)]))


def test_jdbc_which_metabase_uses(server, tables):
    jar = need(Path("/usr/share/java/postgresql.jar").exists() and "/usr/share/java/postgresql.jar", "the JDBC driver")
    command = [program("java"), "-cp", jar, Path(__file__).parent / "Jdbc.java", str(server.pg_port)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    listed, columns, keys, asteroids = (line.split() for line in done.stdout.splitlines())
    assert set(listed) == tables
    assert (columns, keys, asteroids) == (["run:int8", "note:text"], [], [str(MEMBERS)] * 7)


def test_the_information_schema_has_the_types_of_postgres(server):
    query = "SELECT column_name, data_type, is_nullable FROM information_schema.columns WHERE table_name = 'rejects'"
    assert server.rows(query + " ORDER BY ordinal_position")[:2] == [("file", "text", "NO"), ("line", "bigint", "YES")]
    assert server.rows("SELECT count(*) FROM pg_enum") == [(0,)]
