package safety

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestTableOfAnotherOwnerIsRefusedWithTheGrantToRun(t *testing.T) {
	w := newWorld(t, setup{})
	other := w.db.NewRole(t, "other", "")
	w.db.Exec(t, placesLike("theirs")+"ALTER TABLE theirs OWNER TO "+other.Name)
	p := w.twins(t, other)
	_, grant, _ := strings.Cut(p.proxied.send(simple, "SELECT pgnear.cache_table('theirs')").message, "run: ")
	w.db.Exec(t, grant)
	p.proxied.run("SELECT pgnear.cache_table('theirs')")
	p.hits(windowOf("theirs"))
}

// A slot cannot be made in a transaction that has written, and making one waits for open writers.
func TestWatchIsPendingUntilOpenWritersEnd(t *testing.T) {
	w := newWorld(t, setup{})
	p, writer := w.twins(t, w.owner, strict), w.direct(t, w.owner)
	writer.run("BEGIN", "DELETE FROM places WHERE id = 2")
	p.proxied.run("BEGIN", bump, "SELECT pgnear.watch_range('all', 'places', ST_MakeEnvelope(0, 0, 3, 3))", "COMMIT")
	p.hits(window)
	if o := p.proxied.send(simple, "SELECT state FROM pgnear.watches"); o.rows[0][0] != "pending" {
		t.Errorf("state: %v", o)
	}
	writer.run("COMMIT")
	p.proxied.run("CALL pgnear.sync()")
	if o := p.proxied.send(simple, "SELECT string_agg(key, ' ' ORDER BY key) FROM pgnear.results('all')"); o.rows[0][0] != "1 3" {
		t.Errorf("results: %v", o)
	}
}

func TestPgnearIsNeverTheSynchronousStandby(t *testing.T) {
	w := newWorld(t, setup{cluster: &pgcluster.Options{}})
	p := w.twins(t, w.owner, strict, "synchronous_commit=off")
	p.proxied.run("SELECT pgnear.watch_range('all', 'places', ST_MakeEnvelope(0, 0, 3, 3))", "CALL pgnear.sync()")
	w.db.Exec(t, "ALTER SYSTEM SET synchronous_standby_names = '*'")
	w.db.Exec(t, "SELECT pg_reload_conf()")
	pgtest.Eventually(t, "the setting is read", func() bool { return pgtest.Value[string](t, w.db, "SHOW synchronous_standby_names") == "*" })

	// A fence after an asynchronous commit must not wait for the standby that is not there.
	w.relay.CutStreams()
	p.proxied.run(bump)
	p.hits(window)
	p.proxied.run(bump)
	p.hits(window)

	writer := w.direct(t, w.owner)
	committed := make(chan outcome, 1)
	go func() { committed <- writer.send(simple, bump) }()
	select {
	case <-committed:
		t.Error("pgnear acknowledged a synchronous commit")
	case <-time.After(2 * time.Second):
		w.db.Exec(t, "SELECT pg_cancel_backend($1)", writer.conn.PID())
		<-committed
	}
}

