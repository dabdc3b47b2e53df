# UNTRIED: this workflow has never run, and spinshape has never been built on macOS or on Arm. Start it by hand once
# before you rely on it.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, platform: linux-aarch64 }
          - { runner: macos-15-intel, platform: macos-x86_64 }
          - { runner: macos-15, platform: macos-aarch64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 180
    env:
      BUILD_BINARY: cargo build --release --locked --features cluster && cp target/release/spinshape .
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build the binary on macOS
        if: runner.os == 'macOS'
        run: |
          rustup toolchain install stable --profile minimal
          rustup default stable
          eval "$BUILD_BINARY"
      # On Linux both are built in a manylinux container, so that they need glibc 2.28 and not the runner's.
      - name: Build the wheel, and on Linux the binary
        uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: "2_28"
          before-script-linux: ${{ env.BUILD_BINARY }}
      - name: Pack the binary
        run: tar -czf "dist/spinshape-${{ matrix.platform }}.tar.gz" spinshape LICENSE README.md
      - name: Try both in an empty folder
        run: |
          pip install dist/*.whl
          cd "$(mktemp -d)"
          "$GITHUB_WORKSPACE/spinshape" demo --out by-binary
          python -c "import spinshape; print(spinshape.demo().solve('Eos'))"
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.platform }}
          path: dist/*

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - name: Attach them to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY" --generate-notes
