VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null)
LINT_VERSION := 2.15.0
LINT := $(shell go env GOPATH)/bin/golangci-lint

# The binary is pure Go. With cgo on, a second, unused SQL parser in C would be compiled too.
export CGO_ENABLED := 0

# These mostly wait, so they start first and the others run beside them.
SLOW_PACKAGES := ./test/safety ./test/watch ./test/wire

# The packages in which goroutines share memory.
RACE_PACKAGES = $(shell go list ./cachemgr/... ./catalog/... ./monitor ./proxy/... ./internal/replication/... \
	./internal/server/... ./internal/web/... ./test/wire/... ./test/history/...)
# These test other processes, or are long and add no concurrency.
RACE_SKIP := TestLimits|TestTLSOnEachSide|TestRandomScripts
RACE_WATCH_TESTS := TestDwell|TestFencesAreRows|TestBurstsLoseNothing|TestVisitsDuringAStopAreReplayed
# The race detector needs cgo, and so compiles the unused C parser: do that without optimising.
# Instrument every package, slow as wazero then is: the linker shares generic code, such as
# sync.Map's, between packages, and one copy without the detector's hooks makes it report falsely.
RACE_TEST := CGO_ENABLED=1 CGO_CFLAGS='-O0 -g0' go test -timeout 20m -race

.PHONY: build demo postgis test race e2e bench lint dist clean

build: ## bin/pgnear
	go build -ldflags '-X main.version=$(VERSION)' -o bin/pgnear ./cmd/pgnear

demo: build ## a private database with a sample city, and pgnear in front of it
	@exec bin/pgnear demo

postgis: ## installs PostgreSQL and PostGIS if they are missing
	@go run ./internal/pgcluster/install

test: postgis ## every test that needs only PostGIS
	go test -timeout 20m -p 3 $(SLOW_PACKAGES) ./...

race: postgis ## the concurrent packages' tests under the race detector; needs a C compiler
	$(RACE_TEST) -skip '$(RACE_SKIP)' $(RACE_PACKAGES)
	$(RACE_TEST) -run '$(RACE_WATCH_TESTS)' ./test/watch

e2e: postgis ## the tests that need other programs, which are installed if they are missing
	for script in test/e2e/*/install.sh; do bash $$script || exit; done
	go test -timeout 20m -tags e2e ./test/e2e/...

bench: ## the benchmarks; pass options as in ARGS='-only standard'
	command -v pgbouncer >/dev/null || [ -x /usr/sbin/pgbouncer ] || scripts/apt-install pgbouncer
	go run ./bench $(ARGS)

lint: ## format, vet and golangci-lint, which is installed if it is missing
	@unformatted=$$(git ls-files -z '*.go' | xargs -0 gofmt -l); \
		[ -z "$$unformatted" ] || { echo "run gofmt -w on:" $$unformatted; exit 1; }
	go vet -tags e2e ./...
	@[ "$$($(LINT) version --short 2>/dev/null)" = $(LINT_VERSION) ] || \
		go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	$(LINT) run ./...

dist: ## static binaries and Debian packages, in dist/
	VERSION=$(VERSION) scripts/dist dist

clean:
	rm -rf bin dist
