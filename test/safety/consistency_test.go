package safety

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
)

const bump = "UPDATE places SET n = n + 1 WHERE id = 1"

const hiddenWriters = `
	CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS $$` + bump + ` RETURNING n$$;
	CREATE FUNCTION innocent() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN bump(); END';
	CREATE FUNCTION bump_twice(int, int) RETURNS int LANGUAGE sql AS 'SELECT bump()';
	CREATE FUNCTION field(places) RETURNS int LANGUAGE sql AS 'SELECT bump()';
	CREATE FUNCTION bump_row() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM bump(); RETURN NEW; END';
	CREATE PROCEDURE bump_and_fail() LANGUAGE plpgsql AS 'BEGIN PERFORM bump(); COMMIT; RAISE division_by_zero; END';
	CREATE OPERATOR ### (LEFTARG = int, RIGHTARG = int, FUNCTION = bump_twice);
	CREATE AGGREGATE tally(int) (SFUNC = bump_twice, STYPE = int);
	CREATE DOMAIN audited AS int CHECK (bump() > 0);
	CREATE VIEW alias AS TABLE places;
	CREATE VIEW counter AS SELECT bump();
	CREATE TABLE triggered (n int); CREATE TRIGGER bump AFTER INSERT ON triggered EXECUTE FUNCTION bump_row();
	CREATE TABLE deferred (n int);
	CREATE CONSTRAINT TRIGGER bump AFTER INSERT ON deferred INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION bump_row();
	CREATE TABLE ruled (n int); CREATE RULE bump AS ON INSERT TO ruled DO ALSO ` + bump + `;
	CREATE TABLE guarded AS SELECT 1 AS n; CREATE POLICY bump ON guarded USING (bump() > 0);
	ALTER TABLE guarded ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
	CREATE TABLE cities (id int PRIMARY KEY); INSERT INTO cities VALUES (1);
	ALTER TABLE places ADD city int DEFAULT 1 REFERENCES cities ON UPDATE CASCADE;`

func TestReadYourWritesHoweverTheWriteIsHidden(t *testing.T) {
	w := newWorld(t, setup{asOwner: hiddenWriters, staleness: longStaleness})
	w.relay.DelayStreams(streamLag)
	reader, writer := w.twins(t, w.owner), w.proxied(t, w.owner)
	writer.run("PREPARE saved AS " + bump)
	for name, statements := range map[string][]string{
		"plain":                    {bump},
		"block":                    {"BEGIN", bump, "COMMIT"},
		"chained block":            {"BEGIN", bump, "COMMIT AND CHAIN", bump, "END"},
		"trigger":                  {"INSERT INTO triggered VALUES (1)"},
		"deferred trigger":         {"BEGIN", "INSERT INTO deferred VALUES (1)", "COMMIT"},
		"rule":                     {"INSERT INTO ruled VALUES (1)"},
		"cascade":                  {"UPDATE cities SET id = id + 1"},
		"writable view":            {"UPDATE alias SET n = n + 1 WHERE id = 1"},
		"view that calls":          {"TABLE counter"},
		"function":                 {"SELECT bump()"},
		"function declared stable": {"SELECT innocent()"},
		"function in escapes":      {`SELECT U&"b\0075mp"()`},
		"function in a string":     {"SELECT query_to_xml('SELECT bump()', true, true, '')"},
		"function as a field":      {"SELECT (NULL::places).field"},
		"operator":                 {"SELECT 1 ### 1"},
		"aggregate":                {"SELECT tally(n) FROM generate_series(1, 2) n"},
		"domain":                   {"SELECT 1::audited"},
		"policy":                   {"SELECT * FROM guarded"},
		"CTE":                      {"WITH done AS (" + bump + " RETURNING id) SELECT * FROM done"},
		"DO":                       {"DO $$BEGIN " + bump + "; END$$"},
		"MERGE":                    {"MERGE INTO places USING (VALUES (1)) v (id) ON places.id = v.id WHEN MATCHED THEN UPDATE SET n = n + 1"},
		"COPY of an update":        {"COPY (" + bump + " RETURNING id) TO STDOUT"},
		"EXPLAIN ANALYZE":          {"EXPLAIN ANALYZE " + bump},
		"EXECUTE":                  {"EXECUTE saved"},
		"held cursor":              {"BEGIN", "DECLARE c CURSOR WITH HOLD FOR SELECT bump()", "COMMIT"},
		"procedure that fails":     {"CALL bump_and_fail()"},
		"two-phase commit":         {"BEGIN", bump, "PREPARE TRANSACTION 'hidden'", "COMMIT PREPARED 'hidden'"},
		"asynchronous commit":      {"BEGIN", "SET LOCAL synchronous_commit = off", bump, "COMMIT"},
	} {
		t.Log(name)
		// A statement's first run may be treated with more care than its later ones.
		for _, how := range []protocol{simple, simple, prepared, prepared} {
			reader.hits(window)
			before := pgtest.Value[int](t, w.db, "SELECT n + city FROM places WHERE id = 1")
			for _, sql := range statements {
				writer.send(how, sql)
			}
			reader.same(window)
			if pgtest.Value[int](t, w.db, "SELECT n + city FROM places WHERE id = 1") == before {
				t.Fatalf("%s wrote nothing", name)
			}
			if name == "held cursor" {
				writer.run("CLOSE c")
			}
		}
	}
	for id := 100; id < 103; id++ {
		row := strings.NewReader(fmt.Sprintf("%d\tPOINT(1 2)\t\\N\n", id))
		if _, err := writer.conn.CopyFrom(t.Context(), row, "COPY places (id, geom, city) FROM STDIN"); err != nil {
			t.Fatal(err)
		}
		reader.hits(window)
	}
}

