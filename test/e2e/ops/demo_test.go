//go:build e2e

package ops

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// goInstall installs the checkout's last commit as a stranger would, with git
// led to the checkout in place of the module's host, and returns the binary.
func goInstall(t *testing.T) string {
	root, bin := stacktest.Root(t), openDir(t)
	commit := strings.TrimSpace(output(t, exec.Command("git", "-C", root, "rev-parse", "HEAD")))
	settings := strings.Split(output(t, exec.Command("go", "env", "GOMODCACHE", "GOPROXY")), "\n")
	install := exec.Command("go", "install", "-modcacherw", "github.com/pgnear/pgnear/cmd/pgnear@"+commit)
	install.Dir = bin
	install.Env = append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+bin, "GOPRIVATE=github.com/pgnear",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+root+".insteadOf", "GIT_CONFIG_VALUE_0=https://github.com/pgnear/pgnear",
		// A module cache of its own, filled from the user's, which has checked its modules already.
		"GOMODCACHE="+t.TempDir(), "GOPROXY=file://"+settings[0]+"/cache/download,"+settings[1], "GONOSUMDB=*")
	output(t, install)
	binary := filepath.Join(bin, "pgnear")
	if version := output(t, exec.Command(binary, "version")); !strings.Contains(version, commit[:12]) && !regexp.MustCompile(`v\d+\.\d+\.\d+ `).MatchString(version) {
		t.Errorf("the version names neither the commit nor a release: %s", version)
	}
	return binary
}

// TestDemoAsANewUser pastes what the demo prints into a shell and psql.
func TestDemoAsANewUser(t *testing.T) {
	binary := goInstall(t)
	cmd := unprivileged(t, exec.Command(binary, "demo"))
	cmd.Dir, cmd.Env = "/", []string{"PATH=/usr/bin:/bin", "HOME=/nonexistent", "PGNEAR_PG_BINDIR=" + os.Getenv("PGNEAR_PG_BINDIR")}
	demo := stacktest.StartProgram(t, cmd)
	demo.Await(t, "Ctrl-C")
	psql := func(script ...string) string {
		t.Helper()
		shell := exec.Command("sh", "-c", demo.Await(t, `(?m)^ +(\S*psql .*)$`)+" -X -v ON_ERROR_STOP=1")
		shell.Stdin = strings.NewReader(strings.Join(script, "\n"))
		return output(t, shell)
	}
	queries := regexp.MustCompile(`(?m)^ +(SET|SELECT) .*;$`).FindAllString(demo.Output.String(), -1)

	before := psql(queries...)
	if strings.Count(before, "pgnear: hit") != 3 || strings.Contains(before, "(0 rows)") {
		t.Errorf("want three hits with rows:\n%s", before)
	}
	after := psql(append([]string{demo.Await(t, `UPDATE .*;`)}, queries...)...)
	if strings.Count(after, "pgnear: hit") != 3 || strings.Count(after, "My Own Cafe") != 2 {
		t.Errorf("want three hits, two of them with the changed row:\n%s", after)
	}
	if nearest := psql(demo.Await(t, `(SELECT .*) \\watch`)); !strings.Contains(nearest, "(5 rows)") {
		t.Errorf("the watch has:\n%s", nearest)
	}

	dataDir := strings.TrimSpace(psql(`\set QUIET on`, `\a`, `\t`, "SHOW data_directory"))
	if _, err := os.Stat(dataDir); err != nil {
		t.Fatal(err)
	}
	demo.Signal(os.Interrupt)
	if code := demo.Wait(); code != 0 || strings.Contains(demo.Output.String(), "level=") {
		t.Errorf("want a quiet end; the exit code is %d", code)
	}
	if _, err := os.Stat(dataDir); err == nil {
		t.Errorf("%s was left behind", dataDir)
	}

	serve := stacktest.StartProcess(t, newPlaces(t), stacktest.Options{Binary: binary, Tables: []string{"places"}})
	connectTraced(t, serve.URL).awaitHit(t)
}

func TestDemoWithSafeRegions(t *testing.T) {
	demo := startDemo(t, "--safe-regions", "--no-visitors")
	site := stacktest.Endpoint{HTTP: demo.Await(t, `(http://[^/]+)/`)}
	conn := pgtest.Connect(t, demo.Await(t, `postgres://[^']+`))
	pgtest.Eventually(t, "taxis have regions, and report, and set off events", func() bool {
		var regions, exits int
		err := conn.QueryRow(t.Context(), `
			SELECT (SELECT count(region) FROM pgnear.regions('taxis')),
			       (SELECT count(*) FROM pgnear.events() WHERE kind = 'exit')`).Scan(&regions, &exits)
		if err != nil {
			t.Fatal(err)
		}
		return regions > 250 && exits > 0 && site.Metric(t, "pgnear_reports_total") > 0
	})
	if strings.Contains(demo.Output.String(), "failing") {
		t.Error("the taxis met an error")
	}
}

// startDemo runs the demo on free ports until the test ends.
func startDemo(t *testing.T, flags ...string) *stacktest.Program {
	args := append([]string{"demo", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"}, flags...)
	demo := stacktest.StartProgram(t, exec.Command(stacktest.Binary(t), args...))
	t.Cleanup(func() {
		demo.Signal(os.Interrupt)
		demo.Wait()
	})
	demo.Await(t, "Ctrl-C")
	return demo
}
