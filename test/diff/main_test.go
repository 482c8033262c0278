// Package diff compares pgnear's replies with PostGIS's (promise 1): on the
// scripts in testdata, on generated queries and writes, and on real data.
//
// The environment steers the longer runs:
//
//	PGNEAR_SEED          the generator's seed (1)
//	PGNEAR_DIFF_QUERIES  how many queries it makes
//	PGNEAR_DIFF_FIRST    the first to ask, to reach a failure quickly; all writes still run
//	PGNEAR_DIFF_MEMORY   --memory in bytes, for the test that has little
//	PGNEAR_REAL_DATA     the folder of the cities and counties
package diff

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/difftest"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// serve starts pgnear. The long staleness bound keeps a busy machine from
// turning hits into forwards, and leaves it to the fence to show each write.
func serve(t *testing.T, db *pgtest.Database, memory int64, tables ...string) *stacktest.Stack {
	t.Helper()
	return stacktest.Start(t, db, stacktest.Options{Tables: tables, Memory: memory, MaxStaleness: time.Minute, NoMonitor: true})
}

func setting(t *testing.T, name string, fallback int) int {
	t.Helper()
	n, err := strconv.Atoi(cmp.Or(os.Getenv(name), strconv.Itoa(fallback)))
	if err != nil {
		t.Fatalf("%s must be a whole number: %v", name, err)
	}
	return n
}

// score counts how the queries of one kind were answered.
type score struct {
	asked, local, remainders, withRows, refused int
	forwards                                    map[string]int
}

func (s *score) add(r difftest.Result) {
	s.asked++
	switch {
	case r.Failure != "":
		s.refused++
	case r.Local():
		s.local++
		s.withRows += min(1, r.Rows)
		if r.Trace == "remainder" {
			s.remainders++
		}
	default:
		if s.forwards == nil {
			s.forwards = map[string]int{}
		}
		s.forwards[r.Trace]++
	}
}

// share is how many of the queries that PostGIS accepts came from memory.
func (s *score) share() float64 { return float64(s.local) / float64(s.asked-s.refused) }

func (s *score) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%d queries, %d errors; %.1f%% of the rest from memory (%d with rows, %d after a fill)",
		s.asked, s.refused, 100*s.share(), s.withRows, s.remainders)
	reasons := slices.SortedFunc(maps.Keys(s.forwards), func(a, b string) int { return cmp.Or(s.forwards[b]-s.forwards[a], cmp.Compare(a, b)) })
	for _, reason := range reasons[:min(len(reasons), 8)] {
		fmt.Fprintf(&out, "\n%6d %s", s.forwards[reason], reason)
	}
	return out.String()
}
