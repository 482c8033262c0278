package safety

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// partitionedLike is placesLike in two partitions, one of them with its columns in another order.
func partitionedLike(table string) string {
	return strings.ReplaceAll(`CREATE TABLE $t (id int PRIMARY KEY, name text, n int, geom geometry) PARTITION BY RANGE (id);
		CREATE TABLE $t_low PARTITION OF $t FOR VALUES FROM (0) TO (6);
		CREATE TABLE $t_high (geom geometry, n int, gone int, name text, id int NOT NULL); ALTER TABLE $t_high DROP gone;
		ALTER TABLE $t ATTACH PARTITION $t_high FOR VALUES FROM (6) TO (50);
		INSERT INTO $t SELECT i, 'place ' || i, 0, ST_Point(i, i) FROM generate_series(1, 10) i;
		GRANT SELECT ON $t TO PUBLIC;`, "$t", table)
}

type schemaChange struct {
	name        string
	partitioned bool
	// before runs before the table is cached. Each step is a transaction, and is followed by no other write.
	before string
	steps  []string
}

// forwarded begins a step after which the table cannot be served.
const forwarded = "/* forwarded */ "

var schemaChanges = []schemaChange{
	{name: "columns", steps: []string{
		"ALTER TABLE $t ADD extra int DEFAULT 7",
		"ALTER TABLE $t ADD noise float8 DEFAULT random()",
		"ALTER TABLE $t DROP name",
		"ALTER TABLE $t RENAME n TO swap; ALTER TABLE $t RENAME extra TO n; ALTER TABLE $t RENAME swap TO extra",
		"ALTER TABLE $t DROP noise, ADD noise float8",
		"UPDATE $t SET n = 1; ALTER TABLE $t ADD late text; UPDATE $t SET late = 'x' WHERE id = 1",
	}},
	{name: "rewrites", steps: []string{
		"ALTER TABLE $t ALTER geom TYPE geometry USING ST_Translate(geom, 95, 0)",
		"ALTER TABLE $t ALTER n TYPE numeric(5, 2), ALTER name TYPE varchar(20)",
		"ALTER TABLE $t ALTER id TYPE int USING id + 20",
		"CLUSTER $t USING $t_pkey",
	}},
	{name: "enum", before: "CREATE TYPE $t_mood AS ENUM ('calm'); ALTER TABLE $t ADD mood $t_mood DEFAULT 'calm';", steps: []string{
		"ALTER TYPE $t_mood RENAME VALUE 'calm' TO 'quiet'",
		"ALTER TYPE $t_mood ADD VALUE 'busy' BEFORE 'quiet'",
		"UPDATE $t SET mood = 'busy' WHERE id = 2",
	}},
	{name: "names", steps: []string{
		forwarded + "ALTER TABLE $t RENAME TO $t_old",
		"UPDATE $t_old SET n = 5; ALTER TABLE $t_old RENAME TO $t",
		"CREATE TABLE $t_new (LIKE $t INCLUDING ALL); INSERT INTO $t_new SELECT * FROM $t WHERE id < 4;" +
			"ALTER TABLE $t RENAME TO $t_old; ALTER TABLE $t_new RENAME TO $t",
		forwarded + "DROP TABLE $t",
		forwarded + "CREATE VIEW $t AS SELECT * FROM $t_old WHERE id = 9",
		"DROP VIEW $t; CREATE TABLE $t (id text PRIMARY KEY, geom geometry); INSERT INTO $t VALUES ('a', 'POINT(1 1)')",
	}},
	{name: "keys", steps: []string{
		"ALTER TABLE $t DROP CONSTRAINT $t_pkey, ADD PRIMARY KEY (name, id)",
		"ALTER TABLE $t REPLICA IDENTITY FULL",
		"CREATE UNIQUE INDEX $t_id ON $t (id); ALTER TABLE $t REPLICA IDENTITY USING INDEX $t_id; UPDATE $t SET id = -id",
		forwarded + "DROP INDEX $t_id; INSERT INTO $t VALUES (-1, 'twin', 0, NULL)",
		"ALTER TABLE $t REPLICA IDENTITY DEFAULT",
	}},
	{name: "inheritance", steps: []string{
		forwarded + "CREATE TABLE $t_child () INHERITS ($t); INSERT INTO $t_child VALUES (77, '', 0, 'POINT(1 1)')",
		"ALTER TABLE $t_child NO INHERIT $t",
	}},
	{name: "uncached", steps: []string{
		forwarded + "SELECT pgnear.uncache_table('$t')",
		"DELETE FROM $t WHERE id = 2; SELECT pgnear.cache_table('$t')",
	}},
	{name: "partitions", partitioned: true, steps: []string{
		"UPDATE $t SET id = id + 20 WHERE id = 1",
		"CREATE TABLE $t_more (LIKE $t); INSERT INTO $t_more VALUES (60, 'more', 0, 'POINT(6 6)');" +
			"ALTER TABLE $t ATTACH PARTITION $t_more DEFAULT",
		"INSERT INTO $t_more VALUES (61, 'leaf', 0, 'POINT(6 6)')",
		"TRUNCATE $t_low",
		"ALTER TABLE $t DETACH PARTITION $t_high",
		"UPDATE $t_high SET n = 9; ALTER TABLE $t ATTACH PARTITION $t_high FOR VALUES FROM (6) TO (50)",
		"DROP TABLE $t_more",
		"ALTER TABLE $t DETACH PARTITION $t_low CONCURRENTLY",
		forwarded + "CREATE UNLOGGED TABLE $t_low2 PARTITION OF $t FOR VALUES FROM (0) TO (6); INSERT INTO $t VALUES (1, '', 0, 'POINT(1 1)')",
		"ALTER TABLE $t_low2 SET LOGGED",
		"TRUNCATE $t",
	}},
}

