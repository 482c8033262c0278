package watch

import (
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestRolesSeeOnlyTheirOwnWatches(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t)
	w := newWorld(t, db, oneTaxi+moveIn+watchDepot)
	w.start()
	role := db.NewRole(t, "reader", "")
	reader := connect(t, role.URL)

	reader.wantError(watchDepot, "42501", "permission denied for table")
	w.exec(`GRANT SELECT (id, geom) ON taxis TO ` + role.Name)
	reader.wantError(watchDepot, "42501", "all of its columns")
	w.exec(`GRANT SELECT (status) ON taxis TO ` + role.Name)
	reader.wantError(`SELECT pgnear.watch_join('j', 'taxis', 'zones')`, "42501", "zones")
	for _, sql := range []string{`results('depot')`, `events(0, 'depot')`, `unwatch('depot')`, `move_watch('depot', p(0, 0))`} {
		reader.wantError(`SELECT pgnear.`+sql, "42704", "does not exist")
	}
	for _, table := range []string{"watch", "member", "event", "region", "probe", "signal", "secret", "monitor"} {
		reader.wantError(`TABLE pgnear.`+table, "42501", "permission denied")
	}
	reader.wantError(`SELECT pgnear._results('`+w.rows(`SELECT pgnear._caller()`)[0]+`', 'depot')`, "42501", "internal")

	reader.exec(`SELECT pgnear.watch_within('depot', 'taxis', p(50, 50), 1)`)
	w.wantEvents("depot enter 1")
	reader.wantEvents()
	reader.wantRows(`SELECT name, kind, tbl, owner, state, error FROM pgnear.watches`, "depot within taxis "+role.Name+" active")

	// The caller is the current role, also inside another role's function.
	db.Exec(t, `CREATE FUNCTION kinds() RETURNS SETOF text SECURITY DEFINER LANGUAGE sql AS 'SELECT kind FROM pgnear.events()';
		ALTER FUNCTION kinds OWNER TO `+role.Name)
	w.exec(moveOut)
	w.wantEvents("depot exit 1")
	w.wantRows(`SELECT kinds()`, "enter")
	admin := connect(t, db.URL)
	admin.wantRows(`SET ROLE `+role.Name+`; SELECT key FROM pgnear.results('depot')`, "1")

	w.exec(`REVOKE SELECT (status) ON taxis FROM ` + role.Name + `; ` + moveIn)
	reader.wantError(`SELECT pgnear.results('depot')`, "42501", "permission denied")
	reader.wantFailed("depot", "permission denied")
	reader.wantEvents()
	w.wantEvents("depot enter 1")
	w.exec(`GRANT SELECT ON taxis TO ` + role.Name)
	reader.wantEvents("depot enter 1") // and not the exit that came with the REVOKE
	reader.wantFailed("depot", "permission denied")

	w.exec(`ALTER TABLE taxis ENABLE ROW LEVEL SECURITY`)
	w.wantFailed("depot", "row security")
	w.wantError(`SELECT pgnear.watch_range('again', 'taxis', p(0, 0))`, "42501", "row security")
}

// Promise 5: neither a filter, nor a key's domain, nor an index expression is run as pgnear's role.
func TestUsersCodeIsNeverRun(t *testing.T) {
	w := running(t, `CREATE FUNCTION guard(int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$
		BEGIN
			IF (SELECT rolreplication FROM pg_roles WHERE rolname = current_user) THEN RAISE 'run by %', current_user; END IF;
			RETURN true;
		END $$;
		CREATE DOMAIN code AS numeric CHECK (guard(1));
		CREATE TABLE things (id code PRIMARY KEY, geom geometry);
		INSERT INTO things VALUES (10.5, 'POINT(1 0)'), (9.5, 'POINT(0 1)');
		SELECT pgnear.watch_knn('near', 'things', 'POINT(0 0)', 1),
			pgnear.watch_range('function', 'things', 'POINT(0 1)', filter => 'public.guard(1)'),
			pgnear.watch_range('statements', 'things', 'POINT(0 1)', filter => 'true; DROP TABLE things'),
			pgnear.watch_range('subquery', 'things', 'POINT(0 1)', filter => 'EXISTS (SELECT FROM pgnear.secret)')`)
	for _, name := range []string{"function", "statements", "subquery"} {
		w.wantFailed(name, "filter is not supported")
	}
	w.wantEvents("near enter 9.5 1")
	w.exec(`CREATE TABLE indexed (id int PRIMARY KEY, geom geometry); CREATE INDEX ON indexed (id) WHERE guard(1)`)
	w.wantError(`SELECT pgnear.watch_knn('planned', 'indexed', 'POINT(0 0)', 1)`, "0A000", "may run as pgnear's role")
}

func TestPostGISInItsOwnSchema(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t)
	db.Exec(t, `DROP EXTENSION postgis; CREATE SCHEMA "G I S"; GRANT USAGE ON SCHEMA "G I S" TO PUBLIC; CREATE EXTENSION postgis SCHEMA "G I S"`)
	w := newWorld(t, db, `CREATE TABLE "Odd ""Table""" ("the id" int PRIMARY KEY, "the %s place" "G I S".geography);
		INSERT INTO "Odd ""Table""" VALUES (1, 'LINESTRING(0 0, 1 1)'), (2, 'POINT(5 5)');
		SELECT pgnear.watch_within('near', '"Odd ""Table"""', 'SRID=4326;POINT(0.5 0.5)', 5000), pgnear.track('"Odd ""Table"""')`)
	w.start()
	w.wantEvents("near enter 1")
	w.exec(`SELECT pgnear.report('"Odd ""Table"""', '2', 'SRID=4326;POINT(0.5 0.5)')`)
	w.wantEvents("near enter 2")
	w.wantRows(`SELECT pgnear.safe_region('"Odd ""Table"""', '2') IS NOT NULL`, "t")
}
