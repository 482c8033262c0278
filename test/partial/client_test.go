package partial

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// The data is as dense as that of bench/data.sql, on a sixth of the area. It takes about 20 MB.
const (
	side   = 4
	schema = `SELECT setseed(0.42);
		CREATE TABLE places (id bigint PRIMARY KEY, name text NOT NULL, geom geometry(Point, 4326) NOT NULL);
		INSERT INTO places SELECT id, 'place ' || id, ST_Point(4 * random(), 4 * random(), 4326) FROM generate_series(1, 160000) id;
		CREATE TABLE zones (id int PRIMARY KEY, geom geometry(Polygon, 4326) NOT NULL);
		INSERT INTO zones SELECT id, ST_Buffer(ST_Point(id % 40 * 0.1 + 0.05, id / 40 * 0.1 + 0.05, 4326), 0.05, 32) FROM generate_series(0, 1599) id;
		CREATE INDEX ON places USING gist (geom); CREATE INDEX ON zones USING gist (geom); ANALYZE`

	windowSide = 0.07 // about 50 places
)

func point(x, y float64) string { return fmt.Sprintf("ST_Point(%.5f, %.5f, 4326)", x, y) }

func window(x, y float64) string {
	return fmt.Sprintf("SELECT id, name FROM places WHERE geom && ST_Expand(%s, %v)", point(x, y), windowSide/2)
}

func nearest(x, y float64) string {
	return fmt.Sprintf("SELECT id, name FROM places ORDER BY geom <-> %s LIMIT 10", point(x, y))
}

func join(x, y float64) string {
	return fmt.Sprintf("SELECT z.id, count(*) FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE z.geom && ST_Expand(%s, 0.05) GROUP BY z.id", point(x, y))
}

// client talks to a cold pgnear of its own.
type client struct {
	*rand.Rand
	t     *testing.T
	stack *stacktest.Stack
	conn  *pgconn.PgConn
	trace string
}

func newClient(t *testing.T, db *pgtest.Database, memory int64) *client {
	c := &client{Rand: rand.New(rand.NewPCG(1, 1)), t: t}
	c.stack = stacktest.Start(t, db, stacktest.Options{Tables: []string{"places", "zones"}, Memory: memory, NoMonitor: true})
	config, err := pgconn.ParseConfig(c.stack.URL + "&options=-cpgnear.trace%3Don")
	if err != nil {
		t.Fatal(err)
	}
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { c.trace = notice.Message }
	if c.conn, err = pgconn.ConnectConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.conn.Conn().Close() })
	return c
}

// in returns a random place in a square.
func (c *client) in(left, bottom, size float64) (x, y float64) {
	return left + size*c.Float64(), bottom + size*c.Float64()
}

// run sends statements, and returns the share of reads that did not reach the database.
// A fill counts as one more miss.
func (c *client) run(count int, statement func(i int) string) (hitRate float64, fills int) {
	c.t.Helper()
	before, reads, forwards := c.stack.Cache.Stats().Fills, 0, 0
	for i := range count {
		sql := statement(i)
		if err := c.conn.Exec(c.t.Context(), sql).Close(); err != nil {
			c.t.Fatal(err)
		}
		if strings.HasPrefix(sql, "SELECT") {
			if reads++; strings.HasPrefix(c.trace, "pgnear: forward") {
				forwards++
			}
		}
	}
	stats := c.stack.Cache.Stats()
	// The side stores may run a little over until the next heartbeat.
	if stats.Bytes > stats.Budget+stats.Budget/8 {
		c.t.Errorf("%d bytes are held, of a budget of %d", stats.Bytes, stats.Budget)
	}
	fills = int(stats.Fills - before)
	return 1 - float64(forwards+fills)/float64(reads), fills
}

func (c *client) expect(what string, goal float64, count int, statement func(i int) string) {
	c.t.Helper()
	rate, fills := c.run(count, statement)
	if c.t.Logf("%s: %.1f%% hits, %d fills", what, 100*rate, fills); rate < goal {
		c.t.Errorf("%s: the goal is %.0f%%; the last trace was %q", what, 100*goal, c.trace)
	}
}
