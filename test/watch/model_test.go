package watch

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

var (
	seed   = flag.Uint64("seed", 1, "seed of the model test")
	rounds = flag.Int("rounds", 20, "rounds of the model test")
)

// modelWatch is a watch and the query that it stands for. In both, @ is its shape.
type modelWatch struct {
	name, register, truth string
	newShape              func() string
	shape                 string

	// A steady watch is never moved or removed, and is owed every visit.
	steady  bool
	members []string
	owed    int // enter and exit events
}

func (w *modelWatch) with(sql string) string { return strings.ReplaceAll(sql, "@", w.shape) }

type model struct {
	*world
	random  *rand.Rand
	watches []*modelWatch
}

// Coordinates are small integers, so that ties and points on edges are common.
func (m *model) point() string { return fmt.Sprintf("p(%d, %d)", m.random.IntN(30), m.random.IntN(30)) }

func (m *model) area() string {
	if m.random.IntN(2) == 0 {
		return fmt.Sprintf("ST_Buffer(%s, %d, 2)", m.point(), 3+m.random.IntN(8))
	}
	return fmt.Sprintf("square(%d, %d, %d)", m.random.IntN(20), m.random.IntN(20), 3+m.random.IntN(10))
}

func (m *model) define() {
	const located = "geom IS NOT NULL AND NOT ST_IsEmpty(geom)"
	m.watches = []*modelWatch{
		{steady: true, newShape: m.area, register: "range($, 'taxis', @)", truth: "SELECT id FROM taxis WHERE ST_Intersects(geom, @)"},
		{steady: true, newShape: m.point, register: "within($, 'taxis', @, 10, filter => $$status = 'free'$$)",
			truth: "SELECT id FROM taxis WHERE ST_DWithin(geom, @, 10) AND status = 'free'"},
		{steady: true, register: "join($, 'taxis', 'depots')", truth: "SELECT t.id, d.id FROM taxis t JOIN depots d ON ST_Intersects(t.geom, d.geom)"},
		{newShape: m.area, register: "range($, 'taxis', @, filter => 'id % 3 <> 0')", truth: "SELECT id FROM taxis WHERE ST_Intersects(geom, @) AND id % 3 <> 0"},
		{newShape: m.area, register: "range($, 'zones', @)", truth: "SELECT id FROM zones WHERE ST_Intersects(geom, @)"},
		{newShape: m.point, register: "within($, 'zones', @, 5)", truth: "SELECT id FROM zones WHERE ST_DWithin(geom, @, 5)"},
		{newShape: m.point, register: "knn($, 'taxis', @, 5)",
			truth: "SELECT id, row_number() OVER (ORDER BY geom <-> @, id) FROM taxis WHERE " + located + " ORDER BY 2 LIMIT 5"},
		{newShape: m.point, register: "knn($, 'taxis', @, 7, false, filter => $$status <> 'free'$$)",
			truth: "SELECT id FROM taxis WHERE status <> 'free' AND " + located + " ORDER BY geom <-> @, id LIMIT 7"},
		{register: "join($, 'taxis', 'zones', other_filter => 'id < 7')",
			truth: "SELECT t.id, z.id FROM taxis t JOIN zones z ON ST_Intersects(t.geom, z.geom) AND z.id < 7"},
		{register: "nearby($, 'taxis', 'taxis', 3)", truth: "SELECT a.id, b.id FROM taxis a JOIN taxis b ON a.id < b.id AND ST_DWithin(a.geom, b.geom, 3)"},
		{register: "nearby($, 'taxis', 'zones', 2)", truth: "SELECT t.id, z.id FROM taxis t JOIN zones z ON ST_DWithin(t.geom, z.geom, 2)"},
	}
	for i, w := range m.watches {
		w.name = fmt.Sprintf("w%d", i)
		m.exec(m.registration(w))
	}
}

func (m *model) registration(w *modelWatch) string {
	if w.newShape != nil {
		w.shape = w.newShape()
	}
	return "SELECT pgnear.watch_" + strings.Replace(w.with(w.register), "$", "'"+w.name+"'", 1)
}

