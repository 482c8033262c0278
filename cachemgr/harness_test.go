package cachemgr

import (
	"context"
	"encoding/hex"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/spatial"
	"github.com/pgnear/pgnear/migrations"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// rig is a running cache, and the database that judges it.
type rig struct {
	*Cache
	t    *testing.T
	db   *pgtest.Database
	conn *pgx.Conn
	logs logBuffer
	view View
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// start runs setup, caches the tables and waits until they are served.
func start(t *testing.T, db *pgtest.Database, memory int64, setup string, tables ...string) *rig {
	t.Helper()
	r := launch(t, db, memory, setup, tables...)
	for _, table := range tables {
		r.served(table)
	}
	return r
}

func launch(t *testing.T, db *pgtest.Database, memory int64, setup string, tables ...string) *rig {
	t.Helper()
	if err := migrations.Up(t.Context(), db.URL); err != nil {
		t.Fatal(err)
	}
	db.Exec(t, setup)
	for _, table := range tables {
		db.Exec(t, "SELECT pgnear.cache_table($1)", table)
	}
	r := &rig{t: t, db: db}
	r.Cache = New(Config{URL: db.URL, Memory: memory, Logger: slog.New(slog.NewTextHandler(&r.logs, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = r.Run(ctx) })
	t.Cleanup(func() {
		stop()
		running.Wait()
		if r.conn != nil {
			closeConn(r.conn.PgConn())
		}
		if logs := r.logs.String(); t.Failed() || strings.Contains(logs, "internal error") || strings.Contains(logs, errOutOfStep.Error()) {
			t.Errorf("the cache logged:\n%s", logs)
		}
	})
	return r
}

func (r *rig) exec(sql string) {
	r.t.Helper()
	pgtest.Exec(r.t, r.connection(), sql)
}

// connection has the settings under which the cache holds its text.
func (r *rig) connection() *pgx.Conn {
	if r.conn == nil || r.conn.Ping(r.t.Context()) != nil {
		var err error
		if r.conn, err = catalog.Connect(r.t.Context(), r.db.URL); err != nil {
			r.t.Fatal(err)
		}
		pgtest.Exec(r.t, r.conn, "SET search_path = public")
	}
	return r.conn
}

func (r *rig) def(name string) *catalog.Table {
	if snapshot := r.Catalog(); snapshot != nil {
		return snapshot.Resolve(nil, "public", name)
	}
	return nil
}

// served waits until the cache shows every earlier commit and serves a table.
func (r *rig) served(name string) *catalog.Table {
	r.t.Helper()
	var def *catalog.Table
	pgtest.Eventually(r.t, name+" is served", func() bool {
		if r.Await(r.t.Context(), AsOf(Now())) != nil {
			return false
		}
		var v View
		defer v.Close()
		def = r.def(name)
		return def != nil && r.Open(&v, []*catalog.Table{def}) == nil
	})
	return def
}

func (r *rig) status(name string) TableStatus {
	for _, status := range r.Tables() {
		if status.Name == name {
			return status
		}
	}
	return TableStatus{}
}

// ask runs a query as the proxy would. It returns the number of fills, or the reason to forward.
func ask(ctx context.Context, c *Cache, v *View, tables []*catalog.Table, query func()) (fills int, err error) {
	for ; ; fills++ {
		if err := c.Open(v, tables); err != nil {
			return fills, err
		}
		query()
		v.Close()
		if v.err != ErrMissing || fills == MaxFills {
			return fills, v.Err()
		}
		if err := c.Fill(ctx, v); err != nil {
			return fills, err
		}
	}
}

func format(def *catalog.Table, row Row) string {
	fields := make([]string, len(def.Columns))
	for col := range fields {
		switch value, null := row.Column(col); {
		case null:
			fields[col] = "NULL"
		case def.Columns[col].Spatial != catalog.None:
			fields[col] = "'" + strings.ToUpper(hex.EncodeToString(value))
		default:
			fields[col] = "'" + string(value)
		}
	}
	return strings.Join(fields, "|")
}

// compare fails the test unless got is what a query returns, in any order.
func (r *rig) compare(got []string, sql string) {
	r.t.Helper()
	result := r.connection().PgConn().ExecParams(r.t.Context(), sql, nil, nil, nil, nil).Read()
	if result.Err != nil {
		r.t.Fatal(result.Err)
	}
	var want []string
	for _, row := range result.Rows {
		fields := make([]string, len(row))
		for i, value := range row {
			if fields[i] = "'" + string(value); value == nil {
				fields[i] = "NULL"
			}
		}
		want = append(want, strings.Join(fields, "|"))
	}
	slices.Sort(got)
	slices.Sort(want)
	for i := range max(len(got), len(want)) {
		if i == len(got) || i == len(want) || got[i] != want[i] {
			r.t.Fatalf("%s: the cache has %d rows and PostGIS %d; they part at\n%.300s\n%.300s", sql, len(got), len(want),
				strings.Join(got[i:min(i+1, len(got))], ""), strings.Join(want[i:min(i+1, len(want))], ""))
		}
	}
}

// mirrors fails the test unless each layer of a table holds exactly its rows.
func (r *rig) mirrors(name string) {
	r.t.Helper()
	def := r.served(name)
	for _, col := range newShape(def).spatial {
		var got []string
		collect := func(row Row) bool {
			got = append(got, format(def, row))
			return true
		}
		if _, err := ask(r.t.Context(), r.Cache, &r.view, []*catalog.Table{def}, func() {
			r.view.Table(0).Search(col, spatial.Box{MinX: -1e30, MinY: -1e30, MaxX: 1e30, MaxY: 1e30}, collect)
			r.view.Table(0).Unboxed(col, collect)
			if rows := r.view.Table(0).Len(); rows != int64(len(got)) {
				r.t.Errorf("Len is %d, for %d rows", rows, len(got))
			}
		}); err != nil {
			r.t.Fatal(err)
		}
		r.compare(got, "SELECT * FROM "+name)
	}
}

// window searches a column, and unless the cache would forward, compares the rows with PostGIS's.
func (r *rig) window(def *catalog.Table, column string, box spatial.Box) (fills int, err error) {
	r.t.Helper()
	var got []string
	fills, err = ask(r.t.Context(), r.Cache, &r.view, []*catalog.Table{def}, func() {
		got = nil
		r.view.Table(0).Search(def.ColumnIndex(column), box, func(row Row) bool {
			got = append(got, format(def, row))
			return true
		})
	})
	if rect := box.Rect(); err == nil {
		r.compare(got, fmt.Sprintf("SELECT * FROM %s WHERE %s::geometry && ST_MakeEnvelope(%v, %v, %v, %v)",
			def.Name, column, rect.MinX, rect.MinY, rect.MaxX, rect.MaxY))
	}
	return fills, err
}

// warm repeats a window until it is answered.
func (r *rig) warm(def *catalog.Table, column string, box spatial.Box) {
	r.t.Helper()
	pgtest.Eventually(r.t, "the window is answered", func() bool {
		_, err := r.window(def, column, box)
		return err == nil
	})
}

func square(x, y, half float64) spatial.Box {
	return spatial.Rect{MinX: x - half, MinY: y - half, MaxX: x + half, MaxY: y + half}.Box()
}

// keepRunning runs statements in a loop on a connection of its own, until stop is called.
func keepRunning(t *testing.T, db *pgtest.Database, next func(i int) string) (stop func()) {
	conn, done := db.Connect(t), make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for i := 0; ; i++ {
			select {
			case <-done:
				return
			default:
			}
			if _, err := conn.Exec(context.Background(), next(i)); err != nil {
				t.Error(err)
				return
			}
		}
	})
	stop = sync.OnceFunc(func() {
		close(done)
		running.Wait()
	})
	t.Cleanup(stop)
	return stop
}

// noise is SQL for text that does not compress, so that it is stored out of line.
const noise = `(SELECT string_agg(md5(random()::text), '') FROM generate_series(1, 200))`

// places is SQL for a table of random points in a square of side 10.
func places(rows int) string {
	return fmt.Sprintf(`SELECT setseed(0.5);
		CREATE TABLE places (id int PRIMARY KEY, name text, geom geometry(Point, 4326), geog geography(Point, 4326));
		INSERT INTO places SELECT id, 'place ' || id, p, p
		FROM (SELECT id, ST_Point(10 * random(), 10 * random(), 4326) p FROM generate_series(1, %d) id) s;
		CREATE INDEX ON places USING gist (geom); CREATE INDEX ON places USING gist (geog); ANALYZE places;`, rows)
}
