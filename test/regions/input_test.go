package regions

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func refused(t *testing.T, conn *pgx.Conn, sql, want string) {
	t.Helper()
	_, err := conn.Exec(t.Context(), sql)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || !strings.Contains(refusal.Message, want) {
		t.Errorf("%s: got %v, want an error with %q", sql, err, want)
	}
}

func expect(t *testing.T, conn *pgx.Conn, sql string, want ...string) {
	t.Helper()
	if got := column[string](t, conn, sql); !slices.Equal(got, want) {
		t.Fatalf("%s: got %q, want %q", sql, got, want)
	}
}

func TestOneDevice(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t)
	stack := stacktest.Start(t, db, stacktest.Options{})
	conn := stack.Connect(t)
	// start makes a tracked table with one device at the origin, which has the whole plane.
	start := func(t *testing.T, table, arguments string) {
		pgtest.Exec(t, conn, "CREATE TABLE "+table+" (id int PRIMARY KEY, note text, geom geometry(Point, 3857));"+
			"INSERT INTO "+table+" VALUES (1, '', ST_Point(0, 0, 3857)); SELECT pgnear.track('"+table+"'"+arguments+")")
		sync(t, conn)
	}

	t.Run("bad input changes nothing", func(t *testing.T) {
		start(t, "bad", "")
		pgtest.Exec(t, conn, "CREATE TABLE loose (LIKE bad INCLUDING ALL)")
		const state = "SELECT concat_ws(' ', r.id, ST_AsText(region), ST_AsText(geom)) FROM pgnear.regions('bad') r, bad"
		before := column[string](t, conn, state)
		for call, want := range map[string]string{
			"report('bad', '2', ST_Point(1, 1, 3857))":            "no row with the key",
			"report('bad', 'one', ST_Point(1, 1, 3857))":          "one",
			"report('loose', '1', ST_Point(1, 1, 3857))":          "not tracked",
			"report('bad', '1', ST_Point(1, 1, 4326))":            "SRID",
			"report('bad', '1', 'SRID=3857;LINESTRING(0 0,1 1)')": "point",
			"report('bad', '1', 'SRID=3857;POINT EMPTY')":         "empty",
			"report('bad', '1', ST_Point('NaN', 1, 3857))":        "location",
			"report('bad', '1', NULL)":                            "NULL",
			"safe_region('loose', '1')":                           "not tracked",
			"untrack('loose')":                                    "not tracked",
			"track('loose', max_speed => 0)":                      "max_speed",
			"track('loose', steadiness => 2)":                     "steadiness",
			"track('loose', probe_timeout => '0')":                "probe_timeout",
			"track('loose', meters => true)":                      "longitude",
		} {
			refused(t, conn, "SELECT pgnear."+call, want)
		}
		sync(t, conn)
		expect(t, conn, state, before...)
	})

	t.Run("rights", func(t *testing.T) {
		start(t, "guarded", "")
		connect := func(prefix, grant string) *pgx.Conn {
			role := db.NewRole(t, prefix, "")
			if grant != "" {
				db.Exec(t, "GRANT "+grant+" ON guarded TO "+role.Name)
			}
			return pgtest.Connect(t, stack.URLFor(role.Name, role.Password))
		}
		stranger, reader, driver := connect("stranger", ""), connect("reader", "SELECT"), connect("driver", "SELECT, UPDATE (geom)")
		const report = "SELECT pgnear.report('guarded', '1', ST_Point(1, 1, 3857))"
		for _, call := range []string{"safe_region('guarded', '1')", "regions('guarded')", "probes('guarded')"} {
			refused(t, stranger, "SELECT pgnear."+call, "permission denied")
			pgtest.Exec(t, reader, "SELECT pgnear."+call)
		}
		refused(t, reader, report, "permission denied")
		refused(t, driver, "SELECT pgnear.untrack('guarded')", "must be owner")
		refused(t, driver, "SELECT pgnear.track('guarded', max_speed => 1)", "must be owner")
		pgtest.Exec(t, driver, report)
		expect(t, reader, "SELECT ST_AsText(geom) FROM guarded", "POINT(1 1)")
	})

	t.Run("only a position answers a probe", func(t *testing.T) {
		start(t, "asked", ", probe_timeout => '1 hour'")
		pgtest.Exec(t, conn, "SELECT pgnear.watch_within('asked', 'asked', ST_Point(0, 0, 3857), 10); UPDATE asked SET note = 'a'")
		sync(t, conn)
		pgtest.Exec(t, conn, "UPDATE asked SET note = 'b'")
		sync(t, conn)
		expect(t, conn, "SELECT key FROM pgnear.probes('asked')", "1")
		expect(t, conn, "SELECT key FROM pgnear.results('asked')")

		pgtest.Exec(t, conn, "UPDATE asked SET geom = ST_Point(1, 1, 3857)")
		sync(t, conn)
		expect(t, conn, "SELECT key FROM pgnear.probes('asked')")
		expect(t, conn, "SELECT key FROM pgnear.results('asked')", "1")

		pgtest.Exec(t, conn, "DELETE FROM asked")
		sync(t, conn)
		expect(t, conn, "SELECT key FROM pgnear.regions('asked') WHERE region IS NULL", "1")
	})

	t.Run("silent", func(t *testing.T) {
		start(t, "silent", ", probe_timeout => '200 ms'")
		pgtest.Exec(t, conn, "SELECT pgnear.watch_within('silent', 'silent', ST_Point(0, 0, 3857), 10)")
		pgtest.Eventually(t, "the device is taken to be where it reported", func() bool {
			return len(column[string](t, conn, "SELECT key FROM pgnear.events(name => 'silent')")) == 1 &&
				stack.Metric(t, "pgnear_probe_timeouts_total") == 1
		})
		expect(t, conn, "SELECT key FROM pgnear.probes('silent')")
		expect(t, conn, "SELECT ST_AsText(pgnear.safe_region('silent', '1'))", "POINT(0 0)")
	})

	t.Run("speeding", func(t *testing.T) {
		start(t, "fast", ", max_speed => 1, probe_timeout => '1 hour'")
		pgtest.Exec(t, conn, "SELECT pgnear.report('fast', '1', ST_Point(0, 1, 3857))")
		sync(t, conn)
		pgtest.Exec(t, conn, "SELECT pgnear.watch_within('fast', 'fast', ST_Point(1e6, 0, 3857), 10)")
		sync(t, conn)
		expect(t, conn, "SELECT key FROM pgnear.probes('fast')") // it cannot be there yet

		pgtest.Exec(t, conn, "SELECT pgnear.report('fast', '1', ST_Point(1e6, 0, 3857))")
		sync(t, conn)
		expect(t, conn, "SELECT key FROM pgnear.results('fast')", "1")
		pgtest.Eventually(t, "the speeder is counted", func() bool { return stack.Metric(t, "pgnear_speeding_reports_total") == 1 })
	})
}