func TestReadYourWritesThroughAFunctionMadeAMomentAgo(t *testing.T) {
	w := newWorld(t, setup{asOwner: "CREATE TABLE report AS SELECT 1 AS n", staleness: longStaleness})
	w.relay.DelayStreams(streamLag)
	reader, writer := w.twins(t, w.owner), w.proxied(t, w.owner)
	reader.hits(window)
	w.write(t, "CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS $$"+bump+" RETURNING n$$")
	writer.run("SELECT bump()")
	reader.hits(window)

	writer.run("TABLE report", "TABLE report")
	reader.hits(window)
	writer.run("DROP TABLE report; CREATE VIEW report AS SELECT bump() AS n")
	for range 3 {
		writer.run("TABLE report")
		reader.hits(window)
	}
}

func TestEachLevelSeesWhatItPromises(t *testing.T) {
	w := newWorld(t, setup{})
	w.relay.DelayStreams(streamLag)
	strictReader, defaultReader, boundedReader := w.twins(t, w.owner, strict), w.twins(t, w.owner), w.twins(t, w.owner, bounded)
	for _, write := range []string{bump, "SET LOCAL synchronous_commit = off; " + bump} {
		for range 3 {
			w.write(t, write)
			strictReader.hits(window)
		}
		for _, reader := range []*twins{defaultReader, boundedReader} {
			w.write(t, write)
			w.outwaitStaleness()
			reader.hits(window)
		}
	}
	defaultReader.both("SET pgnear.consistency = off")
	defaultReader.forwards(window)
	defaultReader.both("BEGIN", "SET LOCAL pgnear.consistency = strict")
	w.write(t, bump)
	defaultReader.hits(window)
	defaultReader.both("COMMIT")
	defaultReader.forwards(window)
	defaultReader.both("RESET pgnear.consistency")
	defaultReader.hits(window)

	user := w.db.NewRole(t, "user", "")
	w.db.Exec(t, "ALTER ROLE "+user.Name+" SET pgnear.consistency = off")
	w.twins(t, user).forwards(window)
}

