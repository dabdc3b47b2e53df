"""These tests use the installed package, which `.ci/python` puts in a clean environment."""

import os
import warnings

import pytest
import spinshape
from survey import ROOT, SETTINGS, asteroids, points


@pytest.fixture(scope="session", autouse=True)
def environment():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("SPINSHAPE_", "AWS_"))]:
            patch.delenv(name)
        # Should anything name an address off this machine, the request goes to a closed port here instead.
        for name in ["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"]:
            patch.setenv(name, "http://127.0.0.1:9")
        for name in ["no_proxy", "NO_PROXY"]:
            patch.setenv(name, "127.0.0.1,localhost")
        patch.setenv("XDG_CACHE_HOME", str(ROOT / "target/tmp/cache"))
        yield


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spinshape.SpinshapeWarning)
        yield


@pytest.fixture(scope="session")
def store(tmp_path_factory, environment):
    """For tests that only read."""
    folder = tmp_path_factory.mktemp("site")
    store = spinshape.open(folder / "store", settings=SETTINGS)
    (folder / "families.txt").write_text("".join(f"{of} {n:05} {n}\n" for n, of in asteroids().items()))
    bodies = "".join(f"{n},,{2 + n % 1000 / 2}\n" for n in asteroids())
    (folder / "sbdb.csv").write_text(f"pdes,name,diameter\n221,Eos,95\n24,Themis,198\n{bodies}")
    store.ingest([folder / "families.txt", str(folder / "sbdb.csv")])
    store.ingest(points())
    return store
