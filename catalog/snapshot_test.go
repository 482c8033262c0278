package catalog_test

import (
	"slices"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestTableIsDescribed(t *testing.T) {
	f := newFixture(t)
	f.run(t, `CREATE TABLE shops (gone int, region text COLLATE "en-x-icu", id int, kind regclass, lon float8, lat float8,
			geog geography GENERATED ALWAYS AS (ST_Point(lon, lat)::geography) STORED, PRIMARY KEY (id, region) INCLUDE (lon));
		ALTER TABLE shops DROP gone;
		SELECT pgnear.cache_table('shops')`)
	shops := f.served(t, "shops")
	if !slices.Equal(shops.Key, []int{1, 0}) || !slices.Equal(shops.Leaves, []catalog.OID{shops.OID}) {
		t.Errorf("key %v, leaves %v", shops.Key, shops.Leaves)
	}
	region, id, kind, geog := shops.Columns[0], shops.Columns[1], shops.Columns[2], shops.Columns[5]
	if region.Num != 2 || !region.Collation.Deterministic || region.Collation.Bytewise || !id.Indexed || !id.NotNull || !kind.Unstable {
		t.Errorf("columns: %+v", shops.Columns)
	}
	if geog.Spatial != catalog.Geography || geog.SpatialIndex || geog.Generated != "(public.st_point(lon, lat))::public.geography" {
		t.Errorf("geog: %+v", geog)
	}
	places := f.served(t, "places")
	name, detail, geom := places.Columns[1], places.Columns[2], places.Columns[3]
	if !name.Collation.Bytewise || geom.Spatial != catalog.Geometry || !geom.SpatialIndex || geom.Type != f.refresh(t).Geometry {
		t.Errorf("columns: %+v", places.Columns)
	}
	if want := []catalog.OID{pgtype.TimestamptzOID, f.oid(t, "mood", "regtype")}; !slices.Equal(detail.BaseTypes, want) {
		t.Errorf("base types %v, want %v", detail.BaseTypes, want)
	}
	if described, err := catalog.Describe(t.Context(), f.conn, shops.OID); err != nil || described.Signature != shops.Signature {
		t.Errorf("Describe gave %+v, %v", described, err)
	}
}

func TestNamesResolveAsInPostgreSQL(t *testing.T) {
	f := newFixture(t, "CREATE EXTENSION citext")
	f.run(t, `CREATE SCHEMA app; CREATE TABLE app.places (); CREATE TEMP TABLE places (); CREATE TEMP TABLE geometry ();
		CREATE FUNCTION app.st_x(public.geometry) RETURNS float8 RETURN 0;
		CREATE FUNCTION pg_temp.st_y(public.geometry) RETURNS float8 RETURN 0;
		CREATE OPERATOR app.&& (LEFTARG = int, RIGHTARG = int, FUNCTION = int4eq)`)
	f.Exec(t, "REVOKE EXECUTE ON FUNCTION ST_Z FROM PUBLIC")
	s := f.refresh(t)
	temp := pgtest.Value[string](t, f.Database, "SELECT relnamespace::regnamespace::text FROM pg_class WHERE relname = 'geometry'")
	appFirst, appLast, tempFirst := []string{"pg_catalog", "app", "public"}, []string{"pg_catalog", "public", "app"}, []string{temp, "pg_catalog", "public"}

	function := func(path []string, schema, name string) bool {
		candidates, ok := s.Functions(path, schema, name)
		return ok && len(candidates) > 0
	}
	operator := func(path []string, name string) bool {
		candidates, ok := s.Operators(path, "", name)
		return ok && len(candidates) > 0
	}
	for name, holds := range map[string]bool{
		"table found":                     s.Resolve(appLast, "", "places") != nil,
		"table hidden by a schema":        s.Resolve(appFirst, "", "places") == nil,
		"table hidden by a temporary one": s.Resolve(tempFirst, "", "places") == nil,
		"qualified table":                 s.Resolve(tempFirst, "public", "places") != nil && s.Resolve(nil, "app", "places") == nil,
		"type found":                      s.Type(publicPath, "", "geometry").OID == s.Geometry,
		"type hidden by a table":          s.Type(tempFirst, "", "geometry") == nil,
		"function found":                  function(publicPath, "", "st_x") && function(appFirst, "public", "st_x"),
		"function with a user's rival":    !function(appLast, "", "st_x"),
		"temporary function ignored":      function(tempFirst, "", "st_y"),
		"function that is not public":     !function(publicPath, "", "st_z"),
		"operator with a user's rival":    operator(publicPath, "&&") && !operator(appLast, "&&"),
		"another extension's operators":   operator(publicPath, "=") && !s.Opaque,
		"enum labels":                     slices.Equal(s.Type(publicPath, "", "mood").Labels, []string{"calm", "busy"}),
		"array type":                      s.TypeByOID(s.TypeByOID(s.Geometry).Array).Origin == catalog.PostGIS,
		"cast":                            s.Cast(s.Geometry, s.Geography).Context == 'i',
	} {
		if !holds {
			t.Errorf("%s: wrong", name)
		}
	}
	candidates, _ := s.Functions(publicPath, "", "st_asgeojson")
	if !slices.ContainsFunc(candidates, func(c *catalog.Function) bool {
		return slices.Equal(c.ArgTypes, []catalog.OID{s.Geometry, pgtype.Int4OID, pgtype.Int4OID}) &&
			slices.Equal(c.Defaults, []string{"9", "8"}) && c.ArgNames[1] == "maxdecimaldigits" && c.Volatility == 'i'
	}) {
		t.Error("ST_AsGeoJSON(geometry) is not described")
	}
}

func TestMayReadFollowsPrivileges(t *testing.T) {
	f := newFixture(t)
	group := f.NewRole(t, "readers", "")
	user := f.NewRole(t, "user", "")
	role := f.oid(t, user.Name, "regrole")
	for _, step := range []struct {
		sql                  string
		count, idOnly, whole bool
	}{
		{"SELECT", false, false, false},
		{"GRANT SELECT (id) ON places TO " + user.Name, true, true, false},
		{"GRANT SELECT ON places TO " + group.Name + "; GRANT " + group.Name + " TO " + user.Name, true, true, true},
		{"ALTER ROLE " + user.Name + " NOINHERIT; REVOKE " + group.Name + " FROM " + user.Name, true, true, false},
		{"REVOKE USAGE ON SCHEMA public FROM PUBLIC", false, false, false},
		{"ALTER ROLE " + user.Name + " SUPERUSER", true, true, true},
		{"ALTER TABLE places ENABLE ROW LEVEL SECURITY", false, false, false},
	} {
		f.Exec(t, step.sql)
		s := f.refresh(t)
		places := s.Tables[0]
		got := []bool{s.MayRead(role, places, nil), s.MayRead(role, places, []int{0}), s.MayRead(role, places, []int{0, 3})}
		if want := []bool{step.count, step.idOnly, step.whole}; !slices.Equal(got, want) {
			t.Errorf("after %s: %v, want %v", step.sql, got, want)
		}
	}
}

func TestHazards(t *testing.T) {
	f := newFixture(t)
	f.run(t, `CREATE FUNCTION mine(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN true; END';
		CREATE FUNCTION fire() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
		CREATE OPERATOR ### (RIGHTARG = int, FUNCTION = mine);
		CREATE VIEW "Seen" AS SELECT 1;
		CREATE TABLE plain (id serial PRIMARY KEY, at timestamptz DEFAULT now() CHECK (id > 0), token uuid DEFAULT gen_random_uuid());
		CREATE TABLE guarded (); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
		CREATE TABLE country (id int PRIMARY KEY);
		CREATE TABLE city (id int PRIMARY KEY REFERENCES country ON DELETE CASCADE);
		CREATE TABLE street (city int REFERENCES city ON DELETE SET NULL, plain int REFERENCES plain);
		CREATE TRIGGER fire BEFORE UPDATE ON street FOR EACH ROW EXECUTE FUNCTION fire();
		CREATE TABLE logs (id int) PARTITION BY LIST (id); CREATE TABLE logs_1 PARTITION OF logs DEFAULT;
		CREATE TRIGGER fire BEFORE INSERT ON logs_1 FOR EACH ROW EXECUTE FUNCTION fire();
		CREATE TABLE setter (x text DEFAULT set_config('role', 'none', false));
		CREATE TABLE checked (x int CHECK (### x));
		CREATE TABLE indexed (x int); CREATE INDEX ON indexed (mine(x));
		CREATE TABLE ruled (); CREATE RULE r AS ON INSERT TO ruled DO ALSO DELETE FROM places;
		CREATE DOMAIN tame AS int CHECK (VALUE > 0);
		CREATE DOMAIN wild AS int CHECK (mine(VALUE)); CREATE TYPE holder AS (x wild[]); CREATE DOMAIN wrapped AS holder;
		CREATE TABLE trips (id int PRIMARY KEY, geom geometry) PARTITION BY LIST (id); CREATE TABLE trips_1 PARTITION OF trips DEFAULT;
		SELECT pgnear.cache_table('trips')`)
	s := f.refresh(t)
	const cached, runs, call, write = catalog.Cached, catalog.RunsCode, catalog.CallRunsCode, catalog.WriteRunsCode
	for word, want := range map[string]catalog.Hazard{
		"PLACES": cached, "trips": cached, "trips_1": cached, "country": write,
		"mine": call, "###": runs, "set_config": call, "query_to_xml": call, "table_to_xml": call, "addgeometrycolumn": call,
		"wild": runs, "_wild": runs, "holder": runs, "wrapped": runs, "cache_table": call,
		"Seen": runs | write, "guarded": runs | write,
		"logs": write, "setter": write, "checked": write, "indexed": write, "ruled": write, "pg_settings": write, "spatial_ref_sys": write,
		"plain": 0, "tame": 0, "st_dwithin": 0, "random": 0, "nextval": 0, "count": 0, "system": 0, "=": 0, "<->": 0,
	} {
		if got := s.Hazard([]byte(word)); got != want {
			t.Errorf("Hazard(%s) = %04b, want %04b", word, got, want)
		}
	}
	word := []byte("A_Rather_Long_Identifier_That_Does_Not_Fit_In_A_Small_Stack_Buffer_At_All")
	if n := testing.AllocsPerRun(10, func() { s.Hazard(word) }); n != 0 {
		t.Errorf("Hazard allocates %v times", n)
	}
	if s.Opaque {
		t.Error("opaque without a cast")
	}
	f.run(t, "CREATE FUNCTION size(mood) RETURNS int RETURN 1; CREATE CAST (mood AS int) WITH FUNCTION size AS IMPLICIT")
	if !f.refresh(t).Opaque {
		t.Error("not opaque with a user's cast")
	}
}
