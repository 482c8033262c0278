package main

import (
	"context"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// pgnear runs a command, and returns its exit code and both of its outputs together.
func pgnear(t *testing.T, args ...string) (int, string) {
	ctx, cancel := context.WithTimeout(t.Context(), pgtest.Patience)
	defer cancel()
	out := new(stacktest.Log)
	code := run(ctx, args, out, out)
	return code, out.String()
}

func succeeds(t *testing.T, want string, args ...string) {
	t.Helper()
	if code, out := pgnear(t, args...); code != 0 || !strings.Contains(out, want) {
		t.Errorf("%v: exit code %d, want 0 and %q in:\n%s", args, code, want, out)
	}
}

const secret = "s3cr3t"

func failsInOneLine(t *testing.T, args []string, wants ...string) {
	t.Helper()
	code, out := pgnear(t, args...)
	if code == 0 || strings.Count(out, "\n") != 1 || strings.Contains(out, secret) {
		t.Errorf("%v: exit code %d, want a failure in one line without the password:\n%s", args, code, out)
	}
	for _, want := range wants {
		if !strings.Contains(out, want) {
			t.Errorf("%v: no %q in: %s", args, want, out)
		}
	}
	t.Log(out)
}

func serveArgs(upstream string, more ...string) []string {
	return append([]string{"serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--upstream", upstream}, more...)
}

func TestBadInputGetsCauseAndFix(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, "CREATE TABLE keyless (geom geometry)")
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	plain := db.NewRole(t, "plain", "")

	for _, c := range []struct {
		args       []string
		cause, fix string
	}{
		{[]string{"srve"}, "unknown command", "serve"},
		{[]string{"serve"}, "no database", "PGNEAR_UPSTREAM"},
		{[]string{"serve", "postgres://u:" + secret + "@127.0.0.1/d"}, "only flags", "--help"},
		{serveArgs(db.URL, "--tabel", "x"), "--tabel", "serve --help"},
		{serveArgs(db.URL, "--memory", "lots"), "--memory", "512MB"},
		{serveArgs(db.URL, "--max-staleness", "1"), "--max-staleness", "500ms"},
		{serveArgs(db.URL, "--max-staleness", "-1s"), "--max-staleness", "at least"},
		{serveArgs(db.URL, "--max-clients", "0"), "--max-clients", "at least 1"},
		{serveArgs(db.URL, "--verify", "2"), "--verify", "0 to 1"},
		{serveArgs(db.URL, "--allow", "127.0.0.0/99"), "--allow", "10.0.0.0/8"},
		{serveArgs(db.URL, "--log-level", "loud"), "--log-level", "debug"},
		{serveArgs(db.URL, "--tls-cert", "main.go"), "--tls-key", "both"},
		{serveArgs(db.URL, "--tls-cert", "main.go", "--tls-key", "main.go"), "certificate", "PEM"},
		{serveArgs(db.URL, "--listen", busy.Addr().String()), "in use", "--listen"},
		{serveArgs(db.URL, "--http", busy.Addr().String()), "in use", "--http"},
		{serveArgs(db.URL, "--listen", "6432"), "missing port", "127.0.0.1:6432"},
		{serveArgs(db.URL, "--table", "missing"), "missing", "spelling"},
		{serveArgs(db.URL, "--table", "keyless"), "keyless", "PRIMARY KEY"},
		{serveArgs("postgres://u:" + secret + "@127.0.0.1:port/d"), "--upstream", "postgres://USER"},
		{serveArgs("postgres://u:" + secret + "/x@127.0.0.1/d"), "--upstream", "percent-encoded"},
		{serveArgs("mysql://u:" + secret + "@127.0.0.1/d?a=b"), "--upstream", "postgres://"},
		{serveArgs("host=127.0.0.1 password = '" + secret), "--upstream", "postgres://"},
		{serveArgs(db.URLFor("postgres", secret)), "authentication failed", "password in --upstream"},
		{serveArgs(db.Cluster.URL("absent")), `"absent" does not exist`, "name in --upstream"},
		{serveArgs(strings.Replace(db.URL, "disable", "require", 1)), "TLS", "sslmode"},
		{serveArgs(db.Cluster.URL("postgres")), "PostGIS", "CREATE EXTENSION"},
		{serveArgs(plain.URL), "REPLICATION", "ALTER ROLE"},
		{[]string{"migrate", "--upstream", db.URLFor("postgres", secret)}, "authentication failed", "password in --upstream"},
		{[]string{"events", "--upstream", db.URLFor("postgres", secret)}, "authentication failed", "password in --upstream"},
	} {
		failsInOneLine(t, c.args, c.cause, c.fix)
	}

	t.Setenv("PGNEAR_MEMORY", "lots")
	failsInOneLine(t, serveArgs(db.URL), "PGNEAR_MEMORY", "512MB")
}

func TestNewerSchemaIsRefused(t *testing.T) {
	db := pgtest.NewDatabase(t)
	succeeds(t, "up to date", "migrate", "--upstream", db.URL)
	db.Exec(t, "INSERT INTO pgnear.schema_version (version_id, is_applied) VALUES (99999, true)")
	failsInOneLine(t, serveArgs(db.URL), "newer", "upgrade")
}

func TestFromDoctorToUninstall(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, "CREATE TABLE places (id int PRIMARY KEY, geom geometry(Point)); INSERT INTO places VALUES (7, 'POINT(1 1)')")
	t.Setenv("PGNEAR_UPSTREAM", db.URL)
	succeeds(t, "fix: CREATE INDEX", "doctor", "--table", "places")
	if code, out := pgnear(t, "doctor", "--upstream", db.NewRole(t, "plain", "").URL); code != 1 || !strings.Contains(out, "ALTER ROLE") {
		t.Errorf("doctor gave a role without rights the exit code %d:\n%s", code, out)
	}

	st := stacktest.Start(t, db, stacktest.Options{Tables: []string{"places"}})
	db.Exec(t, "SELECT pgnear.watch_within('near', 'places', 'POINT(0 0)', 5)")
	db.Exec(t, "CALL pgnear.sync('60 seconds')")
	succeeds(t, `"key":"7"`, "events", "--watch", "near")
	st.Stop()

	failsInOneLine(t, []string{"uninstall"}, "watch", "--force")
	succeeds(t, "Removed", "uninstall", "--force")
	succeeds(t, "not installed", "uninstall")
}

func TestHelpAndCompletion(t *testing.T) {
	for _, cmd := range newRoot().Commands() {
		succeeds(t, "Examples:\n  pgnear "+cmd.Name(), cmd.Name(), "--help")
	}
	succeeds(t, "pgnear ", "version")
	succeeds(t, "__start_pgnear", "completion", "bash")
	succeeds(t, "--max-staleness", "__complete", "serve", "--max-s")
	succeeds(t, "json", "__complete", "serve", "--log-format", "")
}

func TestReferenceHasEveryFlag(t *testing.T) {
	reference, err := os.ReadFile("../../docs/reference.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range newRoot().Commands() {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !strings.Contains(string(reference), "`--"+flag.Name) {
				t.Errorf("docs/reference.md lacks --%s of %s", flag.Name, cmd.Name())
			}
		})
	}
}
