.PHONY: soak build run test bench lint consumers dist test-install

build:
	CGO_ENABLED=0 go build -trimpath -o bin/portalset ./cmd/portalset

run: build
	bin/portalset -conf corefile.example

# -count=1, since Go's cache of results cannot see a change to the binary that
# the end-to-end tests build. `go list -race` fails wherever the detector cannot run.
test: web-modules
	go test -count=1 -timeout 30m ./...
	go test -tags noweb -run NoWeb ./internal/api
	@if go list -race runtime >/dev/null 2>&1; then \
		set -x; go test -count=1 -timeout 40m -race ./...; \
	else \
		echo "Skipping the race detector: it needs cgo and a 64-bit system."; \
	fi

# sing-box takes minutes to build, so its tests stand apart. It is under the GPL:
# the tests run it, and nothing links it.
consumers:
	GOBIN='$(CURDIR)/bin/_sing-box' go install github.com/sagernet/sing-box/cmd/sing-box@v1.14.1
	go test -count=1 -tags consumers -run SingBox ./test

# docs/benchmarks.md names what it needs. `make bench BENCH=Queries BENCHFLAGS=-rounds=200` runs
# the benchmarks whose names match, for longer; test/bench/main_test.go has the flags.
# -v shows why one is skipped.
BENCH = .
bench: web-modules
	go test -run '^$$' -bench '$(BENCH)' -benchmem ./plugin ./internal/... ./setbuilder
	go test -v -run '^$$' -bench '$(BENCH)' -benchtime 1x ./test/bench $(BENCHFLAGS)

# It needs root and nft, and the machine to itself.
SOAK = 10m
soak:
	go test -v -count=1 -timeout 0 -tags soak ./test/soak -soak $(SOAK)

# docs/install.md describes ARCHES, TAGS and VERSION.
dist:
	packaging/dist

# It needs root on Debian, qemu-user and rpm. It installs the .deb, and purges it.
test-install:
	rm -rf dist
	packaging/dist
	ARCHES=mipsle TAGS=nobgp,nocluster,noweb packaging/dist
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
