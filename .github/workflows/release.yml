# A tag such as v1.2.3 or v1.2.3-rc1 becomes a draft release, for a person to publish.
name: release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the test of `go install` fetches from this clone
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: stable
          cache: false
      - name: Install the programs that the tests run
        run: |
          sudo .ci/install-packages
          sudo apt-get install -qy --no-install-recommends qemu-user rpm umoci
      - name: Build everything, and test it
        run: |
          sudo git config --system --add safe.directory "$PWD"
          sudo git config --system --add safe.directory "$PWD/.git"
          sudo env "PATH=$PATH" CI=true "VERSION=$GITHUB_REF_NAME" make test-install
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist
          if-no-files-found: error

  release:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - name: Make the draft
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
          IS_PRERELEASE: ${{ contains(github.ref_name, '-') }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes --prerelease="$IS_PRERELEASE" dist/*
