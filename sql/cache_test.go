package sql_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/migrations"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func install(t *testing.T) (db *pgtest.Database, owner, pgnear pgtest.Role) {
	t.Helper()
	db = pgtest.NewDatabase(t)
	owner, pgnear = db.NewManagedRoles(t)
	if err := migrations.Up(t.Context(), pgnear.URL); err != nil {
		t.Fatal(err)
	}
	return db, owner, pgnear
}

func TestCacheTableRefusesWithTheReason(t *testing.T) {
	db, owner, pgnear := install(t)
	db.Exec(t, "CREATE EXTENSION postgres_fdw; CREATE SERVER far FOREIGN DATA WRAPPER postgres_fdw; GRANT USAGE ON FOREIGN SERVER far TO PUBLIC")
	conn := pgtest.Connect(t, owner.URL)
	const columns = " (id int PRIMARY KEY, geom geometry)"
	pgtest.Exec(t, conn, `CREATE FUNCTION opaque(text, int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
		CREATE FUNCTION inlined(int) RETURNS int IMMUTABLE RETURN $1 + opaque('', 1);
		CREATE DOMAIN checked AS int CHECK (opaque('', 1) = 1)`)
	const partitioned = "CREATE TABLE t" + columns + " PARTITION BY LIST (id); "
	for _, c := range []struct{ setup, reason string }{
		{"CREATE TABLE t (id int PRIMARY KEY)", "no spatial column"},
		{"CREATE TABLE t (geom geometry)", "no replica identity"},
		{"CREATE TABLE t (id int PRIMARY KEY DEFERRABLE, geom geometry)", "no replica identity"},
		{"CREATE TABLE t" + columns + "; ALTER TABLE t REPLICA IDENTITY NOTHING", "no replica identity"},
		{"CREATE TABLE t (id int UNIQUE, geom geometry); ALTER TABLE t REPLICA IDENTITY FULL", "no primary key"},
		{"CREATE TABLE t (n int, id int PRIMARY KEY GENERATED ALWAYS AS (n) STORED, geom geometry)", "generated"},
		{"CREATE UNLOGGED TABLE t" + columns, "unlogged"},
		{"CREATE TEMP TABLE t" + columns, "temporary"},
		{"CREATE VIEW t AS SELECT ST_Point(0, 0)", "is a view"},
		{"CREATE MATERIALIZED VIEW t AS SELECT ST_Point(0, 0)", "materialized view"},
		{"CREATE FOREIGN TABLE t (geom geometry) SERVER far", "foreign table"},
		{"CREATE TABLE t" + columns + "; CREATE TABLE child () INHERITS (t)", "inheritance children"},
		{partitioned + "CREATE UNLOGGED TABLE leaf PARTITION OF t DEFAULT", "leaf is unlogged"},
		{partitioned + "CREATE TABLE leaf PARTITION OF t DEFAULT; ALTER TABLE leaf REPLICA IDENTITY NOTHING", "leaf has no replica identity"},
		{"CREATE TABLE t" + columns + "; CREATE INDEX ON t (id) WHERE opaque('', 1) = id", "while planning"},
		{"CREATE TABLE t" + columns + "; CREATE INDEX ON t (opaque('', CASE WHEN true THEN 1 ELSE id END))", "while planning"},
		{"CREATE TABLE t" + columns + "; CREATE INDEX ON t ((id::checked))", "while planning"},
		{"CREATE TABLE t" + columns + "; CREATE STATISTICS s ON (inlined(id)) FROM t", "while planning"},
		{"CREATE TABLE t" + columns + "; CREATE INDEX ON t (opaque('', id), ST_Buffer(geom, abs(1)))", ""},
		{partitioned + "CREATE TABLE leaf PARTITION OF t DEFAULT", ""},
		{"CREATE TABLE t (id int NOT NULL UNIQUE, geog geography); ALTER TABLE t REPLICA IDENTITY USING INDEX t_id_key", ""},
		{"CREATE TABLE t" + columns + "; ALTER TABLE t REPLICA IDENTITY FULL", ""},
	} {
		pgtest.Exec(t, conn, "BEGIN; "+c.setup)
		_, err := conn.Exec(t.Context(), "SELECT pgnear.cache_table('t')")
		refusal, _ := errors.AsType[*pgconn.PgError](err)
		if (c.reason == "") != (err == nil) || refusal != nil && (!strings.Contains(refusal.Message, c.reason) || refusal.Hint == "") {
			t.Errorf("%s: got %v, want %q", c.setup, err, c.reason)
		}
		pgtest.Exec(t, conn, "ROLLBACK")
	}

	stranger := db.NewRole(t, "stranger", "")
	db.Exec(t, "CREATE TABLE t"+columns+"; ALTER TABLE t OWNER TO "+stranger.Name)
	grant := "GRANT " + stranger.Name + " TO " + pgnear.Name + ";"
	if err := catalog.CacheTable(t.Context(), pgnear.URL, "t"); err == nil || !strings.Contains(err.Error(), grant) {
		t.Errorf("got %v, want %s", err, grant)
	}
	db.Exec(t, grant)
	if err := catalog.CacheTable(t.Context(), pgnear.URL, "t"); err != nil {
		t.Error(err)
	}
}

