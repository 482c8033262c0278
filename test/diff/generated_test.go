package diff

import (
	"maps"
	"slices"
	"testing"

	"github.com/pgnear/pgnear/internal/difftest"
	"github.com/pgnear/pgnear/internal/difftest/workload"
	"github.com/pgnear/pgnear/internal/pgtest"
)

// maxProblems ends a run that has failed anyway.
const maxProblems = 25

func TestGenerated(t *testing.T) {
	total := runGenerated(t, 0, 1, setting(t, "PGNEAR_DIFF_QUERIES", 1500))
	// Forwarding everything would agree with PostGIS too.
	if total.share() < 0.6 {
		t.Errorf("only %.1f%% of the queries came from memory", 100*total.share())
	}
}

// With a budget far below the data's size, the same queries go through fills
// and evictions.
func TestGeneratedInLittleMemory(t *testing.T) {
	total := runGenerated(t, int64(setting(t, "PGNEAR_DIFF_MEMORY", 400<<10)), 3, setting(t, "PGNEAR_DIFF_QUERIES", 700))
	if total.remainders == 0 {
		t.Error("no query needed a fill")
	}
}

// runGenerated mixes queries with writes through pgnear, each of which the next
// query must see (promise 4).
func runGenerated(t *testing.T, memory int64, scale, queries int) *score {
	seed, first := setting(t, "PGNEAR_SEED", 1), setting(t, "PGNEAR_DIFF_FIRST", 0)
	g := workload.New(uint64(seed))
	db := pgtest.NewDatabase(t)
	db.Exec(t, g.Schema(scale))
	pair := difftest.New(t, db.URL, serve(t, db, memory, workload.Tables()...).URL)

	total, byForm, problems := new(score), map[string]*score{}, 0
	for i := 0; i < queries && problems < maxProblems; i++ {
		if i%10 == 9 {
			pair.Write(t, g.Write())
		}
		form, c := g.Query()
		if i < first {
			continue
		}
		r := pair.Compare(t, c, difftest.Modes[i%len(difftest.Modes)])
		if r.Problem != "" {
			problems++
			t.Errorf("seed %d, query %d: %s", seed, i, r.Problem)
		}
		if byForm[form] == nil {
			byForm[form] = new(score)
		}
		byForm[form].add(r)
		total.add(r)
	}
	for _, form := range slices.Sorted(maps.Keys(byForm)) {
		t.Logf("%s: %v", form, byForm[form])
	}
	t.Logf("in all: %v", total)
	return total
}
