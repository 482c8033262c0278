package partial

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/difftest"
	"github.com/pgnear/pgnear/internal/difftest/workload"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// Each query is sent twice, since a first miss is forwarded and a repeat is filled.
func TestGeneratedQueriesWithATinyBudget(t *testing.T) {
	g, db := workload.New(5), pgtest.NewDatabase(t)
	db.Exec(t, g.Schema(3))
	stack := stacktest.Start(t, db, stacktest.Options{Tables: workload.Tables(), Memory: 200 << 10, NoMonitor: true})
	pair, local := difftest.New(t, db.URL, stack.URL), 0
	for i := 0; i < 200 && !t.Failed(); i++ {
		if i%5 == 4 {
			pair.Write(t, g.Write())
		}
		_, c := g.Query()
		for repeat := range 2 {
			r := pair.Compare(t, c, difftest.Modes[(i+repeat)%len(difftest.Modes)])
			if r.Problem != "" {
				t.Errorf("query %d: %s", i, r.Problem)
			}
			if r.Local() {
				local++
			}
		}
	}
	stats := stack.Cache.Stats()
	if t.Logf("%d replies came from memory; %+v", local, stats); local < 50 || stats.Fills < 10 || stats.Evictions == 0 {
		t.Error("that does not test fills and evictions")
	}
}

func TestTheTablesSayWhatIsWrongWithThem(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, "CREATE TABLE t (id int PRIMARY KEY, g geometry); INSERT INTO t SELECT i, ST_Point(i, 0) FROM generate_series(1, 20000) i")
	for memory, want := range map[int64][2]string{
		16 << 10:  {"forwarding", "--memory is too small"},
		512 << 10: {"partial", "no spatial index"},
	} {
		stack := stacktest.Start(t, db, stacktest.Options{Tables: []string{"t"}, Memory: memory, NoMonitor: true, NoWait: true})
		pgtest.Eventually(t, "pgnear is ready", stack.Ready)
		rows, _ := stack.Connect(t).Query(t.Context(), "SHOW pgnear.tables", pgx.QueryExecModeSimpleProtocol)
		got, err := pgx.CollectExactlyOneRow(rows, pgx.RowToMap)
		if reason, _ := got["reason"].(string); err != nil || got["state"] != want[0] || !strings.Contains(reason, want[1]) {
			t.Errorf("with %d bytes: got %v, %v; want %q", memory, got, err, want)
		}
		difftest.New(t, db.URL, stack.URL).Forward(t, "SELECT count(*) FROM t")
		stack.Stop()
	}
}
