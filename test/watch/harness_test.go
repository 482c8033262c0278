// Package watch tests continuous queries through their SQL interface, against PostGIS.
package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/stacktest"
	"github.com/pgnear/pgnear/migrations"
	"github.com/pgnear/pgnear/monitor"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var parser = plan.NewParser()

const taxis = `CREATE TABLE taxis (id int PRIMARY KEY, status text DEFAULT 'free', geom geometry(Point, 3857));
	CREATE TABLE zones (id int PRIMARY KEY, geom geometry(Geometry, 3857));
	CREATE FUNCTION p(x float8, y float8) RETURNS geometry RETURN ST_Point(x, y, 3857);
	CREATE FUNCTION square(x float8, y float8, side float8) RETURNS geometry RETURN ST_MakeEnvelope(x, y, x + side, y + side, 3857);`

// world is a database where nobody is a superuser, with a monitor in this process.
type world struct {
	client // the tables' owner

	db            *pgtest.Database
	owner, pgnear pgtest.Role
	memory        int64
	log           *stacktest.Log
	monitor       *monitor.Monitor
	stop          func()
}

// newWorld installs pgnear and the owner's schema, and starts no monitor.
func newWorld(t *testing.T, db *pgtest.Database, schema string) *world {
	t.Helper()
	w := &world{db: db, log: stacktest.NewLog(t, "monitor")}
	w.owner, w.pgnear = db.NewManagedRoles(t)
	if err := migrations.Up(t.Context(), w.pgnear.URL); err != nil {
		t.Fatal(err)
	}
	w.client = connect(t, w.owner.URL)
	w.exec(schema)
	return w
}

func running(t *testing.T, schema string) *world {
	t.Helper()
	t.Parallel()
	w := newWorld(t, pgtest.NewDatabase(t), schema)
	w.start()
	return w
}

func (w *world) start() {
	ctx, cancel := context.WithCancel(context.Background())
	m := monitor.New(monitor.Config{URL: w.pgnear.URL, Memory: w.memory, Parser: parser, Logger: slog.New(slog.NewTextHandler(w.log, nil))})
	var done sync.WaitGroup
	done.Go(func() { _ = m.Run(ctx) })
	w.monitor, w.stop = m, func() { cancel(); done.Wait() }
	w.t.Cleanup(w.stop)
}

// dropSlot needs the monitor to be stopped.
func (w *world) dropSlot() {
	w.t.Helper()
	w.awaitIdleSlot()
	w.db.Exec(w.t, `SELECT pg_drop_replication_slot(pgnear._slot_name())`)
}

func (w *world) awaitIdleSlot() {
	w.t.Helper()
	pgtest.Eventually(w.t, "the slot is idle", func() bool { return w.slots("NOT active") == 1 })
}

func (w *world) slots(condition string) int {
	return pgtest.Value[int](w.t, w.db, `SELECT count(*) FROM pg_replication_slots WHERE slot_name = pgnear._slot_name() AND `+condition)
}

// client is one role's connection, and its place in the events.
type client struct {
	t     *testing.T
	conn  *pgx.Conn
	after int64
}

func connect(t *testing.T, url string) client { return client{t: t, conn: pgtest.Connect(t, url)} }

func (c *client) exec(format string, args ...any) {
	c.t.Helper()
	if len(args) > 0 {
		format = fmt.Sprintf(format, args...)
	}
	pgtest.Exec(c.t, c.conn, format)
}

func (c *client) sync() {
	c.t.Helper()
	c.exec(`CALL pgnear.sync('2 minutes')`)
}

// rows returns each row's values that are not NULL, joined by spaces.
func (c *client) rows(sql string) (lines []string) {
	c.t.Helper()
	results, err := c.conn.PgConn().Exec(c.t.Context(), sql).ReadAll()
	if err != nil {
		c.t.Fatalf("%s: %v", sql, err)
	}
	for _, row := range results[len(results)-1].Rows {
		var values []string
		for _, v := range row {
			if v != nil {
				values = append(values, string(v))
			}
		}
		lines = append(lines, strings.Join(values, " "))
	}
	return lines
}

func (c *client) wantRows(sql string, want ...string) {
	c.t.Helper()
	if got := c.rows(sql); !slices.Equal(got, want) {
		c.t.Errorf("%s\n got %q\nwant %q", sql, got, want)
	}
}

// wantEvents syncs, and compares the events since its last call. It orders them
// by watch and key, since those of one transaction come in any order.
func (c *client) wantEvents(want ...string) {
	c.t.Helper()
	c.sync()
	var newest int64
	if err := c.conn.QueryRow(c.t.Context(), `SELECT coalesce(max(id), $1) FROM pgnear.events($1)`, c.after).Scan(&newest); err != nil {
		c.t.Fatal(err)
	}
	c.wantRows(fmt.Sprintf(`SELECT watch, kind, key, other_key, rank FROM pgnear.events(%d) WHERE id <= %d
		ORDER BY watch, key COLLATE "C" NULLS FIRST, other_key, id`, c.after, newest), want...)
	c.after = newest
}

func (c *client) wantError(sql, code, words string) {
	c.t.Helper()
	_, err := c.conn.Exec(c.t.Context(), sql)
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); !ok || pgErr.Code != code || !strings.Contains(pgErr.Message, words) {
		c.t.Errorf("%s\n got %v\nwant %s %q", sql, err, code, words)
	}
}

func (c *client) wantFailed(name, words string) {
	c.t.Helper()
	c.sync()
	got := c.rows(`SELECT state, error FROM pgnear.watches WHERE name = '` + name + `'`)
	if len(got) != 1 || !strings.HasPrefix(got[0], "failed ") || !strings.Contains(got[0], words) {
		c.t.Errorf("watch %s is %q, want a failure with %q", name, got, words)
	}
	if _, err := c.conn.Exec(c.t.Context(), `SELECT pgnear.results($1)`, name); err == nil || !strings.Contains(err.Error(), words) {
		c.t.Errorf("the results of %s gave %v, want %q", name, err, words)
	}
}

// wantResult compares a watch's result with PostGIS's answer to truth, and with
// the sum of its events (promise 8).
func (c *client) wantResult(name, truth string) {
	c.t.Helper()
	sorted := func(rows []string) []string { return slices.Sorted(slices.Values(rows)) }
	got := sorted(c.rows(`SELECT key, other_key, rank FROM pgnear.results('` + name + `')`))
	if want := sorted(c.rows(truth)); !slices.Equal(got, want) {
		c.t.Fatalf("watch %s\n got %q\nwant %q", name, got, want)
	}
	members := map[string]string{}
	var kind, key, line string
	rows, _ := c.conn.Query(c.t.Context(), `SELECT kind, concat_ws(' ', key, other_key), concat_ws(' ', key, other_key, rank) FROM pgnear.events(0, $1)`, name)
	if _, err := pgx.ForEachRow(rows, []any{&kind, &key, &line}, func() error {
		if _, member := members[key]; kind != "gap" && member == (kind == "enter") {
			return fmt.Errorf("%s of %s is out of turn", kind, key)
		}
		switch kind {
		case "enter", "rank":
			members[key] = line
		case "exit":
			delete(members, key)
		}
		return nil
	}); err != nil {
		c.t.Fatalf("watch %s: %v", name, err)
	}
	if sum := slices.Sorted(maps.Values(members)); !slices.Equal(sum, got) {
		c.t.Fatalf("watch %s\nevents add up to %q\n     the result is %q", name, sum, got)
	}
}