func TestReadsAreForwardedWhileTheStreamIsStalled(t *testing.T) {
	w := newWorld(t, setup{})
	reader := w.twins(t, w.owner)
	reader.hits(window)
	resume := w.relay.StallStreams()
	w.proxied(t, w.owner).run("SET synchronous_commit = off", bump)
	if o := reader.compare(simple, window); o.fromMemory() {
		t.Error("a hit without the stream")
	}
	resume()
	reader.hits(window)
}

func TestOpenWriterStallsNoRead(t *testing.T) {
	w := newWorld(t, setup{})
	reader, writer := w.twins(t, w.owner, strict), w.proxied(t, w.owner)
	for i, open := range []*session{w.direct(t, w.owner), w.proxied(t, w.owner)} {
		open.run("BEGIN", fmt.Sprintf("UPDATE places SET name = 'uncommitted' WHERE id = %d", 5+i))
		reader.hits(window)
		writer.run(bump)
		reader.hits(window)
	}
}

func TestTransactionSeesItsOwnWrites(t *testing.T) {
	w := newWorld(t, setup{asOwner: hiddenWriters})
	p := w.twins(t, w.owner)
	for _, write := range []string{bump, "SELECT bump()", "TABLE counter", "INSERT INTO triggered VALUES (1)", "TRUNCATE places"} {
		p.both("BEGIN")
		p.hits(window)
		p.both("ROLLBACK")
		var seen []string
		for _, s := range []*session{p.proxied, p.direct} {
			s.run("BEGIN", write, "SAVEPOINT later", "ROLLBACK TO later")
			seen = append(seen, s.send(prepared, window).String()+s.send(simple, window).String())
			s.run("ROLLBACK")
		}
		if seen[0] != seen[1] {
			t.Errorf("after %s:\npgnear:   %s\ndatabase: %s", write, seen[0], seen[1])
		}
	}
	p.hits(window)
}

func TestSnapshotTransactionsAreForwardedHoweverTheyWereSet(t *testing.T) {
	w := newWorld(t, setup{})
	writer := w.proxied(t, w.owner)
	user := w.db.NewRole(t, "user", "")
	w.db.Exec(t, "ALTER ROLE "+user.Name+" SET default_transaction_isolation = 'repeatable read'")
	check := func(p *twins, statements ...string) {
		t.Helper()
		p.both(statements...)
		p.forwards(window)
		writer.run(bump)
		p.forwards(window)
		p.both("COMMIT", "SET default_transaction_isolation = 'read committed'")
		p.hits(window)
	}
	check(w.twins(t, user), "BEGIN")
	check(w.twins(t, w.owner, "default_transaction_isolation=serializable"), "BEGIN")
	p := w.twins(t, w.owner)
	p.hits(window)
	for _, statements := range [][]string{
		{"BEGIN ISOLATION LEVEL REPEATABLE READ"},
		{"START TRANSACTION READ ONLY, ISOLATION LEVEL SERIALIZABLE"},
		{"BEGIN", "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"},
		{"BEGIN; SET transaction_isolation = 'serializable'"},
		{"BEGIN ISOLATION LEVEL REPEATABLE READ", "COMMIT AND CHAIN"},
		{"SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE", "BEGIN"},
		{"SELECT set_config('default_transaction_isolation', 'repeatable read', false)", "BEGIN"},
		{"SET default_transaction_isolation = 'repeatable read'", "BEGIN", "SET default_transaction_isolation = 'read committed'"},
	} {
		check(p, statements...)
	}
}

func TestFailedTransactionGetsNoHit(t *testing.T) {
	p := newWorld(t, setup{})
	reader := p.twins(t, p.owner)
	reader.both("BEGIN", "SAVEPOINT sound")
	reader.hits(window)
	reader.both("SELECT 1 / 0")
	reader.forwards(window)
	reader.both("ROLLBACK TO sound")
	reader.same(window)
	reader.both("COMMIT")
	reader.hits(window)
}

