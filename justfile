venv := "target/venv"
data := "../shared/data"
sparse := data + "/photometry/gaia_dr2 " + data + "/surveys/fink/ztf_atlas_80_asteroids.parquet"
# A pinned BLAS kernel would slow the peer.
python := "env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE " + venv + "/bin/python"

# List the recipes
default:
    @just --list

# The whole job on a simulated survey
demo:
    cargo run --release -- demo

test:
    cargo test

# Real clients and a browser against the binary of `cargo test`. Needs psql, Chromium, Java and Postgres's JDBC driver
clients:
    python3 -m venv {{venv}}
    {{venv}}/bin/pip install --quiet -r tests/clients/requirements.txt
    {{venv}}/bin/pytest tests/clients

# The wheel with the Python package and the command, in target/wheels
wheel:
    python3 -m venv {{venv}}
    {{venv}}/bin/pip install --quiet "maturin>=1.9.4,<2"
    {{venv}}/bin/maturin build --release

# The last commit's wheel and the tutorial's notebook, in a clean environment. Run `cargo test` first
python:
    bash .ci/python

# Formatting, lints, types and tests
ci:
    bash .ci/run

[private]
peers:
    python3 -m venv {{venv}}
    {{venv}}/bin/pip install --quiet -r benches/requirements.txt

# The solver, ingest, windows and one family, each against its peers
bench: peers
    cargo build --release
    {{python}} benches/solver.py
    {{python}} benches/stages.py target/release/spinshape {{data}}

# Up to 100 million points, and awkward inputs, within 2 GB
bench-scale: peers
    cargo build --release
    {{python}} benches/scale.py target/release/spinshape

# A million stored likelihoods, one family among them, and likelihoods on executors
bench-stored: peers
    cargo build --release --features cluster
    {{python}} benches/stored_likelihoods.py target/release/spinshape {{data}}

# Sixty nights into 300,000 points, and into 30 million
bench-nights: peers
    cargo build --release
    {{python}} benches/nights.py target/release/spinshape

# 32 clients across a refresh, with this mean pause in seconds between a client's requests
bench-serve pause="2": peers
    cargo build --release
    {{python}} benches/serve.py target/release/spinshape {{data}} {{pause}}

# The simulator against ten of those solves
bench-simulate: peers
    cargo build --release
    {{python}} benches/simulate.py target/release/spinshape {{data}}/shapes/convex

# The false alarms and the power of compare
calibration:
    cargo bench --no-default-features --bench calibration

# Our results beside the paper's, in docs/paper
paper:
    cargo run --release -- --store target/paper-store paper {{data}}/wise {{data}}/alcdef {{data}}/catalogs {{sparse}} --gaia {{data}}/photometry/gaia_dr2/gaia.csv.bz2 --shapes {{data}}/shapes/convex --out docs/paper

# Both methods against known truths, in docs/validation. The constants were chosen on other seeds
validate:
    cargo run --release -- --store target/paper-store --set simulate.seed=3 validate {{data}}/wise {{data}}/alcdef {{data}}/catalogs {{sparse}} --models {{data}}/catalogs/spins/damit_abc.csv.gz --numbers odd --populations 100 --trends 60 --shapes {{data}}/shapes --out docs/validation

# Periods and poles against known truths, in docs/spin-validation. The constants were chosen on other seeds
validate-spins:
    cargo run --release -- --store target/spin-store ingest --source ptf {{data}}/rotation/ptf/ptf_points.parquet
    cargo run --release -- --store target/spin-store --set simulate.seed=3 validate --spins {{data}}/wise {{data}}/alcdef {{data}}/catalogs {{sparse}} --models {{data}}/catalogs/spins/damit_abc.csv.gz --numbers odd --populations 500 --shapes {{data}}/shapes --out docs/spin-validation

# A population's prograde share and periods against known truths. The constants were chosen on other seeds
validate-rotation: peers
    cargo build --release
    {{python}} benches/population_rotation.py target/release/spinshape {{data}}/shapes 3 target/rotation-pool

# Each asteroid's period and pole, beside Fink's SOCCA and nifty-ls
bench-spins: peers
    cargo build --release
    {{venv}}/bin/pip install --quiet asteroid-spinprops==1.6.0 astropy astroquery line_profiler nifty-ls
    {{python}} benches/spins.py target/release/spinshape {{data}}/surveys/fink/ztf_atlas_80_asteroids.parquet {{data}}/catalogs/orbits

# The likelihood method and its table, beside the paper's method
bench-likelihood:
    cargo build --release
    python3 benches/likelihood.py target/release/spinshape {{data}}/wise {{data}}/alcdef {{data}}/catalogs

# A trend with two covariates, against a solve of the same asteroids
bench-trend:
    cargo build --release
    python3 benches/trend.py target/release/spinshape {{data}}/wise {{data}}/photometry/gaia_dr2 {{data}}/catalogs

# Each asteroid's likelihood over single points, beside numpy
bench-points: peers
    cargo build --release
    {{python}} benches/single_points.py target/release/spinshape {{data}}/photometry/gaia_dr2 {{data}}/catalogs/orbits

# Time and memory of the whole job on the reference data
bench-job:
    cargo build --release
    python3 benches/job.py target/release/spinshape {{data}}/wise {{data}}/alcdef {{data}}/catalogs

# A refresh after 1% of the asteroids change, against a full build
bench-refresh:
    cargo build --release
    python3 benches/refresh.py target/release/spinshape {{data}}

# Kill ingest and refresh at random moments
kills count="200":
    KILLS={{count}} .ci/s3 cargo test --test integration a_kill_at_any_moment

# Fuzz the readers. Needs cargo-fuzz
fuzz seconds="600":
    mkdir -p fuzz/corpus/readers
    cargo fuzz run --fuzz-dir fuzz/.package --sanitizer none --debug-assertions readers fuzz/corpus/readers fuzz/seeds -- -max_total_time={{seconds}} -max_len=4096 -timeout=10

# Install from the packaged crate and from git, and run each binary in an empty folder
check-install:
    #!/usr/bin/env bash
    set -euo pipefail
    scratch=$(mktemp -d) && trap 'rm -rf "$scratch"' EXIT
    cargo package --no-verify
    tar -xzf target/package/spinshape-*.crate -C "$scratch"
    export CARGO_TARGET_DIR="$PWD/target"
    cargo install --locked --root "$scratch/crate" --path "$scratch"/spinshape-*
    cargo install --locked --root "$scratch/git" --git "file://$PWD"
    for from in crate git; do (cd "$scratch/$from" && bin/spinshape demo >/dev/null); done
