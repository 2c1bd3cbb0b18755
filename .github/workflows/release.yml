# Builds a binary for each platform, tests each where it was built, and publishes them together.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  # Every step must agree on this, or `npm test` would rebuild the binary that it is to test.
  HPKE_LINKAGE: static

jobs:
  linux:
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        libc: [glibc, musl]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      # Debian 12 is old enough for the binary to need no more than glibc 2.34.
      - name: Build and test on Debian
        if: matrix.libc == 'glibc'
        run: >
          docker run --rm -e HPKE_LINKAGE -v "$PWD:/src" -w /src node:22-bookworm sh -ec '
          apt-get update && apt-get install -y libnss3-tools;
          npm ci --ignore-scripts; node scripts/pack.mjs --this; npm test'
      - name: Build and test on Alpine
        if: matrix.libc == 'musl'
        run: >
          docker run --rm -e HPKE_LINKAGE -v "$PWD:/src" -w /src node:22-alpine sh -ec '
          apk add g++ make python3 pkgconf openssl openssl-dev openssl-libs-static;
          npm ci --ignore-scripts; node scripts/pack.mjs --this; npm test'
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-${{ matrix.runner }}-${{ matrix.libc }}
          path: prebuilds
          if-no-files-found: error

  desktop:
    strategy:
      matrix:
        include:
          - { runner: macos-15, tests: test }
          - { runner: macos-15-intel, tests: test }
          # The other tests need a POSIX shell and file modes.
          - { runner: windows-2025, tests: test/hpke test/ech test/keys test/hardening }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - name: Get OpenSSL from Homebrew
        if: runner.os == 'macOS'
        run: |
          brew install openssl@3
          echo "OPENSSL_ROOT_DIR=$(brew --prefix openssl@3)" >> "$GITHUB_ENV"
      - name: Get OpenSSL from vcpkg
        if: runner.os == 'Windows'
        run: |
          vcpkg install openssl:x64-windows-static
          echo "OPENSSL_ROOT_DIR=$VCPKG_INSTALLATION_ROOT/installed/x64-windows-static" >> "$GITHUB_ENV"
      - run: npm ci --ignore-scripts
      - run: node scripts/pack.mjs --this
      - run: npm test -- ${{ matrix.tests }}
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-${{ matrix.runner }}
          path: prebuilds
          if-no-files-found: error

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [linux, desktop]
    runs-on: ubuntu-24.04
    container: node:24-bookworm
    environment: npm
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - name: Check the tag against the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - uses: actions/download-artifact@v4
        with:
          pattern: prebuilds-*
          path: prebuilds
          merge-multiple: true
      - run: npm ci --ignore-scripts
      - run: node scripts/pack.mjs --notices
      - run: npm start
      # Provenance must name the repository. npm's trusted publishing needs no token.
      - run: npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      - run: npm publish --provenance --access public --ignore-scripts
