package watch

import (
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestSchemaChangesKeepResultsTrue(t *testing.T) {
	w := running(t, taxis+`CREATE TYPE mood AS ENUM ('calm', 'busy');
		ALTER TABLE taxis ADD mood mood DEFAULT 'calm';
		INSERT INTO taxis (id, geom) SELECT i, p(i, i) FROM generate_series(1, 20) i;
		SELECT pgnear.watch_range('calm', 'taxis', square(0, 0, 10), filter => $$mood = 'calm'$$)`)
	for _, change := range []string{
		`ALTER TABLE taxis DROP COLUMN status; UPDATE taxis SET mood = 'busy' WHERE id = 2`,
		`ALTER TABLE taxis ALTER geom TYPE geometry(Point, 3857) USING ST_Translate(geom, -5, -5)`,
		`ALTER TABLE taxis ALTER id TYPE bigint USING id + 100`,
		`UPDATE taxis SET mood = 'busy' WHERE id = 107`,
		`ALTER TYPE mood RENAME VALUE 'calm' TO 'idle'; ALTER TYPE mood RENAME VALUE 'busy' TO 'calm'`,
		`VACUUM FULL taxis`,
		`ALTER TABLE taxis REPLICA IDENTITY FULL; UPDATE taxis SET id = -id, mood = 'calm' WHERE id % 2 = 0`,
	} {
		w.sync()
		w.exec(change)
		w.sync()
		w.wantResult("calm", `SELECT id FROM taxis WHERE mood = 'calm' AND ST_Intersects(geom, square(0, 0, 10))`)
	}
}

func TestPartitionedTable(t *testing.T) {
	w := running(t, taxis+`CREATE TABLE fleet (city int, id int, geom geometry, PRIMARY KEY (city, id)) PARTITION BY LIST (city);
		CREATE TABLE fleet1 PARTITION OF fleet FOR VALUES IN (1);
		CREATE TABLE fleet2 (geom geometry, id int NOT NULL, city int NOT NULL);
		INSERT INTO fleet VALUES (1, 1, p(1, 1)), (1, 2, p(2, 2));
		INSERT INTO fleet2 VALUES (p(3, 3), 3, 2);
		SELECT pgnear.watch_range('w', 'fleet', square(0, 0, 10))`)
	w.wantEvents("w enter (1,1)", "w enter (1,2)")
	w.exec(`ALTER TABLE fleet ATTACH PARTITION fleet2 FOR VALUES IN (2)`)
	w.wantEvents("w enter (2,3)")
	w.exec(`UPDATE fleet SET city = 2 WHERE id = 1`)
	w.wantEvents("w exit (1,1)", "w enter (2,1)")
	w.exec(`TRUNCATE fleet1`)
	w.wantEvents("w exit (1,2)")
	w.exec(`ALTER TABLE fleet DETACH PARTITION fleet2`)
	w.wantEvents("w exit (2,1)", "w exit (2,3)")
}

func TestValuesStoredOutOfLine(t *testing.T) {
	w := running(t, taxis+`ALTER TABLE zones ADD open boolean DEFAULT true, ADD note text, ALTER geom SET STORAGE EXTERNAL, ALTER note SET STORAGE EXTERNAL;
		INSERT INTO zones VALUES (1, ST_Buffer(p(0, 0), 5, 500), true, 'a' || repeat('x', 9000));
		SELECT pgnear.watch_range('open', 'zones', p(1, 1), filter => 'open')`)
	w.wantEvents("open enter 1")
	w.exec(`SELECT pgnear.watch_range('noted', 'zones', p(1, 1), filter => $$note LIKE 'a%' AND id < 3$$)`)
	w.wantEvents("noted enter 1")
	w.exec(`UPDATE zones SET open = false`)
	w.exec(`UPDATE zones SET open = true, id = 2`)
	w.wantEvents("noted exit 1", "noted enter 2", "open exit 1", "open enter 2")
	w.stop()
	w.exec(`UPDATE zones SET id = 3`)
	w.start()
	w.wantEvents("noted exit 2", "open exit 2", "open enter 3")
}

func TestKeysAreTextAndOrderedAsThePrimaryKey(t *testing.T) {
	w := running(t, `CREATE TABLE things (n numeric, name text COLLATE "en-x-icu", geom geometry, PRIMARY KEY (name, n));
		INSERT INTO things SELECT n, name, 'POINT(1 1)' FROM unnest('{-1, 9, 10}'::numeric[]) n,
			unnest(ARRAY['', 'a', 'B', 'x,y', 'q"r', 'back\slash', E'tab\tand\nline', '(é)', '\N']) name;
		SELECT pgnear.watch_knn('near', 'things', 'POINT(0 0)', 20), pgnear.watch_nearby('pairs', 'things', 'things', 0)`)
	check := func() {
		w.sync()
		w.wantResult("near", `SELECT (name, n), row_number() OVER (ORDER BY geom <-> 'POINT(0 0)', name, n) FROM things ORDER BY 2 LIMIT 20`)
		w.wantResult("pairs", `SELECT (a.name, a.n), (b.name, b.n) FROM things a, things b WHERE (a.name, a.n) < (b.name, b.n) AND a.geom ~= b.geom`)
	}
	check()
	w.exec(`UPDATE things SET n = n * 3`)
	check()
	w.exec(`SELECT pgnear.track('things'); SELECT pgnear.report('things', (name, n)::text, 'POINT(2 2)') FROM things`)
	w.wantRows(`SELECT DISTINCT ST_AsText(geom) FROM things`, "POINT(2 2)")
	w.exec(`SELECT pgnear.untrack('things')`)
	check()
}

func TestTransactionTooLargeToBuffer(t *testing.T) {
	t.Parallel()
	w := newWorld(t, pgtest.NewDatabase(t), taxis+`INSERT INTO taxis SELECT i, repeat('x', 1500), p(i, 50) FROM generate_series(1, 4000) i;`+watchDepot)
	w.memory = 8 << 20
	w.start()
	w.wantEvents()
	const in, out = `UPDATE taxis SET geom = p(id * 10, 0)`, `UPDATE taxis SET geom = p(id, 50)`
	w.exec(in)
	w.wantEvents("depot enter 1")

	// A visit between two such transactions is lost, and that is said.
	w.stop()
	w.exec(out)
	w.exec(in)
	w.start()
	w.wantEvents("depot gap")

	// The same goes for a transaction's registrations and moves.
	w.stop()
	w.exec(`SELECT pgnear.move_watch('depot', square(99, 99, 1))`)
	w.exec(`SELECT pgnear.move_watch('depot', p(30, 0)),
		count(pgnear.watch_range('big' || i, 'taxis', ST_Buffer(p(20, 0), 1, 5000))) FROM generate_series(1, 8) i`)
	w.start()
	w.sync()
	w.wantResult("depot", "SELECT 3")
	w.wantRows(`SELECT count(*) FROM pgnear.watches, pgnear.results(name) WHERE key = '2'`, "8")
}
