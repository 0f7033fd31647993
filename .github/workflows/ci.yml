# Checks every push, builds and tests each platform's package, and publishes on a tag such as v1.2.3.
name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

defaults:
  run:
    shell: bash

env:
  MACOSX_DEPLOYMENT_TARGET: '11.0'

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 20
      - uses: dtolnay/rust-toolchain@stable
        with:
          components: clippy, rustfmt
      - run: bash .ci/run

  citus:
    runs-on: ubuntu-24.04
    env:
      CITUS_URL: postgres://postgres@127.0.0.1:5440/postgres
      CITUS_ROWS: 2000000
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 20
      - uses: dtolnay/rust-toolchain@stable
      - name: Start a coordinator and two workers
        run: |
          for port in 5440 5441 5442; do
            docker run --detach --network host --env POSTGRES_HOST_AUTH_METHOD=trust --env PGPORT=$port \
              citusdata/citus:12.1 -c listen_addresses=127.0.0.1 -c citus.enable_statistics_collection=off
          done
          for port in 5440 5441 5442; do
            timeout 120 sh -c "until pg_isready --host 127.0.0.1 --port $port; do sleep 1; done"
          done
          psql -v ON_ERROR_STOP=1 "$CITUS_URL" -c "SELECT citus_set_coordinator_host('127.0.0.1', 5440)" \
            -c "SELECT citus_add_node('127.0.0.1', 5441)" -c "SELECT citus_add_node('127.0.0.1', 5442)"
      - run: npm run setup
      - run: npx ava --serial --timeout 20m '__test__/postgres/citus*.test.mjs'

  # Each runs on its own processor, so it can test and strip what it builds.
  platform:
    name: ${{ matrix.platform }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # --use-napi-cross links against glibc 2.17, and not the runner's far newer one.
          - platform: linux-x64-gnu
            target: x86_64-unknown-linux-gnu
            runner: ubuntu-24.04
            flags: --use-napi-cross
          - platform: linux-arm64-gnu
            target: aarch64-unknown-linux-gnu
            runner: ubuntu-24.04-arm
            flags: --use-napi-cross
          - platform: linux-x64-musl
            target: x86_64-unknown-linux-musl
            runner: ubuntu-24.04
            flags: --cross-compile
          - platform: linux-arm64-musl
            target: aarch64-unknown-linux-musl
            runner: ubuntu-24.04-arm
            flags: --cross-compile
          - platform: darwin-x64
            target: x86_64-apple-darwin
            runner: macos-15-intel
          - platform: darwin-arm64
            target: aarch64-apple-darwin
            runner: macos-15
          - platform: win32-x64-msvc
            target: x86_64-pc-windows-msvc
            runner: windows-2025
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 20
      - uses: dtolnay/rust-toolchain@stable
        with:
          targets: ${{ matrix.target }}
      - if: endsWith(matrix.platform, 'musl')
        uses: mlugg/setup-zig@v2
        with:
          version: 0.14.1
      - if: endsWith(matrix.platform, 'musl')
        run: cargo install --locked cargo-zigbuild

      - run: npm ci
      - run: npm run build:native -- --target ${{ matrix.target }} ${{ matrix.flags }}
      - run: npm run build:ts
      - run: node scripts/pack.mjs

      - name: Test
        if: ${{ !endsWith(matrix.platform, 'musl') }}
        run: |
          cargo test --workspace
          npm run test:core -- '__test__/package/install.test.mjs'
          npm run test:lts
      - name: Test on Alpine
        if: endsWith(matrix.platform, 'musl')
        run: |
          for node in 20 24; do
            docker run --rm --volume "$PWD:/instardb" --workdir /instardb "node:$node-alpine" sh -c \
              'apk add binutils && npm ci && npm run test:core -- __test__/package/install.test.mjs'
          done

      - uses: actions/upload-artifact@v5
        with:
          name: ${{ matrix.platform }}
          path: release/instardb-${{ matrix.platform }}-*.tgz
          if-no-files-found: error

  publish:
    if: github.ref_type == 'tag'
    needs: [check, citus, platform]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 24
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: npm ci
      - run: node scripts/pack.mjs --for-registry
      - uses: actions/download-artifact@v6
        with:
          path: platforms
          merge-multiple: true
      # The main package goes last, so that nobody can install it before its binaries. A second run skips what is out.
      - name: Publish
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          version=${GITHUB_REF_NAME#v}
          if [[ $version == *-* ]]; then channel=next; else channel=latest; fi
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          for tarball in ./platforms/*.tgz ./release/*.tgz; do
            name=$(basename "$tarball" "-$version.tgz")
            if [[ $(npm view "$name@$version" version 2>/dev/null) == "$version" ]]; then continue; fi
            npm publish "$tarball" --access public --provenance --tag "$channel"
          done
