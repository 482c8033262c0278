package catalog_test

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestVersionAndSignatureMoveOnlyWhenTheyMust(t *testing.T) {
	f := newFixture(t)
	admin := f.Connect(t)
	for _, step := range []struct {
		sql                string
		version, signature bool
	}{
		{"INSERT INTO places (id) VALUES (1)", false, false},
		{"VACUUM ANALYZE", false, false},
		{"VACUUM FULL places", false, false},
		{"TRUNCATE places", false, false},
		{"CREATE TEMP TABLE scratch (id serial PRIMARY KEY, note text)", false, false},
		{"CREATE TABLE unrelated (id int PRIMARY KEY)", false, false},
		{"CREATE TEMP TABLE places (); SET search_path = public, pg_temp", true, false},
		{"CREATE TEMP VIEW peek AS SELECT 1", true, false},
		{"CREATE FUNCTION one() RETURNS int RETURN 1", true, false},
		{"REVOKE EXECUTE ON FUNCTION lower(text) FROM PUBLIC", true, false},
		{"GRANT SELECT ON places TO PUBLIC", true, false},
		{"CREATE SCHEMA fresh", true, false},
		{"ALTER ROLE " + f.ownerRole.Name + " BYPASSRLS", true, false},
		{"UPDATE spatial_ref_sys SET proj4text = proj4text || ' ' WHERE srid = 3857", true, false},
		{"ALTER TABLE places ADD extra int DEFAULT 7", true, true},
		{"ALTER TABLE places ALTER extra TYPE int USING extra + 1", true, true},
		{"ALTER TABLE places RENAME extra TO more", true, true},
		{"ALTER TABLE places DROP more", true, true},
		{"ALTER TYPE mood RENAME VALUE 'calm' TO 'quiet'", true, true},
		{"ALTER TYPE pair ADD ATTRIBUTE third int", true, true},
		{"ALTER PUBLICATION pgnear DROP TABLE places; ALTER PUBLICATION pgnear ADD TABLE places", true, true},
		{"ALTER PUBLICATION pgnear SET (publish = 'insert'); ALTER PUBLICATION pgnear SET (publish = 'insert, update, delete, truncate')", true, true},
	} {
		before := f.refresh(t)
		pgtest.Exec(t, admin, step.sql)
		after := f.refresh(t)
		if moved := after.Version != before.Version; moved != step.version {
			t.Errorf("%s: version moved = %v", step.sql, moved)
		}
		if moved := after.Tables[0].Signature != before.Tables[0].Signature; moved != step.signature {
			t.Errorf("%s: signature moved = %v", step.sql, moved)
		}
	}
	before := f.refresh(t)
	f.Exec(t, "SELECT pg_reload_conf()")
	pgtest.Eventually(t, "a reload moves the version", func() bool { return f.refresh(t).Version > before.Version })
}

func TestTheSmallerCheckMissesNothingAboutCachedTables(t *testing.T) {
	f := newFixture(t)
	admin, reader := f.Connect(t), f.NewRole(t, "reader", "")
	for _, step := range []struct {
		sql  string
		seen bool
	}{
		{"CREATE FUNCTION one() RETURNS int RETURN 1", false},
		{"UPDATE spatial_ref_sys SET proj4text = proj4text || ' ' WHERE srid = 3857", false},
		{"ALTER TABLE places ADD extra int DEFAULT 7", true},
		{"ALTER TABLE places ALTER extra TYPE int USING extra + 1", true},
		{"ALTER TABLE places RENAME extra TO more", true},
		{"ALTER TYPE mood RENAME VALUE 'calm' TO 'quiet'", true},
		{"ALTER TYPE pair ADD ATTRIBUTE third int", true},
		{"ALTER TABLE places DROP CONSTRAINT places_pkey, ADD PRIMARY KEY (id, more)", true},
		{"CREATE SCHEMA fresh", true},
		{"CREATE TABLE fresh.places ()", true},
		{"GRANT SELECT (id) ON places TO " + reader.Name, true},
		{"GRANT SELECT ON places TO " + reader.Name, true},
		{"GRANT pg_read_all_data TO " + reader.Name, true},
		{"ALTER ROLE " + reader.Name + " NOINHERIT", true},
		{"REVOKE USAGE ON SCHEMA fresh FROM " + pgcluster.Superuser, true},
		{"ALTER PUBLICATION pgnear DROP TABLE places; ALTER PUBLICATION pgnear ADD TABLE places", true},
		{"ALTER PUBLICATION pgnear SET (publish = 'insert'); ALTER PUBLICATION pgnear SET (publish = 'insert, update, delete, truncate')", true},
		{"ALTER TABLE places ENABLE ROW LEVEL SECURITY", true},
		{"ALTER TABLE places RENAME TO former", true},
		{"CREATE TABLE places (LIKE former INCLUDING ALL)", true},
	} {
		before := f.refresh(t)
		pgtest.Exec(t, admin, step.sql)
		if seen := f.refreshOnly(t, catalog.CachedTableDefinitions) != before; seen != step.seen {
			t.Errorf("%s: seen = %v", step.sql, seen)
		}
		if f.refresh(t) == before {
			t.Errorf("%s: the whole check missed it too", step.sql)
		}
	}
}

