package safety

import (
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

const (
	private   = "REVOKE SELECT ON places FROM PUBLIC;"
	idsWindow = "SELECT id FROM places WHERE geom && ST_MakeEnvelope(0, 0, 5, 5) ORDER BY id"
)

func TestRevokeOnAWarmCache(t *testing.T) {
	for _, why := range everyNews {
		t.Run(string(why), func(t *testing.T) {
			w := newWorld(t, setup{asOwner: private, staleness: why.staleness()})
			group, user := w.db.NewRole(t, "readers", ""), w.db.NewRole(t, "user", "")
			names := strings.NewReplacer("$user", user.Name, "$group", group.Name, "$owner", w.owner.Name)
			admin := w.proxied(t, w.superuser)
			p, bystander := w.twins(t, user), w.twins(t, w.owner)
			change := func(sql string) {
				switch sql = names.Replace(sql); why {
				case madeThroughProxy:
					admin.run(sql)
				case olderThanBound:
					w.db.Exec(t, sql)
					w.outwaitStaleness()
				case seenForwarded:
					const peek = "SELECT now(), public.ST_MakeEnvelope(0, 0, id, 1) FROM public.places"
					p.both(peek) // planning it checks the whole catalog, so that must be over
					w.db.Exec(t, sql)
					p.both(peek)
				}
			}
			const qualified = "SELECT * FROM public.places WHERE geom OPERATOR(public.&&) public.ST_MakeEnvelope(0, 0, 5, 5) ORDER BY id"
			for _, c := range []struct{ grant, revoke string }{
				{"GRANT SELECT ON places TO $user", "REVOKE SELECT ON places FROM $user"},
				{"GRANT SELECT ON places TO $group; GRANT $group TO $user", "REVOKE $group FROM $user"},
				{"GRANT pg_read_all_data TO $user", "REVOKE pg_read_all_data FROM $user"},
				{"ALTER ROLE $user SUPERUSER", "ALTER ROLE $user NOSUPERUSER"},
				{"GRANT SELECT (id, name, n, geom) ON places TO $user", "REVOKE SELECT (name) ON places FROM $user"},
				{"GRANT SELECT ON places TO $user", "REVOKE USAGE ON SCHEMA public FROM PUBLIC"},
				{"GRANT USAGE ON SCHEMA public TO PUBLIC", "REVOKE EXECUTE ON FUNCTION ST_MakeEnvelope FROM PUBLIC"},
			} {
				change(c.grant)
				p.hits(qualified)
				change(c.revoke)
				// A plan that PostgreSQL has cached is not checked again for schemas or folded functions.
				clear(p.proxied.statements)
				clear(p.direct.statements)
				p.denied(qualified)
			}
			change("GRANT EXECUTE ON FUNCTION ST_MakeEnvelope TO PUBLIC")
			p.hits(window)
			change("REVOKE SELECT ON places FROM $user")
			p.denied(window) // with statements that were prepared before
			bystander.hits(window)
		})
	}
}

func TestFunctionsThatAreNotNamedNeedTheirPrivilegesToo(t *testing.T) {
	w := newWorld(t, setup{asOwner: "ALTER TABLE places ALTER geom TYPE geometry(Point, 4326) USING ST_SetSRID(geom, 4326)"})
	p := w.twins(t, w.db.NewRole(t, "user", ""), strict)
	const near = " FROM places WHERE geom && ST_MakeEnvelope(0, 0, 1, 1, 4326)"
	for function, sql := range map[string]string{
		"geometry_overlaps":          "SELECT id" + near,
		"geometry_distance_centroid": "SELECT id FROM places ORDER BY geom <-> ST_Point(0, 0, 4326) LIMIT 1",
		"geography(geometry)":        "SELECT geom::geography" + near,
		"int4eq":                     "SELECT id" + near + " AND n IN (0, 1)",
		"float8(int)":                "SELECT id + ST_X(geom)" + near,
		"count()":                    "SELECT count(*)" + near,
	} {
		p.hits(sql)
		w.db.Exec(t, "REVOKE EXECUTE ON FUNCTION "+function+" FROM PUBLIC")
		p.denied(sql)
		w.db.Exec(t, "GRANT EXECUTE ON FUNCTION "+function+" TO PUBLIC")
	}
	p.hits(window)
}

func TestRoleThatDoesNotInheritMayNotRead(t *testing.T) {
	w := newWorld(t, setup{asOwner: private})
	w.twins(t, w.owner).hits(window)
	p := w.twins(t, w.db.NewRole(t, "user", "NOINHERIT IN ROLE "+w.owner.Name))
	p.denied(window)
	p.both("SET ROLE " + w.owner.Name)
	p.hits(window)
}

func TestColumnPrivileges(t *testing.T) {
	w := newWorld(t, setup{asOwner: private + "GRANT SELECT (id, geom) ON places TO PUBLIC"})
	owner, p := w.twins(t, w.owner), w.twins(t, w.db.NewRole(t, "user", ""))
	const from = " FROM places p WHERE geom && ST_MakeEnvelope(0, 0, 5, 5)"
	for _, sql := range []string{
		window,
		"SELECT id" + from + " AND name = 'place 1'",
		"SELECT id" + from + " ORDER BY name",
		"SELECT count(*)" + from + " GROUP BY n",
		"SELECT count(name)" + from,
		"SELECT id FROM (SELECT id, name" + from + ") inner_query ORDER BY id",
		"SELECT id" + from + " AND EXISTS (SELECT name FROM places q WHERE ST_DWithin(p.geom, q.geom, 1)) ORDER BY id",
		"SELECT id" + from + " AND (true OR n = 0) ORDER BY id",
	} {
		owner.same(sql)
		owner.same(sql)
		p.denied(sql)
	}
	p.hits(idsWindow)
}

func TestRoleChangesInEveryForm(t *testing.T) {
	w := newWorld(t, setup{asOwner: private})
	guest := w.db.NewRole(t, "guest", "")
	names := strings.NewReplacer("$guest", guest.Name)
	w.db.Exec(t, names.Replace(`
		CREATE FUNCTION become() RETURNS text LANGUAGE plpgsql AS $$BEGIN SET ROLE $guest; RETURN ''; END$$;
		CREATE FUNCTION become_briefly() RETURNS text LANGUAGE sql AS $$SELECT set_config('role', '$guest', true)$$;
		CREATE FUNCTION become_on_insert() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM become(); RETURN NULL; END';
		CREATE VIEW disguise AS SELECT set_config('role', '$guest', false);
		CREATE TABLE triggered (); CREATE TRIGGER become AFTER INSERT ON triggered EXECUTE FUNCTION become_on_insert();
		CREATE TABLE deferred (); CREATE CONSTRAINT TRIGGER become AFTER INSERT ON deferred INITIALLY DEFERRED
			FOR EACH ROW EXECUTE FUNCTION become_on_insert();
		CREATE TABLE defaulted (role text DEFAULT set_config('role', '$guest', false))`))
	p := w.twins(t, w.superuser)
	for _, c := range []struct {
		statements string
		mayRead    bool
	}{
		{"SET ROLE $guest", false},
		{"set session role '$guest'", false},
		{`SET "role" TO $guest`, false},
		{"SET SESSION AUTHORIZATION $guest", false},
		{"SET session_authorization = '$guest'", false},
		{"SELECT set_config('role', '$guest', false)", false},
		{"SELECT pg_catalog.set_config('session_authorization', '$guest', false)", false},
		{"DO $$BEGIN SET ROLE $guest; END$$", false},
		{"SELECT become()", false},
		{"TABLE disguise", false},
		{"INSERT INTO triggered DEFAULT VALUES", false},
		{"INSERT INTO defaulted DEFAULT VALUES", false},
		{"BEGIN | INSERT INTO deferred DEFAULT VALUES | read | COMMIT", false},
		{"BEGIN | DECLARE c CURSOR FOR SELECT become() | read | FETCH c", false},
		{"PREPARE p AS SELECT become() | read | EXECUTE p | DEALLOCATE p", false},
		{"SELECT 1; SET ROLE $guest; SELECT 2", false},
		{"BEGIN | SET LOCAL ROLE $guest", false},
		{"BEGIN | SELECT become_briefly()", false},
		{"BEGIN | SET ROLE $guest | COMMIT", false},
		{"SET ROLE $guest | BEGIN | RESET ROLE | read | ROLLBACK", false},
		{"SET ROLE $guest | BEGIN | SET LOCAL ROLE NONE | read | COMMIT", false},
		{"SET ROLE $guest | BEGIN | SAVEPOINT s | RESET ROLE | read | ROLLBACK TO s", false},
		{"SET ROLE $guest | BEGIN | RESET ROLE | read | SELECT 1 / 0 | COMMIT", false},
		{"SET ROLE $guest | BEGIN | SET LOCAL ROLE NONE | read | COMMIT AND CHAIN", false},
		{"SET ROLE $guest | RESET ROLE; SELECT 1 / 0", false},
		{"SET ROLE $guest | RESET ALL", false},
		{"SET SESSION AUTHORIZATION $guest | SET ROLE postgres", false},
		{"SET ROLE nobody_at_all", true},
		{"SET ROLE $guest | DISCARD ALL", true},
		{"BEGIN | SET ROLE $guest | ROLLBACK", true},
		{"BEGIN | SET LOCAL ROLE $guest | COMMIT", true},
		{"SELECT become_briefly()", true},
	} {
		t.Log(c.statements)
		for range 2 {
			p.hits(window)
			for sql := range strings.SplitSeq(names.Replace(c.statements), " | ") {
				if sql == "read" {
					p.same(window)
				} else {
					p.both(sql)
				}
			}
			if c.mayRead {
				p.hits(window)
			} else if o := p.compare(prepared, window); o.code != "42501" {
				t.Fatalf("after %s: %v", c.statements, o)
			}
			p.both("ROLLBACK", "RESET SESSION AUTHORIZATION", "RESET ROLE")
		}
	}
	w.twins(t, w.superuser, "role="+guest.Name).denied(window)
}

func TestRowSecurityIsForwardedFromItsFirstCommit(t *testing.T) {
	w := newWorld(t, setup{asOwner: "CREATE POLICY few ON places USING (id < 3)", staleness: longStaleness})
	p, admin := w.twins(t, w.db.NewRole(t, "user", "")), w.proxied(t, w.owner)
	p.hits(window)
	admin.run("ALTER TABLE places ENABLE ROW LEVEL SECURITY")
	p.forwards(window)
	if o := p.proxied.send(simple, "SELECT pgnear.watch_range('all', 'places', ST_MakeEnvelope(0, 0, 9, 9))"); !strings.Contains(o.message, "security") {
		t.Errorf("a watch on it gave %v", o)
	}
	admin.run(bump, "ALTER TABLE places DISABLE ROW LEVEL SECURITY")
	p.hits(window)
}

func TestPartitionsKeepTheirOwnPrivileges(t *testing.T) {
	w := newWorld(t, setup{asOwner: partitionedLike("trips"), tables: []string{"trips", "trips_low"}})
	p, owner := w.twins(t, w.db.NewRole(t, "user", "")), w.twins(t, w.owner)
	owner.hits(windowOf("trips_low"))
	p.hits(windowOf("trips"))
	p.denied(windowOf("trips_low"))
	p.same(windowOf("ONLY trips"))
	owner.proxied.run("UPDATE trips SET n = n + 1")
	owner.hits(windowOf("trips_low"))
	owner.hits(windowOf("trips"))
}

func TestShowRevealsNoConstants(t *testing.T) {
	w := newWorld(t, setup{})
	owner := w.twins(t, w.owner)
	owner.hits("SELECT id FROM places WHERE geom && ST_MakeEnvelope(0, 0, 5, 73737) AND name <> 'classified' /* classified */ ORDER BY id")
	owner.both("SELECT $x$classified$x$, E'classified', U&'classified', 73737.5, x'73737', random() FROM places",
		"SELECT id FROM places WHERE geom && 'classified'::geometry", "SELECT id FROM places WHERE id = 'classified'",
		"SELECT id FROM places WHERE name ~ 'classified' -- classified", "DO $$BEGIN PERFORM 'classified' FROM places; END$$",
		"ALTER ROLE nobody_at_all PASSWORD 'classified'", "SELECT id FROM places WHERE name = 'classified")
	for _, role := range []pgtest.Role{w.db.NewRole(t, "user", ""), w.pgnear} {
		for _, what := range []string{"queries", "tables", "stats"} {
			shown := w.proxied(t, role).send(simple, "SHOW pgnear."+what).String()
			if strings.Contains(shown, "classified") || what != "stats" && strings.Contains(shown, "73737") {
				t.Errorf("SHOW pgnear.%s: %s", what, shown)
			}
		}
	}
}