func TestSchemaChangesMadeAnywhere(t *testing.T) {
	for _, why := range everyNews {
		t.Run(string(why), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, setup{staleness: why.staleness()})
			w.relay.DelayStreams(streamLag)
			for i, change := range schemaChanges {
				t.Run(change.name, func(t *testing.T) { change.check(t, w, fmt.Sprint("table", i), why) })
			}
		})
	}
}

func (c schemaChange) check(t *testing.T, w *world, table string, why news) {
	named := strings.NewReplacer("$t", table).Replace
	create := placesLike
	if c.partitioned {
		create = partitionedLike
	}
	w.write(t, create(table)+named(c.before+"SELECT pgnear.cache_table('$t')"))
	reader, migrator := w.twins(t, w.owner), w.direct(t, w.owner)
	if why == madeThroughProxy {
		migrator = w.proxied(t, w.owner)
	}
	peek := named("SELECT now() FROM $t")
	reader.hits(windowOf(table))
	for _, step := range c.steps {
		t.Log(step)
		if why == seenForwarded {
			// Planning a statement checks the whole catalog, which would hide a gap in the smaller check.
			reader.both(peek)
			reader.same(windowOf(table))
		}
		migrator.run(named(step))
		switch why {
		case olderThanBound:
			w.outwaitStaleness()
		case seenForwarded:
			reader.both(peek)
		}
		if strings.HasPrefix(step, forwarded) {
			reader.forwards(windowOf(table))
		} else {
			reader.hits(windowOf(table))
		}
	}
	w.proxied(t, w.owner).run(named("UPDATE $t SET geom = ST_Translate(geom, 0, 1)"))
	reader.hits(windowOf(table))
}

func TestPreparedStatementGetsPostgreSQLsErrorAfterItsResultChanges(t *testing.T) {
	w := newWorld(t, setup{staleness: longStaleness})
	p, other := w.twins(t, w.owner), w.twins(t, w.owner)
	p.hits(window)
	other.proxied.run("ALTER TABLE places ADD extra int")
	other.hits(window)
	if o := p.compare(prepared, window); o.code != "0A000" {
		t.Errorf("got %v", o)
	}
	p.hits(window)
}

