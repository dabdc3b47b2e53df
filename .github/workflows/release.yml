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
          - { runner: ubuntu-22.04, platform: linux-x86_64 }
          - { runner: ubuntu-22.04-arm, platform: linux-aarch64 }
          - { runner: macos-15-intel, platform: macos-x86_64 }
          - { runner: macos-15, platform: macos-aarch64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Build the binary
        run: |
          rustup toolchain install stable --profile minimal
          cargo +stable build --release --locked --features cluster
          mkdir dist
          cp target/release/spinshape .
          tar -czf "dist/spinshape-${{ matrix.platform }}.tar.gz" spinshape LICENSE README.md
      # On Linux this builds in a manylinux container, so that the wheel suits older systems too.
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: "2_28"
      - name: Try both in an empty folder
        run: |
          pip install dist/*.whl
          cd "$(mktemp -d)"
          "$GITHUB_WORKSPACE/spinshape" demo --out by-binary
          python -c "import spinshape; print(spinshape.demo().solve('Eos'))"
      - uses: actions/upload-artifact@v4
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
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - name: Attach them to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY" --generate-notes