func (m *model) statement() string {
	id, w := m.random.IntN(60), m.watches[m.random.IntN(len(m.watches))]
	switch n := m.random.IntN(100); {
	case n < 45:
		return fmt.Sprintf("INSERT INTO taxis (id, geom) VALUES (%d, %s) ON CONFLICT (id) DO UPDATE SET geom = excluded.geom", id, m.point())
	case n < 52:
		return fmt.Sprintf("UPDATE taxis SET geom = ST_Translate(geom, %d, %d) WHERE id %% 4 = %d", m.random.IntN(5)-2, m.random.IntN(5)-2, id%4)
	case n < 62:
		return fmt.Sprintf("UPDATE taxis SET status = %s WHERE id %% 9 = %d", []string{"'free'", "'busy'", "NULL"}[id%3], m.random.IntN(9))
	case n < 67:
		return fmt.Sprintf("DELETE FROM taxis WHERE id = %d", id)
	case n < 70:
		return fmt.Sprintf("UPDATE taxis SET geom = %s WHERE id = %d", []string{"NULL", "'SRID=3857;POINT EMPTY'"}[id%2], id)
	case n < 74:
		return fmt.Sprintf("UPDATE taxis SET id = %[1]d WHERE id = %[2]d AND NOT EXISTS (SELECT FROM taxis WHERE id = %[1]d)", m.random.IntN(60), id)
	case n < 84:
		return fmt.Sprintf("INSERT INTO zones VALUES (%d, %s) ON CONFLICT (id) DO UPDATE SET geom = excluded.geom", id%10, m.area())
	case n < 86:
		return fmt.Sprintf("DELETE FROM zones WHERE id = %d", id%10)
	case n < 87:
		return "TRUNCATE zones"
	case n < 88:
		return fmt.Sprintf("TRUNCATE taxis; INSERT INTO taxis (id, geom) SELECT i, p(i * %d %% 30, i * 7 %% 29) FROM generate_series(0, 40) i", id)
	case n < 89:
		return fmt.Sprintf("ALTER TABLE taxis ADD COLUMN IF NOT EXISTS extra%d int", id)
	case n < 92 && !w.steady:
		return fmt.Sprintf("SELECT pgnear.unwatch('%s'); %s", w.name, m.registration(w))
	case !w.steady && w.newShape != nil:
		w.shape = w.newShape()
		return fmt.Sprintf("SELECT pgnear.move_watch('%s', %s)", w.name, w.shape)
	}
	return "SELECT"
}

func (m *model) transactions(n int) {
	for range n {
		var statements []string
		for range 1 + m.random.IntN(3) {
			statements = append(statements, m.statement())
		}
		m.exec(strings.Join(statements, "; "))
		m.countVisits()
	}
}

func (m *model) countVisits() {
	for _, w := range m.watches {
		if !w.steady {
			continue
		}
		now := m.rows(w.with(w.truth))
		stayed := slices.DeleteFunc(slices.Clone(now), func(key string) bool { return !slices.Contains(w.members, key) })
		w.owed += len(now) + len(w.members) - 2*len(stayed)
		w.members = now
	}
}

func TestModel(t *testing.T) {
	t.Parallel()
	m := &model{random: rand.New(rand.NewPCG(*seed, 0)), world: newWorld(t, pgtest.NewDatabase(t), taxis+`
		CREATE TABLE depots (id int PRIMARY KEY, geom geometry);
		INSERT INTO depots VALUES (1, square(0, 0, 15)), (2, square(10, 10, 12));
		INSERT INTO taxis (id, geom) SELECT i, p(i % 30, i * 7 % 30) FROM generate_series(0, 40) i`)}
	serve := func() *stacktest.Process {
		return stacktest.StartProcess(t, m.db, stacktest.Options{Upstream: m.pgnear.URL, NoWait: true})
	}
	process := serve()
	m.define()
	m.countVisits()
	m.sync()

	gaps := 0
	for round := range *rounds {
		m.transactions(m.random.IntN(20))
		lost := false
		switch round % 10 {
		case 2, 7: // while it still has work
			time.Sleep(time.Duration(m.random.IntN(3000)) * time.Microsecond)
			process.Kill()
			m.transactions(m.random.IntN(30))
			if lost = round%20 == 7; lost {
				m.dropSlot()
				gaps++
			}
			process = serve()
		case 4, 5, 9:
			m.db.Exec(t, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
				WHERE datname = current_database() AND application_name = 'pgnear monitor' AND pid % 2 = $1`, round%2)
			m.transactions(m.random.IntN(30))
		}
		m.sync()

		for _, w := range m.watches {
			m.wantResult(w.name, w.with(w.truth))
			if w.steady {
				var visits, announced int
				if err := m.conn.QueryRow(t.Context(), `SELECT count(*) FILTER (WHERE kind <> 'gap'), count(*) FILTER (WHERE kind = 'gap')
					FROM pgnear.events(0, $1)`, w.name).Scan(&visits, &announced); err != nil {
					t.Fatal(err)
				}
				if lost {
					w.owed = visits
				}
				if visits != w.owed || announced != gaps {
					t.Fatalf("round %d: %s has %d events and %d gaps, want %d and %d", round, w.name, visits, announced, w.owed, gaps)
				}
			}
		}
	}
}
