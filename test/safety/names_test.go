package safety

import "testing"

func TestSearchPathHoweverItIsSet(t *testing.T) {
	w := newWorld(t, setup{tables: []string{"cached.places"}, asOwner: `
		CREATE SCHEMA cached; CREATE SCHEMA plain; GRANT USAGE ON SCHEMA cached, plain TO PUBLIC;` +
		placesLike("cached.places") + placesLike("plain.places") + `UPDATE cached.places SET n = 1; UPDATE plain.places SET n = 2;
		CREATE FUNCTION wander() RETURNS text LANGUAGE sql AS $$SELECT set_config('search_path', 'plain, public', false)$$`})
	p := w.twins(t, w.owner)
	for _, statements := range [][]string{
		{"SET search_path = plain, public"},
		{"SELECT wander()"},
		{"UPDATE pg_settings SET setting = 'plain, public' WHERE name = 'search_path'"},
		{"BEGIN", "SET LOCAL search_path = plain, public"},
	} {
		for range 2 {
			p.hits(window)
			p.both(statements...)
			p.forwards(window)
			p.both("ROLLBACK", "SET search_path = cached, public")
			p.hits(window)
			p.both("RESET ALL")
		}
	}
	w.twins(t, w.owner, "search_path=plain,public").forwards(window)
	w.twins(t, w.owner, `search_path=nowhere,\ "cached",public`).hits(window)

	user := w.db.NewRole(t, "user", "")
	w.db.Exec(t, "ALTER ROLE "+user.Name+` SET search_path = "$user", cached, public`)
	p = w.twins(t, user)
	p.hits(window)
	w.db.Exec(t, "REVOKE USAGE ON SCHEMA cached FROM PUBLIC")
	w.outwaitStaleness()
	p.hits(window)
	w.db.Exec(t, "CREATE SCHEMA AUTHORIZATION "+user.Name+";"+placesLike(user.Name+".places")+"DELETE FROM "+user.Name+".places WHERE id = 1")
	w.outwaitStaleness()
	p.forwards(window)
}

func TestTemporaryObjectsHideCachedOnes(t *testing.T) {
	w := newWorld(t, setup{staleness: longStaleness, asOwner: `
		CREATE FUNCTION hide() RETURNS void LANGUAGE plpgsql AS 'BEGIN CREATE TEMP TABLE places (LIKE public.places); END'`})
	p, bystander := w.twins(t, w.owner), w.twins(t, w.owner, bounded)
	const create = "CREATE TEMP TABLE places (LIKE public.places)"
	for _, statements := range [][]string{
		{create},
		{"DO $$BEGIN " + create + "; END$$"},
		{"SELECT hide()"},
		{"SELECT * INTO TEMP places FROM public.places WHERE id = 1"},
		{"CREATE TEMP VIEW places AS SELECT * FROM public.places WHERE id = 2"},
		{"CREATE TEMP TABLE other (LIKE places)", "ALTER TABLE other RENAME TO places"},
		{"BEGIN", create + " ON COMMIT DROP"},
	} {
		p.hits(window)
		p.both(statements...)
		// PostgreSQL itself keeps a prepared statement bound to the table that it found first.
		p.same(window)
		clear(p.proxied.statements)
		clear(p.direct.statements)
		p.forwards(window)
		bystander.hits(window)
		p.both("COMMIT", "DISCARD TEMP")
	}
	const cast = "SELECT id FROM places WHERE geom && 'POINT(1 1)'::geometry"
	p.hits(cast)
	p.both("CREATE TEMP TABLE geometry ()")
	p.same(cast)
}

func TestUsersFunctionsAndOperatorsAreNotMistakenForPostGIS(t *testing.T) {
	w := newWorld(t, setup{asOwner: "CREATE SCHEMA mine"})
	p := w.twins(t, w.owner, "search_path=mine,pg_catalog,public")
	for _, c := range []struct{ sql, create, drop string }{
		{
			"SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(1, 1), 2) ORDER BY id",
			"CREATE FUNCTION mine.st_dwithin(geometry, geometry, float8) RETURNS bool RETURN true", "DROP FUNCTION mine.st_dwithin",
		},
		{
			"SELECT id FROM places WHERE ST_DWithin(geom, ST_Point(1, 1), 2) ORDER BY id",
			"CREATE FUNCTION public.st_dwithin(geometry, geometry, int) RETURNS bool RETURN true", "DROP FUNCTION st_dwithin(geometry, geometry, int)",
		},
		{
			window,
			`CREATE FUNCTION mine.never(geometry, geometry) RETURNS bool RETURN false;
				CREATE OPERATOR mine.&& (LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = mine.never)`, "DROP FUNCTION mine.never CASCADE",
		},
		{
			"SELECT id FROM places WHERE geom && ST_MakeEnvelope(0, 0, 9, 9) AND id IN (1, 2) ORDER BY id",
			"CREATE OPERATOR mine.= (LEFTARG = int, RIGHTARG = int, FUNCTION = int4ne)", "DROP OPERATOR mine.= (int, int)",
		},
		{
			"SELECT count(*) FROM places WHERE geom && ST_MakeEnvelope(0, 0, 9, 9)",
			"CREATE AGGREGATE mine.count(*) (SFUNC = int8inc, STYPE = int8, INITCOND = '100')", "DROP AGGREGATE mine.count(*)",
		},
	} {
		p.hits(c.sql)
		w.write(t, c.create)
		w.outwaitStaleness()
		p.forwards(c.sql)
		w.write(t, c.drop)
		w.outwaitStaleness()
		p.hits(c.sql)
	}
}