func (f *fixture) awaitPublished(t *testing.T, want string) {
	t.Helper()
	pgtest.Eventually(t, "the publication holds "+want, func() bool {
		f.refresh(t)
		return want == pgtest.Value[string](t, f.Database, `SELECT coalesce(string_agg(prrelid::regclass::text, ' '
			ORDER BY prrelid::regclass::text), '') FROM pg_publication_rel WHERE prqual IS NULL AND prrelid::regclass::text NOT LIKE 'pgnear.%'`)
	})
}

func TestPublicationFollowsTheTables(t *testing.T) {
	f := newFixture(t)
	for _, step := range []struct{ sql, published string }{
		{`CREATE TABLE trips (id int PRIMARY KEY, geom geometry) PARTITION BY RANGE (id);
			CREATE TABLE trips_1 PARTITION OF trips FOR VALUES FROM (0) TO (10);
			SELECT pgnear.cache_table('trips')`, "places trips_1"},
		{`CREATE TABLE trips_2 PARTITION OF trips DEFAULT PARTITION BY HASH (id);
			CREATE TABLE trips_2a PARTITION OF trips_2 FOR VALUES WITH (MODULUS 1, REMAINDER 0)`, "places trips_1 trips_2a"},
		{"ALTER TABLE trips DETACH PARTITION trips_1", "places trips_2a"},
		{"ALTER TABLE trips_2a REPLICA IDENTITY NOTHING", "places"},
		{"SELECT pgnear.uncache_table('trips'); ALTER TABLE places DROP CONSTRAINT places_pkey", ""},
		{"UPDATE places SET name = ''; ALTER TABLE places ADD PRIMARY KEY (id)", "places"},
		{"ALTER TABLE places RENAME TO former", ""},
		{"CREATE TABLE places (LIKE former INCLUDING ALL)", "places"},
	} {
		f.run(t, step.sql)
		f.awaitPublished(t, step.published)
	}
	for _, sabotage := range []string{
		"DROP PUBLICATION pgnear",
		"ALTER PUBLICATION pgnear SET (publish = 'insert')",
		"ALTER PUBLICATION pgnear SET TABLE places WHERE (id > 5)",
		"ALTER PUBLICATION pgnear SET TABLE places (id, geom)",
	} {
		before := f.served(t, "places")
		f.Exec(t, sabotage)
		if f.refresh(t).Tables[0].Problem == "" {
			t.Errorf("%s: still served", sabotage)
		}
		if f.served(t, "places").Signature == before.Signature {
			t.Errorf("%s: the signature did not move", sabotage)
		}
	}
}

func TestSeveralProcessesMayPublishAtOnce(t *testing.T) {
	f := newFixture(t)
	f.Exec(t, "DROP PUBLICATION pgnear")
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			conn, err := catalog.Connect(t.Context(), f.pgnearRole.URL)
			if err == nil {
				defer conn.Close(t.Context())
				err = catalog.Publish(t.Context(), conn)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	f.awaitPublished(t, "places")
}

func TestRefreshDoesNotWaitForAMigration(t *testing.T) {
	f := newFixture(t)
	f.run(t, `CREATE TABLE shops (id int PRIMARY KEY, geom geometry GENERATED ALWAYS AS (ST_Point(id, id)) STORED);
		SELECT pgnear.cache_table('shops')`)
	f.run(t, "BEGIN; LOCK places, shops")
	f.Exec(t, "CREATE FUNCTION one() RETURNS int RETURN 1")
	ctx, cancel := context.WithTimeout(t.Context(), pgtest.Patience)
	defer cancel()
	s, err := f.watcher.Refresh(ctx, f.conn, catalog.Everything, "")
	if err != nil || s.Tables[0].Problem != "" || s.Tables[1].Problem == "" {
		t.Fatalf("%+v, %v", s, err)
	}
	f.run(t, "COMMIT")
	if expression := f.served(t, "shops").Columns[1].Generated; !strings.Contains(expression, "st_point") {
		t.Errorf("expression %q", expression)
	}
}

func BenchmarkRefresh(b *testing.B) {
	f := newFixture(b)
	b.Run("idle", func(b *testing.B) {
		for b.Loop() {
			f.refresh(b)
		}
	})
	b.Run("cached tables after a commit", func(b *testing.B) {
		for b.Loop() {
			f.run(b, "SELECT pg_current_xact_id()")
			f.refreshOnly(b, catalog.CachedTableDefinitions)
		}
	})
	for name, sql := range map[string]string{"after a commit": "SELECT pg_current_xact_id()", "after DDL": "TRUNCATE places"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				f.run(b, sql)
				f.refresh(b)
			}
		})
	}
}
