//go:build e2e

package ops

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// statementsIn returns the SQL that a page of the manual shows, in its order.
func statementsIn(t *testing.T, page string) string {
	text, err := os.ReadFile(filepath.Join(stacktest.Root(t), page))
	if err != nil {
		t.Fatal(err)
	}
	var script strings.Builder
	for _, match := range regexp.MustCompile(`(?m)^(?:app=> )?([A-Z]{3,} .*;\n)`).FindAllStringSubmatch(string(text), -1) {
		script.WriteString(match[1])
	}
	return script.String()
}

// TestManualFromNothingToUninstall follows the README and the operations guide, with no superuser but for the set-up.
func TestManualFromNothingToUninstall(t *testing.T) {
	cluster := pgtest.NewCluster(t, pgcluster.Options{})
	psql := func(url, script string) string {
		cmd := exec.Command(filepath.Join(cluster.BinDir, "psql"), "-X", "-v", "ON_ERROR_STOP=1", url)
		cmd.Stdin = strings.NewReader(script)
		return output(t, cmd)
	}
	psql(cluster.URL("postgres"), "CREATE DATABASE app")
	psql(cluster.URL("app"), `
		CREATE EXTENSION postgis;
		CREATE ROLE app_owner LOGIN PASSWORD 'owner';
		CREATE TABLE places (id int PRIMARY KEY, name text, geom geometry(Point, 4326));
		INSERT INTO places VALUES (1, 'here', ST_Point(2.35, 48.85, 4326));
		ALTER TABLE places OWNER TO app_owner;
		`+statementsIn(t, "docs/operations.md"))
	dump := func() string {
		text := output(t, exec.Command(filepath.Join(cluster.BinDir, "pg_dump"), cluster.URL("app")))
		return regexp.MustCompile(`(?m)^\\(un)?restrict .*`).ReplaceAllString(text, "") // a random key
	}
	before := dump()

	pgnear := func(args ...string) *exec.Cmd {
		cmd := exec.Command(stacktest.Binary(t), args...)
		cmd.Env = []string{"PGNEAR_UPSTREAM=" + cluster.URLFor("pgnear", "PASSWORD", "app")}
		return cmd
	}
	output(t, pgnear("doctor", "--table", "places"))
	serve := stacktest.StartProgram(t, pgnear("serve", "--table", "places", "--listen", "127.0.0.1:0", "--http", ""))
	url := strings.Replace(cluster.URLFor("app_owner", "owner", "app"), cluster.Addr(), serve.Await(t, `listening address=(\S+) `), 1)
	serve.Await(t, "table is served")
	if out := psql(url, statementsIn(t, "README.md")); !strings.Contains(out, "pgnear: hit") || !strings.Contains(out, "enter") {
		t.Errorf("want a hit and an event:\n%s", out)
	}
	serve.Signal(os.Interrupt)
	serve.Wait()

	output(t, pgnear("uninstall", "--force"))
	if after := dump(); after != before {
		t.Errorf("the database was:\n%s\nand after the uninstall is:\n%s", before, after)
	}
	if slots := psql(cluster.URL("app"), "TABLE pg_replication_slots"); !strings.Contains(slots, "(0 rows)") {
		t.Errorf("slots are left:\n%s", slots)
	}
}