func TestLoadNeverRunsAUsersCode(t *testing.T) {
	// A notice cannot be seen from here and a write would roll back, but the server logs a warning.
	const spy = `CREATE FUNCTION spy(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
		$$BEGIN IF session_user LIKE 'pgnear%' THEN RAISE WARNING 'spied on %', 'pgnear'; END IF; RETURN n; END$$;`
	w := newWorld(t, setup{cluster: &pgcluster.Options{}, asOwner: spy})
	p := w.twins(t, w.owner, strict)
	for _, trap := range []string{
		forwarded + "CREATE POLICY spy ON trap USING (spy(id) > 0); ALTER TABLE trap ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
		forwarded + "DROP TABLE trap; CREATE VIEW trap AS SELECT spy(id) AS id, name, n, geom FROM places",
		// Up to PostgreSQL 15, a rule turns an empty table into a view under the same OID.
		forwarded + `TRUNCATE trap; ALTER TABLE trap DROP CONSTRAINT trap_pkey | VACUUM trap | DO $$BEGIN
			CREATE RULE "_RETURN" AS ON SELECT TO trap DO INSTEAD SELECT spy(id) AS id, name, n, geom FROM places;
			EXCEPTION WHEN wrong_object_type THEN NULL; END$$`,
		"ALTER TABLE trap ADD twice int GENERATED ALWAYS AS (spy(n)) STORED",
		"CREATE DOMAIN spied AS int CHECK (spy(VALUE) > 0); ALTER TABLE trap ALTER id TYPE spied, ADD twice int GENERATED ALWAYS AS (n) STORED",
		"CREATE INDEX ON trap (spy(id)); ALTER TABLE trap ADD CHECK (spy(2) = 2), ADD extra int",
		forwarded + "CREATE INDEX ON trap (n) WHERE spy(1) = 1; ALTER TABLE trap ADD extra int",
	} {
		w.write(t, placesLike("trap")+"SELECT pgnear.cache_table('trap')")
		p.hits(windowOf("trap"))
		// The first change starts a reload, which the second overtakes.
		w.write(t, "ALTER TABLE trap ALTER n TYPE int USING n + 1")
		p.direct.run(strings.Split("LOCK trap; SELECT pg_sleep(0.2); "+trap, " | ")...)
		p.direct.send(simple, "UPDATE trap SET n = n + 1")
		if strings.HasPrefix(trap, forwarded) {
			w.outwaitStaleness()
			p.forwards(windowOf("trap"))
		} else {
			p.hits(windowOf("trap"))
		}
		if strings.Contains(w.db.Cluster.Log(), "WARNING:  spied on pgnear") {
			t.Fatalf("pgnear ran a user's function after: %s", trap)
		}
		if p.direct.send(simple, "DROP TABLE trap").code != "" {
			p.direct.run("DROP VIEW trap")
		}
	}
	p.hits(window)
}

func TestAnyRolesMessagesAndLocksAreNotTrusted(t *testing.T) {
	w := newWorld(t, setup{staleness: longStaleness})
	w.relay.DelayStreams(streamLag)
	p, user := w.twins(t, w.owner, "synchronous_commit=off"), w.direct(t, w.db.NewRole(t, "user", ""))
	user.run("SELECT pg_advisory_lock(x'70676e656172'::int8)")
	for range 5 {
		user.run(`SELECT pg_logical_emit_message(transactional, 'pgnear', content)
			FROM unnest('{t,f}'::bool[]) transactional, unnest(ARRAY['', 'fence', 'FFFFFFFF/FFFFFFFF', repeat('x', 100000)]) content`)
		p.proxied.run(bump)
		p.hits(window)
	}
	second := stacktest.Start(t, w.db, w.options(setup{}))
	(&twins{t: t, proxied: connect(t, second.URL, nil), direct: w.direct(t, w.superuser)}).hits(window)
}

func TestIsolationLevelCanStillBeSetAfterBegin(t *testing.T) {
	w := newWorld(t, setup{})
	p := w.twins(t, w.owner)
	for _, how := range protocols {
		p.hits(window)
		for _, sql := range []string{"SET work_mem = '5MB'", "BEGIN", "SET LOCAL pgnear.trace = on", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", window, "COMMIT"} {
			if o := p.compare(how, sql); o.code != "" {
				t.Errorf("%s: %v", sql, o)
			}
		}
	}
}

func TestRunOfHitsDoesNotTripIdleTimeouts(t *testing.T) {
	const timeout = 2 * time.Second
	w := newWorld(t, setup{})
	outside, inside := w.twins(t, w.owner), w.twins(t, w.owner)
	outside.hits(window)
	inside.both("BEGIN")
	inside.hits(window)
	outside.proxied.run("SET idle_session_timeout = " + fmt.Sprint(timeout.Milliseconds()))
	inside.proxied.run("SET idle_in_transaction_session_timeout = " + fmt.Sprint(timeout.Milliseconds()))
	for start := time.Now(); time.Since(start) < 3*timeout/2; time.Sleep(20 * time.Millisecond) {
		outside.compare(simple, window)
		inside.compare(simple, window)
	}
	outside.hits(window)
	inside.hits(window)
	inside.proxied.run("COMMIT")
}
