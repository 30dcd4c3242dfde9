name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        if: failure()
        with:
          name: regression-gate
          path: runs/gate

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install -e ".[dev]"
      - run: cosim doctor
      - run: python -m pytest
      - run: python -m pytest -m long

  # MuJoCo has no build for these two, so they run what needs no simulator.
  without-mujoco:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15-intel, windows-11-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install ".[all]"
      - run: |
          cosim plan
          cosim simulate --solver highs --out first
          cosim simulate --solver highs --out second
          cosim compare first second
          cosim campaign --trials 4 --jobs 2
          cosim init scene
          cosim check scene.toml
      - name: A run says that MuJoCo is missing
        run: |
          cosim run --headless 2>error.txt && code=0 || code=$?
          grep "MuJoCo is not installed" error.txt
          test "$code" = 4
