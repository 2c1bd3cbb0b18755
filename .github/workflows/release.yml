# Builds one tarball, tests it on each real platform, and publishes that same file.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    container: node:24-bookworm
    env:
      HPKE_LINKAGE: static
    steps:
      - uses: actions/checkout@v7
      - name: Check the tag against the version
        if: startsWith(github.ref, 'refs/tags/v')
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - uses: mamba-org/setup-micromamba@v3
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: bash .ci/run system readme vectors
      - name: Name the repository, as provenance requires
        run: npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      - run: npm run package
      - run: npm run check:package -- binaries glibc
      - uses: actions/upload-artifact@v7
        with:
          name: tarball
          path: hpke-native-*.tgz
          if-no-files-found: error
      - uses: actions/upload-artifact@v7
        with:
          name: vectors
          path: .cache/published/vectors
          include-hidden-files: true
          if-no-files-found: error
          retention-days: 1

  test:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        node: [22, 24, 26]
        platform:
          - { runner: ubuntu-24.04, linkage: static }
          - { runner: ubuntu-24.04-arm, linkage: static }
          - { runner: ubuntu-24.04, linkage: host, alpine: true }
          - { runner: ubuntu-24.04-arm, linkage: host, alpine: true }
          - { runner: macos-15, linkage: host }
          - { runner: macos-15-intel, linkage: host }
          - { runner: windows-2025, linkage: host }
          - { runner: windows-11-arm, linkage: host }
        include:
          # Homebrew's Node runs on a shared OpenSSL.
          - node: homebrew
            platform: { runner: macos-15, linkage: host }
    runs-on: ${{ matrix.platform.runner }}
    defaults:
      run:
        shell: bash
    env:
      CHECK: >
        echo '{ "private": true }' > package.json; npm install ./hpke-native-*.tgz;
        node package/vectors.mjs ${{ matrix.platform.linkage }} rfc9180.json hpke-pq.json;
        node package/platform.mjs
    steps:
      - uses: actions/checkout@v7
      # The tarball and the vectors go beside the checks, in a folder that then gets a package.json of its own.
      - uses: actions/download-artifact@v8
        with:
          path: test
          merge-multiple: true
      - if: matrix.node == 'homebrew'
        run: |
          brew install --overwrite node
          echo "$(brew --prefix node)/bin" >> "$GITHUB_PATH"
          test "$("$(brew --prefix node)/bin/node" -p process.config.variables.node_shared_openssl)" = true
      - if: ${{ !matrix.platform.alpine && matrix.node != 'homebrew' }}
        uses: actions/setup-node@v7
        with:
          node-version: ${{ matrix.node }}
          check-latest: true
          package-manager-cache: false
      - if: ${{ !matrix.platform.alpine }}
        working-directory: test
        run: sh -ec "$CHECK"
      - if: matrix.platform.alpine
        run: docker run --rm -v "$PWD/test:/app" -w /app node:${{ matrix.node }}-alpine sh -ec "$CHECK"

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: test
    runs-on: ubuntu-24.04
    environment: npm
    permissions:
      id-token: write
    steps:
      - uses: actions/setup-node@v7
        with:
          node-version: 24
          package-manager-cache: false
      - uses: actions/download-artifact@v8
        with:
          name: tarball
      # npm's trusted publishing needs no token. A version such as 0.2.0-rc.1 must not become `latest`.
      - run: npm publish ./hpke-native-*.tgz --provenance --access public --tag ${{ contains(github.ref_name, '-') && 'next' || 'latest' }}
