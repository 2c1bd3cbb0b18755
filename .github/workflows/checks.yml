# The checks of .ci/run: all of them on main, and the quick ones on a pull request.
name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      image: node:20-bookworm
      # ThreadSanitizer turns off address randomisation, and a browser gets a network namespace.
      options: --cap-add SYS_ADMIN --cap-add NET_ADMIN --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v7
      - run: git config --global --add safe.directory '*'
      - uses: mamba-org/setup-micromamba@v3
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: bash .ci/run ${{ github.event_name == 'pull_request' && 'system readme lint' || '' }}