func TestOnlyTheOwnerChoosesWhatIsCached(t *testing.T) {
	db, owner, _ := install(t)
	user := db.NewRole(t, "user", "")
	asOwner, asUser := pgtest.Connect(t, owner.URL), pgtest.Connect(t, user.URL)
	pgtest.Exec(t, asOwner, `CREATE TABLE cached (id int PRIMARY KEY, geom geometry); CREATE TABLE other (LIKE cached INCLUDING ALL);
		GRANT ALL ON cached, other TO PUBLIC; SELECT pgnear.cache_table('cached'), pgnear.cache_table('cached')`)
	db.Exec(t, `CREATE FUNCTION on_behalf() RETURNS void SECURITY DEFINER LANGUAGE sql AS $$SELECT pgnear.cache_table('other')$$;
		ALTER FUNCTION on_behalf OWNER TO `+user.Name)
	for _, sql := range []string{
		"SELECT pgnear.cache_table('other')", "SELECT pgnear.uncache_table('cached')", "DELETE FROM pgnear.cached_table",
		"SELECT pgnear._set_cached('10:forged', 'other', true)",
	} {
		_, err := asUser.Exec(t.Context(), sql)
		if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != "42501" {
			t.Errorf("%s: got %v", sql, err)
		}
	}
	if _, err := asOwner.Exec(t.Context(), "SELECT on_behalf()"); err == nil {
		t.Error("a function of another role borrowed its caller's ownership")
	}
	const cached = "SELECT coalesce(string_agg(table_name, ' '), '') FROM pgnear.cached_table"
	if got := pgtest.Value[string](t, db, cached); got != "cached" {
		t.Errorf("cached: %q", got)
	}
	pgtest.Exec(t, asOwner, "SELECT pgnear.uncache_table('cached'), pgnear.uncache_table('other')")
	if got := pgtest.Value[string](t, db, cached); got != "" {
		t.Errorf("cached: %q", got)
	}
}

// Promise 7: pg_dump fails on a table that its role cannot read in full.
func TestBackupRoleCanStillDumpTheDatabase(t *testing.T) {
	db, _, _ := install(t)
	backup := db.NewRole(t, "backup", "IN ROLE pg_read_all_data")
	if out, err := exec.Command(filepath.Join(db.Cluster.BinDir, "pg_dump"), "--file", os.DevNull, backup.URL).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

// A procedure that commits cannot have a SET clause, and so qualifies every name instead.
func TestEveryFunctionPinsItsSearchPath(t *testing.T) {
	db, _, _ := install(t)
	unpinned := pgtest.Value[[]string](t, db, `SELECT array_agg(proname) FROM pg_proc WHERE pronamespace = 'pgnear'::regnamespace
		AND (prokind <> 'p' OR prosecdef) AND prosqlbody IS NULL
		AND NOT EXISTS (SELECT FROM unnest(proconfig) s WHERE s LIKE 'search_path=pg_catalog%pg_temp')`)
	if len(unpinned) > 0 {
		t.Errorf("not pinned: %v", unpinned)
	}
}
