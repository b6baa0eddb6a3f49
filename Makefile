.PHONY: soak soak-fast build run test test-all test-fast test-quick test-race api bench lint consumers dist test-install

build:
	CGO_ENABLED=0 go build -trimpath -o bin/portalset ./cmd/portalset

run: build
	bin/portalset -conf corefile.example

# -count=1, since Go's cache of results cannot see all that a child process reads.
# Many tests only wait, so -p and -parallel run more at once than a small machine
# has cores. ./test takes longest, and is named first so that it starts first.
# -short leaves out the few tests that call testenv.Large.
SHORT = -short
test: web-modules
	go test $(SHORT) -count=1 -timeout 45m -p 3 -parallel 12 ./test ./...
	go test -tags noweb -run NoWeb ./internal/api

test-all:
	$(MAKE) test SHORT=

# The end-to-end tests, with the option fast added to each server's Corefile.
test-fast: web-modules
	PORTALSET_FAST=1 go test $(SHORT) -count=1 -timeout 45m -parallel 12 ./test

UNIT_TESTS = ./cmd/... ./internal/... ./plugin ./replace ./setbuilder

# The unit tests, less the packages that wait for a database or a disk, or run
# long comparisons. A package that has not changed is not tested again.
SLOW_PACKAGES = ./internal/state/... ./internal/list/shaping ./internal/source/listfile
test-quick:
	go test -short -p 4 $(filter-out $(shell go list $(SLOW_PACKAGES)),$(shell go list $(UNIT_TESTS)))

# It needs cgo and a 64-bit system. Two end-to-end tests put a server with the
# detector under load; the others would check only the tests' own code.
test-race:
	go test -race -count=1 -timeout 40m $(UNIT_TESTS)
	go test -race -count=1 -timeout 40m -run '^(TestQueriesPullsAndReloadsAtOnceLoseNothing|TestAHundredReloadsWithFastLoseNoAnswer)$$' ./test

# `make test` includes this. After a release, `make api RELEASE=.` records its API.
api:
	go test -count=1 ./test/goapi $(if $(RELEASE),-release '$(abspath $(RELEASE))')

# sing-box takes minutes to build, so its tests stand apart. It is under the GPL:
# the tests run it, and nothing links it.
consumers:
	GOBIN='$(CURDIR)/bin/_sing-box' go install github.com/sagernet/sing-box/cmd/sing-box@v1.14.1
	go test -count=1 -tags consumers -run SingBox ./test

# docs/reference/benchmarks.md names what it needs. `make bench BENCH=Queries BENCHFLAGS=-rounds=200` runs
# the benchmarks whose names match, for longer; test/bench/main_test.go has the flags.
# -v shows why one is skipped.
BENCH = .
bench: web-modules
	go test -run '^$$' -bench '$(BENCH)' -benchmem ./plugin ./internal/... ./setbuilder
	go test -v -run '^$$' -bench '$(BENCH)' -benchtime 1x ./test/bench $(BENCHFLAGS)

# It needs root, nft and BIRD, and the machine to itself.
SOAK = 10m
soak:
	go test -v -count=1 -timeout 0 -tags soak ./test/soak -soak $(SOAK)

soak-fast:
	PORTALSET_FAST=1 $(MAKE) soak

# docs/guides/install.md describes ARCHES, TAGS and VERSION.
dist:
	packaging/dist

# It needs root on Debian, qemu-user, rpm and umoci. It installs the .deb, and purges it.
test-install:
	rm -rf dist
	packaging/dist
	ARCHES=amd64 TAGS=nobgp,nocluster,noweb packaging/dist
	go test -count=1 -timeout 40m -tags install -run '^TestInstall' ./test

# The page's built files are committed, so that nothing but these needs Node.
.PHONY: web web-modules
WEB_MODULES = web/node_modules/.package-lock.json
$(WEB_MODULES): web/package-lock.json
	cd web && npm ci --no-audit --no-fund

web: $(WEB_MODULES)
	cd web && npm run build

# Without npm, the browser tests skip.
web-modules: $(if $(shell command -v npm),$(WEB_MODULES))

lint: $(WEB_MODULES)
	cd web && npm run lint
	.ci/golangci-lint run ./...
	go vet ./...
