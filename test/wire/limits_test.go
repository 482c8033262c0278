package wire

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func residentMB(t *testing.T, pid int, field string) int {
	t.Helper()
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))
	return must(strconv.Atoi(string(regexp.MustCompile(field + `:\s+(\d+) kB`).FindSubmatch(status)[1]))) >> 10
}

// TestLimits passes each limit in a real process, which must go on answering, and stay
// within --memory and the stated base (promise 6).
func TestLimits(t *testing.T) {
	const memoryMB, baseMB = 16, 100
	db := pgtest.NewDatabase(t)
	db.Exec(t, schema)
	process := stacktest.StartProcess(t, db, stacktest.Options{Tables: []string{"places"}, Memory: memoryMB << 20})
	w := world{db, &stacktest.Stack{Endpoint: process.Endpoint}}
	// The peak is counted from here, after start-up.
	if err := os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", process.Pid()), []byte("5"), 0); err != nil {
		t.Fatal(err)
	}

	t.Run("long and deep SQL is forwarded", func(t *testing.T) {
		deep := strings.Replace(window, "id,", "id"+strings.Repeat("+1", 3500)+" AS id,", 1)
		long := window + " -- " + strings.Repeat("x", 1<<20)
		w.same(t, queries(deep, long), run(long), list(syncing, query(window))).wantOutcomes("fffh")
	})
	t.Run("large messages are streamed in both directions", func(t *testing.T) {
		p := connect(t, w.URL)
		p.send(append(run("SELECT $1::text", strings.Repeat("x", 200<<20)), syncing)...)
		for size := 0; size < 200<<20; {
			size += must(p.conn.Read(make([]byte, 1<<20)))
		}
	})
	t.Run("a reply too large to hold is forwarded", func(t *testing.T) {
		p := connect(t, w.URL)
		contains(t, p.ask("SELECT a.geom, b.geom FROM places a JOIN places b ON ST_DWithin(a.geom, b.geom, 3)"), "Complete SELECT")
		p.wantOutcomes("f")
	})
	t.Run("many templates", func(t *testing.T) {
		p := connect(t, w.URL)
		for i := range 6000 {
			p.ask(fmt.Sprintf(`SELECT 1 AS "%0900d"`, i)[:70] + fmt.Sprintf(`", 2 AS c%d`, i))
		}
		if rows := strings.Count(p.ask("SHOW pgnear.queries"), "DataRow"); rows > 4096 {
			t.Errorf("%d templates are held", rows)
		}
	})
	t.Run("many statements and portals", func(t *testing.T) {
		p := connect(t, w.URL)
		p.ask("BEGIN")
		for i := range 4500 {
			name := strconv.Itoa(i)
			script := list(parse(name, nearest))
			if i%10 == 0 {
				script = append(script, bind(name, name), execute(name, 1))
			}
			p.send(append(script, syncing)...)
			if lines := p.until("Ready T"); i%10 == 0 && !slices.Contains(lines, `DataRow ["707"]`) {
				t.Fatalf("portal %d: %q", i, lines)
			}
		}
		p.wantOutcomes("f" + strings.Repeat("h", 256) + strings.Repeat("f", 450-256))
	})
	t.Run("long queries take turns", func(t *testing.T) {
		const sorted = `SELECT a.id, b.id FROM places a JOIN places b ON ST_DWithin(a.geom, b.geom, 1)
			WHERE a.id <= 700 ORDER BY a.id DESC, b.id DESC OFFSET 2000 + %d LIMIT 1000`
		var clients []*peer
		for range 24 {
			clients = append(clients, connect(t, w.URL))
		}
		clients[0].ask(fmt.Sprintf(sorted, 0))
		clients[0].wantOutcomes("h")
		for i, p := range clients[1:] {
			p.send(query(fmt.Sprintf(sorted, i+1)))
		}
		direct, outcomes := connectUntraced(t, db.URL), ""
		for i, p := range clients[1:] {
			direct.send(query(fmt.Sprintf(sorted, i+1)))
			if got, want := p.until("Ready"), direct.until("Ready"); !slices.Equal(got, want) {
				t.Errorf("client %d got %d lines that differ from the database's %d", i, len(got), len(want))
			}
			outcomes += p.outcomes()
		}
		// On a busy machine the last few may wait too long for their turn.
		if strings.Count(outcomes, "h") < len(outcomes)/2 {
			t.Errorf("outcomes %s, want mostly hits", outcomes)
		}
	})
	t.Run("clients that do not read stall only themselves", func(t *testing.T) {
		const wide = "SELECT a.geom, b.geom FROM places a JOIN places b ON ST_DWithin(a.geom, b.geom, 1)"
		for range 20 {
			connectUntraced(t, w.URL).send(slices.Repeat(queries(wide), 5)...)
		}
		p := connect(t, w.URL)
		p.ask("UPDATE places SET name = 'moved on' WHERE id = 101")
		pgtest.Eventually(t, "a hit", func() bool {
			contains(t, p.ask(window), "moved on")
			return strings.HasSuffix(p.outcomes(), "h")
		})
	})
	if peak := residentMB(t, process.Pid(), "VmHWM"); peak > memoryMB+baseMB {
		t.Errorf("the process grew to %d MB", peak)
	}
}
