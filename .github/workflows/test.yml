name: test

on:
  push:
    branches: [main]
  pull_request:

permissions: { contents: read }

jobs:
  linux:
    runs-on: ubuntu-latest
    # Debian, where Chromium and the database servers are ordinary packages.
    container: node:22-bookworm
    steps:
      - uses: actions/checkout@v4
      # .ci/run installs Gitea with it.
      - uses: mamba-org/setup-micromamba@v2
        with: { init-shell: none, generate-run-shell: false }
      - run: .ci/run

  # A test that needs a program which the runner lacks is skipped, and says so.
  others:
    strategy:
      fail-fast: false
      matrix: { os: [macos-latest, windows-latest] }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with: { deno-version: 2.9.6 }
      - run: deno task test
