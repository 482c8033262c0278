package wire

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/stacktest"
)

const touch = "UPDATE places SET name = name WHERE id = 4000"

func TestPipelines(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	end := list(syncing)

	t.Run("hits and forwards keep their order under one Sync", func(t *testing.T) {
		w.same(t, run(window), run("SELECT 1"), run(nearest), run(touch), run(window), end, run(window), end).
			wantOutcomes("hfhffh")
	})
	t.Run("many Syncs sent unread", func(t *testing.T) {
		batch := slices.Concat(run("SELECT pg_sleep(0.001)"), end, run(windowArg, "3"), end, queries(nearest, "SELECT 2"))
		w.same(t, slices.Repeat(batch, 25)).wantOutcomes(strings.Repeat("fhhf", 25))
	})
	t.Run("an error at each position discards the rest of the batch", func(t *testing.T) {
		for _, bad := range [][]message{
			run("SELECT 1/0"), run("SELEC"), run(windowArg, "x"), run(windowArg), list(execute("none", 0)),
			run("SELECT id FROM places WHERE ST_DWithin(geom, 'nonsense', 1)"),
		} {
			for at := range 4 {
				steps := slices.Insert([][]message{run(window), run("SELECT 1"), run(nearest)}, at, bad)
				p := w.same(t, slices.Concat(steps...), end, run(window), end)
				if !strings.HasSuffix(p.outcomes(), "h") {
					t.Errorf("no hit after the error: %q", p.traces)
				}
			}
		}
	})
	t.Run("Flush without Sync", func(t *testing.T) {
		for _, name := range []string{"", "named"} {
			p := connect(t, w.URL)
			p.send(parse(name, windowArg), describe('S', name), flushing)
			p.until("RowDescription")
			p.send(bind("", name, "2"), execute("", 0), flushing)
			contains(t, strings.Join(p.until("Complete"), "\n"), "Complete SELECT 2")
			p.send(syncing)
			p.until("Ready I")
			p.wantOutcomes("h")
		}
	})
	t.Run("row limits below, at and above the row count", func(t *testing.T) {
		for _, limit := range []uint32{1, 2, 5, 6} {
			fetches := slices.Repeat(list(execute("p", limit)), 7)
			w.same(t, queries("BEGIN"), list(parse("s", window), bind("p", "s"), syncing), fetches,
				list(syncing, query("COMMIT"), execute("p", 0))).wantOutcomes("fhf")
		}
	})
	t.Run("formats for each column", func(t *testing.T) {
		b := bind("", "")
		b.ResultFormatCodes = []int16{1, 0, 1}
		w.same(t, list(parse("", window), b, describe('P', ""), execute("", 0))).wantOutcomes("h")
	})
	t.Run("an unnamed statement that was never sent can be forwarded later", func(t *testing.T) {
		w.same(t, run(windowArg, "2"), end, list(bind("", "", "x"), syncing, describe('S', ""), bind("", "", "3"), execute("", 0))).
			wantOutcomes("hfh")
	})
	t.Run("a hit replaces the backend's unnamed statement", func(t *testing.T) {
		w.same(t, run(touch), end, queries(window), list(bind("", ""), execute("", 0))).wantOutcomes("fhf")
	})
	t.Run("a name that SQL gives to another statement", func(t *testing.T) {
		again := list(bind("", "s"), execute("", 0), syncing)
		w.same(t, list(parse("s", window)), again, queries("DEALLOCATE s", "PREPARE s AS SELECT 7"), again).wantOutcomes("hfff")
	})
	t.Run("resets and harmless settings keep hits coming", func(t *testing.T) {
		w.same(t, queries("SET application_name = 'x'", window, "DISCARD ALL", window,
			"SELECT pg_advisory_unlock_all(); CLOSE ALL; UNLISTEN *; RESET ALL;", window, "", "-- ping", window)).
			wantOutcomes("fhfhfhffh")
	})
	t.Run("a notice about a type name is repeated", func(t *testing.T) {
		near := func(point, srid string) string {
			return "SELECT id FROM places WHERE ST_DWithin('SRID=4326;POINT(" + point + ")'::geometry, " +
				"CAST(geom AS geometry), 0.1) AND CAST('POINT(1 1)' AS geography(GEOMETRY," + srid + ")) IS NOT NULL"
		}
		w.same(t, queries(near("1 1", "-1"), near("2.00 1", "-1"), near("1 1", "0")), run(near("3 1", "-1")),
			list(parse("s", near("4 1", "-1")), bind("", "s"), execute("", 0), syncing),
			queries("BEGIN", "DECLARE c CURSOR FOR "+near("1 1", "-1"), "SET client_min_messages = warning", near("1 1", "-1"))).
			wantOutcomes("hhhhhfhfh")
	})
	t.Run("SET TRANSACTION still works after BEGIN", func(t *testing.T) {
		w.same(t, queries("SET work_mem = '5MB'", "BEGIN", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", window, "COMMIT", window)).
			wantOutcomes("fffffh")
	})
}

func TestPreparedStatementAfterDDL(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	p := connect(t, w.URL)
	again := list(bind("", "s"), execute("", 0), syncing)
	p.send(append(list(parse("s", "SELECT * FROM places WHERE geom && ST_Point(1, 1, 4326)")), again...)...)
	p.until("Ready")
	p.wantOutcomes("h")
	w.db.Exec(t, "ALTER TABLE places ADD COLUMN extra int")
	w.WaitServed(t, "places")
	p.send(again...)
	contains(t, strings.Join(p.until("Ready"), "\n"), "0A000 cached plan must not change result type")
}

// TestRandomScripts needs no model of the protocol: PostGIS is one.
func TestRandomScripts(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	scripts := 60
	if n, err := strconv.Atoi(os.Getenv("PGNEAR_WIRE_SCRIPTS")); err == nil {
		scripts = n
	}
	var outcomes strings.Builder
	for seed := range scripts {
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			outcomes.WriteString(w.same(t, randomScript(rand.New(rand.NewPCG(uint64(seed), 0)))).outcomes())
		})
	}
	if hits := strings.Count(outcomes.String(), "h"); hits < outcomes.Len()/10 {
		t.Errorf("only %d of %d statements were hits", hits, outcomes.Len())
	}
}

