name: Test and release

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: '1.95'

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 22
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - name: Use the runner's Chrome
        run: |
          chrome=$(command -v google-chrome || echo '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome')
          echo "GIT_SEAL_TEST_CHROMIUM=$chrome" >>"$GITHUB_ENV"
      - run: scripts/test

  test-windows:
    runs-on: windows-2025
    timeout-minutes: 120
    env:
      # Git's own Perl comes first on PATH, and cannot build OpenSSL.
      OPENSSL_SRC_PERL: C:/Strawberry/perl/bin/perl.exe
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy
      - run: choco install --no-progress age.portable
      - run: cargo clippy --locked --features vendored-openssl --all-targets -- --deny warnings
      - run: xargs cargo test --locked --features vendored-openssl --test it -- <tests/it/on-windows.txt

  package:
    if: github.ref_type == 'tag'
    strategy:
      matrix:
        include:
          - { name: linux, os: ubuntu-24.04 }
          - { name: macos, os: macos-15 }
          - { name: windows, os: ubuntu-24.04, argument: windows }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    env:
      GIT_SEAL_IMAGES_URL: https://raw.githubusercontent.com/${{ github.repository }}/${{ github.sha }}/docs/images
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - name: The tag names this version
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - uses: actions/setup-node@v7
        with:
          node-version: 22
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - if: matrix.name == 'windows'
        run: rustup target add x86_64-pc-windows-gnu
      - run: scripts/package ${{ matrix.argument }}
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.name }}
          path: dist/*
          if-no-files-found: error

  try-windows-package:
    needs: package
    runs-on: windows-2025
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: windows
      - shell: powershell
        run: |
          Expand-Archive (Get-Item *.zip) unpacked
          powershell -ExecutionPolicy Bypass -File (Get-Item unpacked/*/quickstart.ps1)
          exit $LASTEXITCODE

  release:
    needs: [test, test-windows, package, try-windows-package]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          merge-multiple: true
      - run: sha256sum -- git-seal* >SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes -- git-seal* SHA256SUMS
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