func TestConnectionNeverGoesBackInTime(t *testing.T) {
	w := newWorld(t, setup{staleness: longStaleness, asOwner: `CREATE VIEW alias AS TABLE places;
		CREATE FUNCTION peek() RETURNS int STABLE LANGUAGE sql AS 'SELECT max(n) FROM places'`})
	w.relay.DelayStreams(streamLag)
	reader := w.twins(t, w.owner, bounded)
	for _, forwarded := range []string{
		"SELECT n, random() FROM places", "TABLE alias", "SELECT peek()", "COPY places TO STDOUT", "SELECT n FROM places FOR SHARE",
	} {
		for range 3 {
			reader.hits(window)
			w.write(t, bump)
			reader.proxied.run(forwarded)
			reader.same(window)
		}
	}
}

func TestStatementsThatDoMoreThanReadAlwaysRun(t *testing.T) {
	w := newWorld(t, setup{asOwner: "CREATE SEQUENCE runs"})
	p := w.twins(t, w.owner)
	p.hits(window)
	const where = " WHERE geom && ST_MakeEnvelope(0, 0, 1, 1)"
	for _, sql := range []string{
		"WITH done AS (" + bump + ") SELECT id FROM places" + where,
		"SELECT id, nextval('runs') FROM places" + where,
		"SELECT id FROM places" + where + " AND random() < 2",
		"SELECT id FROM places" + where + " FOR UPDATE",
		"SELECT id INTO TEMP copied FROM places" + where,
	} {
		for _, how := range protocols {
			if o := p.proxied.send(how, sql); o.fromMemory() || o.code != "" {
				t.Errorf("%s: %s, %v", sql, o.trace, o)
			}
			p.proxied.run("DROP TABLE IF EXISTS copied")
		}
	}
	if !pgtest.Value[bool](t, w.db, "SELECT n = 3 AND last_value = 3 FROM places, runs WHERE id = 1") {
		t.Error("a repeat did not run")
	}
	p.hits(window)
}

// The other table shares its name with a function, pgnear.events.
func TestPlainReadsOfOtherTablesCostNoFence(t *testing.T) {
	w := newWorld(t, setup{asOwner: "CREATE TABLE events (id int PRIMARY KEY)", staleness: longStaleness})
	p := w.twins(t, w.owner)
	p.proxied.run("SELECT * FROM events WHERE id = 1")
	p.hits(window)
	p.hits(window)
	// No fence can complete now, once there is a commit to wait for.
	defer w.relay.StallStreams()()
	w.write(t, "UPDATE places SET n = n")
	for range 5 {
		p.proxied.run("SELECT * FROM events WHERE id = 2")
		if o := p.compare(simple, window); !o.fromMemory() {
			t.Fatal(o.trace)
		}
	}
}

// A commit that waits for a synchronous standby is in the stream, but no snapshot sees it yet.
func TestHitIsNeverNewerThanTheDatabase(t *testing.T) {
	w := newWorld(t, setup{cluster: &pgcluster.Options{Settings: map[string]string{"synchronous_commit": "local", "synchronous_standby_names": "absent"}}})
	reader, writer := w.twins(t, w.owner, bounded), w.direct(t, w.owner, "synchronous_commit=on")
	reader.hits(window)
	committed := make(chan outcome, 1)
	go func() { committed <- writer.send(simple, bump) }()
	const waiting = " FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
	pgtest.Eventually(t, "the commit waits", func() bool { return pgtest.Value[int](t, w.db, "SELECT count(*)"+waiting) == 1 })
	w.outwaitStaleness()
	reader.same(window)
	w.db.Exec(t, "SELECT pg_cancel_backend(pid)"+waiting)
	<-committed
	w.outwaitStaleness()
	reader.hits(window)
}
