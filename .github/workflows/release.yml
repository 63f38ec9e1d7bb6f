name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

jobs:
  binary:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, file: codemode-x-linux-x64 }
          - { os: macos-latest, file: codemode-x-macos-arm64 }
          - { os: windows-latest, file: codemode-x-windows-x64.exe, ending: .exe }
    runs-on: ${{ matrix.os }}
    defaults:
      run: { shell: bash }
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with: { deno-version: 2.9.6 }
      - run: deno task compile
      - run: mv "dist/codemode-x${{ matrix.ending }}" "dist/${{ matrix.file }}"
      - run: deno run -A tools/smoke.ts "$GITHUB_WORKSPACE/dist/${{ matrix.file }}"
      - uses: actions/upload-artifact@v4
        with: { name: "${{ matrix.file }}", path: "dist/${{ matrix.file }}" }

  draft:
    if: startsWith(github.ref, 'refs/tags/')
    needs: binary
    runs-on: ubuntu-latest
    permissions: { contents: write }
    steps:
      - uses: actions/download-artifact@v4
        with: { path: dist, merge-multiple: true }
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env: { GH_TOKEN: "${{ github.token }}" }
