package catalog_test

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/migrations"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var publicPath = []string{"pg_catalog", "public"}

// fixture is a managed database, in which table places is cached and followed by a role that is no superuser.
type fixture struct {
	*pgtest.Database
	ownerRole, pgnearRole pgtest.Role
	owner, conn           *pgx.Conn
	watcher               *catalog.Watcher
}

func newFixture(t testing.TB, setup ...string) *fixture {
	t.Helper()
	f := &fixture{Database: pgtest.NewDatabase(t), watcher: catalog.NewWatcher(nil)}
	t.Cleanup(f.watcher.Close)
	for _, sql := range setup {
		f.Exec(t, sql)
	}
	f.ownerRole, f.pgnearRole = f.NewManagedRoles(t)
	if err := migrations.Up(t.Context(), f.pgnearRole.URL); err != nil {
		t.Fatal(err)
	}
	var err error
	if f.conn, err = catalog.Connect(t.Context(), f.pgnearRole.URL); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = f.conn.Close(t.Context()) })
	f.owner = pgtest.Connect(t, f.ownerRole.URL)
	f.run(t, `CREATE TYPE mood AS ENUM ('calm', 'busy');
		CREATE TYPE pair AS (at timestamptz, moods mood[]);
		CREATE TABLE places (id int PRIMARY KEY, name text, detail pair, geom geometry(Point, 4326));
		CREATE INDEX ON places USING gist (geom);
		SELECT pgnear.cache_table('places')`)
	f.served(t, "places")
	return f
}

// run executes SQL as the tables' owner.
func (f *fixture) run(t testing.TB, sql string) {
	t.Helper()
	pgtest.Exec(t, f.owner, sql)
}

func (f *fixture) refresh(t testing.TB) *catalog.Snapshot {
	t.Helper()
	return f.refreshOnly(t, catalog.Everything)
}

func (f *fixture) refreshOnly(t testing.TB, scope catalog.Scope) *catalog.Snapshot {
	t.Helper()
	var glance string
	if err := f.conn.QueryRow(t.Context(), "SELECT "+catalog.GlanceSQL).Scan(&glance); err != nil {
		t.Fatal(err)
	}
	s, err := f.watcher.Refresh(t.Context(), f.conn, scope, glance)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func (f *fixture) served(t testing.TB, name string) (table *catalog.Table) {
	t.Helper()
	pgtest.Eventually(t, name+" can be served", func() bool {
		table = f.refresh(t).Resolve(publicPath, "", name)
		return table != nil && table.Problem == ""
	})
	return table
}

func (f *fixture) oid(t testing.TB, name, kind string) catalog.OID {
	t.Helper()
	return pgtest.Value[uint32](t, f.Database, "SELECT $1::text::"+kind+"::oid", name)
}
