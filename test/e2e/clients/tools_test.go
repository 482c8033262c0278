//go:build e2e

package clients

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// tool runs one of PostgreSQL's programs, and returns all that it prints.
func (c city) tool(t *testing.T, name string, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), filepath.Join(c.db.Cluster.BinDir, name), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, output)
	}
	return string(output)
}

// restrictKey matches the random token with which pg_dump guards its script.
var restrictKey = regexp.MustCompile(`(?m)^\\(un)?restrict .*$`)

// printsTheSame runs a program against both sides; its output must contain marker.
func (c city) printsTheSame(t *testing.T, marker, name string, args ...string) {
	t.Helper()
	got := restrictKey.ReplaceAllString(c.tool(t, name, append(args, c.stack.URL)...), "")
	want := restrictKey.ReplaceAllString(c.tool(t, name, append(args, c.db.URL)...), "")
	if got != want || !strings.Contains(want, marker) {
		t.Errorf("%s %q prints\n%.2000s\nwant this, with %q:\n%.2000s", name, args, got, marker, want)
	}
}

// eventuallyFromMemory excuses as many misses as the clients' cases do.
func (c city) eventuallyFromMemory(t *testing.T, work func()) {
	t.Helper()
	var err error
	for range excused + 1 {
		if err = c.fromMemory(work); err == nil {
			return
		}
	}
	t.Error(err)
}

func TestPostgreSQLsOwnPrograms(t *testing.T) {
	c := newCity(t)
	const nearest = "SELECT * FROM places ORDER BY geom <-> 'SRID=4326;POINT(13.4 52.5)' LIMIT 20"

	t.Run("psql", func(t *testing.T) {
		for command, marker := range map[string]string{
			`\d`: "zones", `\d+ places`: "gist (geom)", `\df st_dwithin`: "geography", `\l`: "template1",
			`\copy (SELECT * FROM zones ORDER BY id) TO STDOUT`: "zone 29",
		} {
			c.printsTheSame(t, marker, "psql", "-X", "-c", command)
		}
		for _, fetchCount := range []string{"0", "7"} { // the second reads through a cursor
			c.eventuallyFromMemory(t, func() { c.printsTheSame(t, "(20 rows)", "psql", "-X", "-v", "FETCH_COUNT="+fetchCount, "-c", nearest) })
		}
	})

	t.Run("pg_dump", func(t *testing.T) {
		c.printsTheSame(t, "CREATE TABLE public.places", "pg_dump", "--schema-only")
		c.printsTheSame(t, `Café "3000"`, "pg_dump", "--table", "places", "--table", "zones")
	})

	t.Run("pgbench", func(t *testing.T) {
		script := filepath.Join(t.TempDir(), "knn.sql")
		must(t, os.WriteFile(script, []byte(`\set x random(1300, 1400)
SELECT id, geom FROM places ORDER BY geom <-> ST_SetSRID(ST_MakePoint(:x::float8 / 100, 52.5), 4326) LIMIT 10;`), 0o600))
		c.tool(t, "pgbench", "--initialize", c.stack.URL)
		for _, protocol := range []string{"simple", "extended", "prepared"} {
			c.tool(t, "pgbench", "-n", "-c", "4", "-t", "20", "-M", protocol, c.stack.URL)
			c.eventuallyFromMemory(t, func() { c.tool(t, "pgbench", "-n", "-c", "4", "-t", "50", "-M", protocol, "-f", script, c.stack.URL) })
		}
		c.printsTheSame(t, "240", "psql", "-X", "-c", "SELECT count(*) FROM pgbench_history")
	})
}