func TestTableIsWritableAgainAfterItsKeyIsDropped(t *testing.T) {
	w := newWorld(t, setup{})
	p := w.twins(t, w.owner)
	p.hits(window)
	w.write(t, "ALTER TABLE places DROP CONSTRAINT places_pkey")
	pgtest.Eventually(t, "the table can be updated", func() bool { return p.direct.send(simple, bump).code == "" })
	w.outwaitStaleness()
	p.forwards(window)
	w.write(t, "ALTER TABLE places ADD PRIMARY KEY (id)")
	p.hits(window)
}

func TestRefusedTableStaysWritable(t *testing.T) {
	w := newWorld(t, setup{asOwner: `CREATE TABLE keyless AS TABLE places; CREATE UNLOGGED TABLE fleeting (LIKE places INCLUDING ALL);
		CREATE MATERIALIZED VIEW frozen AS TABLE places`})
	p := w.twins(t, w.owner, strict)
	for _, table := range []string{"keyless", "fleeting", "frozen"} {
		if o := p.proxied.send(simple, "SELECT pgnear.cache_table('"+table+"')"); o.code == "" {
			t.Errorf("%s was accepted", table)
		}
		// Nor does it help to go around the function.
		w.db.Exec(t, "INSERT INTO pgnear.cached_table VALUES ('public', '"+table+"')")
		p.forwards(windowOf(table))
	}
	p.hits(window)
	w.outwaitStaleness()
	w.write(t, "UPDATE keyless SET n = 1; DELETE FROM fleeting")
}

func TestGeneratedColumns(t *testing.T) {
	w := newWorld(t, setup{tables: []string{"shops"}, asOwner: `
		CREATE TABLE shops (id int PRIMARY KEY, lon float8, lat float8, geom geometry GENERATED ALWAYS AS (ST_Point(lon, lat)) STORED,
			label text GENERATED ALWAYS AS ('shop ' || id::text) STORED);
		INSERT INTO shops VALUES (1, 1, 1), (2, 2, 2)`})
	p := w.twins(t, w.owner)
	for _, write := range []string{
		"SELECT", "INSERT INTO shops VALUES (3, 3, 3), (4, NULL, 4)", "UPDATE shops SET lon = 150 WHERE id = 1", "UPDATE shops SET id = id + 10, lon = 5",
		"DELETE FROM shops WHERE id = 12", "ALTER TABLE shops ALTER label DROP EXPRESSION; UPDATE shops SET label = 'free'",
	} {
		p.proxied.run(write)
		p.hits(windowOf("shops"))
	}
}

func TestMigrationDoesNotWaitForPgnear(t *testing.T) {
	w := newWorld(t, setup{asOwner: placesLike("other"), tables: []string{"other"}})
	p := w.twins(t, w.owner, strict)
	p.hits(window)
	migrator := w.direct(t, w.owner, "lock_timeout=10s")
	resume := w.relay.StallStreams()
	for i := range 3 {
		migrator.run(fmt.Sprintf("ALTER TABLE places ADD column_%d float8 DEFAULT random()", i))
		w.outwaitStaleness() // pgnear starts to reload, and cannot finish
	}
	resume()
	p.hits(window)

	migrator.run("BEGIN", "ALTER TABLE places ADD held int")
	w.write(t, "UPDATE other SET n = 1; CREATE TABLE unrelated ()")
	p.hits(windowOf("other"))
	migrator.run("COMMIT")
	p.hits(window)
}

func TestMigrationWorksWhilePgnearIsDown(t *testing.T) {
	w := newWorld(t, setup{})
	w.twins(t, w.owner).hits(window)
	w.stack.Stop()
	w.write(t, "ALTER TABLE places ALTER n TYPE text, DROP name; UPDATE places SET n = 'new'")
	w.write(t, "ALTER TABLE places RENAME TO former; CREATE TABLE places (LIKE former INCLUDING ALL); INSERT INTO places TABLE former; DROP TABLE former")
	options := w.options(setup{})
	options.Tables = nil
	w.stack = stacktest.Start(t, w.db, options)
	w.twins(t, w.owner).hits(window)
}
