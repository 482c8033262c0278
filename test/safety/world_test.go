package safety

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
	"github.com/pgnear/pgnear/test/internal/relay"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const (
	// shortStaleness is for tests that wait it out.
	shortStaleness = 200 * time.Millisecond
	// With longStaleness and a stream that lags, only a fence makes a write visible to the next read.
	longStaleness = 20 * time.Second
	streamLag     = 25 * time.Millisecond
)

// window reads all of table places through its spatial index.
var window = windowOf("places")

func windowOf(table string) string {
	return "SELECT * FROM " + table + " WHERE geom && ST_MakeEnvelope(-100, -100, 100, 100) ORDER BY id"
}

// placesLike makes a table of ten points that anyone may read.
func placesLike(table string) string {
	return fmt.Sprintf(`CREATE TABLE %[1]s (id int PRIMARY KEY, name text, n int, geom geometry);
		INSERT INTO %[1]s SELECT i, 'place ' || i, 0, ST_Point(i, i) FROM generate_series(1, 10) i;
		GRANT SELECT ON %[1]s TO PUBLIC;`, table)
}

// world is a managed database with a cached table places, and a pgnear that reaches it through a relay.
type world struct {
	db            *pgtest.Database
	owner, pgnear pgtest.Role
	superuser     pgtest.Role
	relay         *relay.Relay
	stack         *stacktest.Stack
	staleness     time.Duration
}

type setup struct {
	// cluster, if set, gives the test a cluster of its own.
	cluster *pgcluster.Options
	// database, if set, holds options of CREATE DATABASE.
	database string
	// asSuperuser runs first, and then asOwner, after places is made.
	asSuperuser, asOwner string
	// tables are cached besides places.
	tables    []string
	staleness time.Duration
	memory    int64
}

func newWorld(t *testing.T, s setup) *world {
	t.Helper()
	w := prepareWorld(t, s)
	w.stack = stacktest.Start(t, w.db, w.options(s))
	return w
}

// prepareWorld makes all but pgnear.
func prepareWorld(t *testing.T, s setup) *world {
	t.Helper()
	w := &world{staleness: cmp.Or(s.staleness, shortStaleness)}
	if s.cluster != nil {
		w.db = pgtest.NewCluster(t, *s.cluster).NewDatabase(t)
	} else {
		w.db = pgtest.NewDatabase(t)
	}
	if s.database != "" {
		name := w.db.Name + "_custom"
		w.db.Exec(t, "CREATE DATABASE "+name+" TEMPLATE template0 "+s.database)
		w.db = &pgtest.Database{Name: name, URL: w.db.Cluster.URL(name), Cluster: w.db.Cluster}
		w.db.Exec(t, "CREATE EXTENSION postgis")
	}
	w.superuser = pgtest.Role{Name: pgcluster.Superuser, Password: w.db.Cluster.Password, URL: w.db.URL}
	w.owner, w.pgnear = w.db.NewManagedRoles(t)
	w.db.Exec(t, s.asSuperuser)
	w.direct(t, w.owner).run(placesLike("places") + s.asOwner)
	w.relay = relay.Start(t, w.db.Cluster.Addr())
	return w
}

func (w *world) options(s setup) stacktest.Options {
	return stacktest.Options{
		Upstream: w.relay.Through(w.pgnear.URL), Tables: append([]string{"places"}, s.tables...),
		MaxStaleness: w.staleness, Memory: s.memory,
	}
}

// write runs SQL as the tables' owner, where pgnear does not see it.
func (w *world) write(t *testing.T, sql string) {
	t.Helper()
	w.db.Exec(t, "SET LOCAL ROLE "+w.owner.Name+"; "+sql)
}

// outwaitStaleness returns once every earlier commit is older than the bound.
func (w *world) outwaitStaleness() { time.Sleep(w.staleness) }

func (w *world) direct(t *testing.T, role pgtest.Role, settings ...string) *session {
	t.Helper()
	return connect(t, role.URL, settings)
}

func (w *world) proxied(t *testing.T, role pgtest.Role, settings ...string) *session {
	t.Helper()
	return connect(t, w.stack.URLFor(role.Name, role.Password), settings)
}

func (w *world) twins(t *testing.T, role pgtest.Role, settings ...string) *twins {
	t.Helper()
	return &twins{t: t, proxied: w.proxied(t, role, settings...), direct: w.direct(t, role, settings...)}
}

const (
	strict  = "pgnear.consistency=strict"
	bounded = "pgnear.consistency=bounded"
)

// news is why a reader must see a change to the schema or to privileges.
type news string

const (
	madeThroughProxy news = "made through pgnear"
	olderThanBound   news = "made elsewhere, long enough ago"
	seenForwarded    news = "made elsewhere, and seen by a forwarded read"
)

var everyNews = []news{madeThroughProxy, olderThanBound, seenForwarded}

func (n news) staleness() time.Duration {
	if n == olderThanBound {
		return shortStaleness
	}
	return longStaleness
}