func TestPostGISInASchemaOfItsOwn(t *testing.T) {
	w := newWorld(t, setup{asSuperuser: `DROP EXTENSION postgis; CREATE SCHEMA "Geo Stuff"; CREATE EXTENSION postgis SCHEMA "Geo Stuff";
		GRANT USAGE ON SCHEMA "Geo Stuff" TO PUBLIC;
		DO $$BEGIN EXECUTE format('ALTER DATABASE %I SET search_path = public, "Geo Stuff"', current_database()); END$$`})
	p := w.twins(t, w.owner)
	p.hits(window)
	p.hits("SELECT id, ST_AsText(geom), ST_Area(ST_Buffer(geom, 1)) FROM places ORDER BY geom <-> ST_Point(0, 0) LIMIT 3")
	p.both("SET search_path = public")
	p.forwards(window)
	p.hits(`SELECT id FROM places WHERE geom OPERATOR("Geo Stuff".&&) "Geo Stuff".ST_MakeEnvelope(0, 0, 5, 5) ORDER BY id`)
}

func TestOtherExtensionsDoNotStopHits(t *testing.T) {
	w := newWorld(t, setup{
		asSuperuser: "CREATE EXTENSION citext; CREATE EXTENSION hstore; CREATE EXTENSION pg_trgm; CREATE EXTENSION postgis_raster; CREATE EXTENSION postgis_topology",
		asOwner:     "ALTER TABLE places ADD label citext DEFAULT 'Mixed', ADD tags hstore DEFAULT 'a=>1'",
	})
	p := w.twins(t, w.owner)
	const near = "SELECT id FROM places WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 5, 5))"
	p.hits(near + " AND name <> 'place 2' AND n = 0 ORDER BY id")
	p.same(near + " AND label = 'mixed' ORDER BY id")
	p.same(window)
}

func TestOutputFollowsTheSessionsSettings(t *testing.T) {
	w := newWorld(t, setup{asOwner: `CREATE TYPE visit AS (at timestamptz, score float8); CREATE DOMAIN moment AS timestamptz;
		ALTER TABLE places ADD at timestamptz DEFAULT '2024-07-01 12:00:00.5Z', ADD day date DEFAULT '2024-02-03',
			ADD span interval DEFAULT '1 year 2 days 03:00', ADD score float8 DEFAULT 0.1::float8 + 0.2::float8, ADD raw bytea DEFAULT '\x00ff41',
			ADD word text DEFAULT 'café', ADD times timestamptz[] DEFAULT '{2024-07-01 12:00Z}', ADD during tstzrange DEFAULT '[2024-07-01 12:00Z,)',
			ADD visit visit DEFAULT '("2024-07-01 12:00Z",0.30000000000000004)', ADD moment moment DEFAULT '2024-07-01 12:00Z',
			ADD spot point DEFAULT '(0.30000000000000004,1)', ADD source regclass DEFAULT 'places'`})
	selecting := func(output string) string {
		return "SELECT " + output + " FROM places WHERE geom && ST_MakeEnvelope(0, 0, 1, 1)"
	}
	outputs := []string{
		"at", "day", "span", "score", "raw", "word", "times", "during", "visit", "moment", "spot", "source",
		"at::text", "at::date", "score::text", "raw::text", "ST_AsBinary(geom)", "ST_Distance(geom, ST_Point(0, 0))",
		"at > '2024-07-01 13:00'", "day = '02/03/2024'",
	}
	p := w.twins(t, w.owner)
	for _, setting := range []string{
		"TimeZone = 'UTC'", "TimeZone = 'Asia/Kathmandu'", "TimeZone = -3.5", "DateStyle = 'German'", "DateStyle = 'ISO, DMY'",
		"IntervalStyle = 'iso_8601'", "extra_float_digits = 0", "extra_float_digits = -3", "bytea_output = 'escape'",
		"client_encoding = 'LATIN1'", "quote_all_identifiers = on",
	} {
		p.both("SET " + setting)
		for _, output := range outputs {
			p.same(selecting(output))
		}
		p.both("RESET ALL")
		p.hits(selecting("at, day, score, raw, word"))
	}
}

func TestOtherEncodingsAndCollations(t *testing.T) {
	for _, database := range []string{"ENCODING LATIN1 LOCALE 'C'", "LOCALE_PROVIDER icu ICU_LOCALE 'sv'"} {
		w := newWorld(t, setup{database: database, asOwner: `UPDATE places SET name = (ARRAY['b', 'A', U&'\00E9', 'z', U&'\00C9'])[id]`})
		p := w.twins(t, w.owner, "client_encoding=UTF8")
		const from = " FROM places WHERE geom && ST_MakeEnvelope(0, 0, 5, 5)"
		p.proxied.run("UPDATE places SET name = name || 'ä'")
		p.hits(window)
		for _, sql := range []string{
			"SELECT name" + from + " ORDER BY name",
			"SELECT min(name), max(name)" + from,
			"SELECT id" + from + " AND name < 'f' ORDER BY id",
			"SELECT id" + from + " AND name ILIKE 'é_' ORDER BY id",
			"SELECT id" + from + " AND name = '€'",
			"SELECT upper(name), length(name), octet_length(name), md5(name)" + from + " ORDER BY id",
		} {
			p.same(sql)
		}
		w.twins(t, w.owner, "client_encoding=SQL_ASCII").same(window)
	}
}