func randomScript(r *rand.Rand) (script []message) {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	read := func() string { return pick(window, window, nearest, "SELECT 1", "SELECT id FROM notes") }
	statement := func() string {
		switch r.IntN(12) {
		case 0:
			return pick("BEGIN", "BEGIN", "ROLLBACK; BEGIN ISOLATION LEVEL REPEATABLE READ", "BEGIN READ ONLY")
		case 1:
			return pick("COMMIT", "ROLLBACK", "COMMIT AND CHAIN")
		case 2:
			return pick("SAVEPOINT a", "SAVEPOINT a", "RELEASE a", "ROLLBACK TO a")
		case 3:
			return pick("SELECT 1/0", touch, "SET extra_float_digits = 0", "SET LOCAL search_path = nowhere",
				"DEALLOCATE ALL", "CLOSE ALL", "SELECT nothing FROM places")
		case 4, 5:
			return fmt.Sprintf("DECLARE c %s CURSOR %s FOR %s", pick("SCROLL", "BINARY SCROLL", "NO SCROLL"), pick("", "WITH HOLD"), derived)
		case 6, 7:
			return pick("FETCH 2 IN c", "FETCH c", "MOVE 1 c", "FETCH PRIOR c", "FETCH ALL c", "CLOSE c")
		}
		return read()
	}
	for range 40 {
		name, portal := pick("", "", "s"), pick("", "", "p")
		switch r.IntN(14) {
		case 0, 1, 2:
			script = append(script, query(statement()))
		case 3, 4:
			// Handing a held cursor over commits it, so its DECLARE ends the batch.
			sql := statement()
			if script = append(script, run(sql)...); strings.Contains(sql, "HOLD") {
				script = append(script, syncing)
			}
		case 5:
			script = append(append(script, run(statement())...), syncing)
		case 6:
			script = append(script, parse(name, read()), bind(portal, name))
		case 7:
			script = append(script, parse(name, read()), bind(portal, name), execute(portal, uint32(r.IntN(3))))
		case 8:
			script = append(script, bind(portal, "s"), execute(portal, uint32(r.IntN(3))))
		case 9:
			script = append(script, list(describe('S', "s"), describe('P', "p"), execute("p", 1), flushing)[r.IntN(4)])
		case 10:
			script = append(script, list(closing('S', name), closing('P', portal))[r.IntN(2)])
		default:
			script = append(script, syncing)
		}
	}
	return script
}
