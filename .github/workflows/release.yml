# Builds the tarball twice, tests it on each real platform, and publishes that same file.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # Nothing runs here but the locked tools: no install script, no test and no other package.
  build:
    strategy:
      matrix:
        folder: [first, second/clone]
    runs-on: ubuntu-24.04
    container: node:24-bookworm
    defaults:
      run:
        working-directory: ${{ matrix.folder }}
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          path: ${{ matrix.folder }}
          persist-credentials: false
      - name: Check the tag against the version
        if: startsWith(github.ref, 'refs/tags/v')
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - uses: mamba-org/setup-micromamba@d7c9bd84e824b79d2af72a2d4196c7f4300d3476 # v3.0.0
        with:
          micromamba-version: 2.9.0-0
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - name: Install the locked compilers
        run: |
          apt-get update -qq
          node -p "require('./scripts/build/inputs.lock.json').toolchain.map((p) => p.name + '=' + p.version).join(' ')" |
            xargs apt-get install -y -qq --no-install-recommends --allow-downgrades
      - run: npm ci --ignore-scripts
      - name: Name the repository, as provenance requires
        run: npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      - run: npm run package -- --locked
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: ${{ matrix.folder == 'first' && 'tarball' || 'again' }}
          path: ${{ matrix.folder }}/hpke-native-*.tgz
          if-no-files-found: error

  check:
    needs: build
    runs-on: ubuntu-24.04
    container: node:24-bookworm
    env:
      HPKE_LINKAGE: static
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: tarball
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: again
          path: .cache/again
      - name: Both clones gave the same tarball
        run: cmp hpke-native-*.tgz .cache/again/hpke-native-*.tgz
      - uses: mamba-org/setup-micromamba@d7c9bd84e824b79d2af72a2d4196c7f4300d3476 # v3.0.0
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: bash .ci/run system readme vectors
      - run: npm run check:package -- binaries sbom glibc
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: vectors
          path: .cache/published/vectors
          include-hidden-files: true
          if-no-files-found: error
          retention-days: 1

  test:
    needs: check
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
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
      # The tarball and the vectors go beside the checks, in a folder that then gets a package.json of its own.
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          pattern: "{tarball,vectors}"
          path: test
          merge-multiple: true
      - if: matrix.node == 'homebrew'
        run: |
          brew install --overwrite node
          echo "$(brew --prefix node)/bin" >> "$GITHUB_PATH"
          test "$("$(brew --prefix node)/bin/node" -p process.config.variables.node_shared_openssl)" = true
      - if: ${{ !matrix.platform.alpine && matrix.node != 'homebrew' }}
        uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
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
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: 24
          package-manager-cache: false
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: tarball
      # npm's trusted publishing needs no token. A version such as 0.2.0-rc.1 must not become `latest`.
      - run: npm publish ./hpke-native-*.tgz --provenance --access public --tag ${{ contains(github.ref_name, '-') && 'next' || 'latest' }}
