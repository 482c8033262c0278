package exec

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/pgnear/pgnear/internal/plan"
)

// denseCity has the density of the standard benchmark's data, in a square of some degrees.
const denseCity = `
SELECT setseed(0.42);
CREATE TABLE places (id bigint PRIMARY KEY, name text NOT NULL, kind text NOT NULL,
    geom geometry(Point, 4326) NOT NULL, geog geography(Point, 4326) NOT NULL);
INSERT INTO places
SELECT id, 'place ' || id, 'kind ' || id %% 50, geom, geom
FROM (SELECT id, ST_Point(random() * %[1]d, 40 + random() * %[1]d, 4326) AS geom FROM generate_series(1, %[1]d * %[1]d * 10000) id) p;
CREATE TABLE zones (id int PRIMARY KEY, name text NOT NULL, geom geometry(Polygon, 4326) NOT NULL);
INSERT INTO zones
SELECT x * 100 + y, 'zone ' || x, ST_Buffer(ST_Point(x * 0.1 + 0.05, 40.05 + y * 0.1, 4326), 0.05, 32)
FROM generate_series(0, %[1]d * 10 - 1) x, generate_series(0, %[1]d * 10 - 1) y`

// workloads has the standard benchmark's queries, and then one for each other
// operator. @ is a random point.
var workloads = []struct{ name, sql string }{
	{"window", "SELECT id, name, geom FROM places WHERE geom && ST_Expand(@, 0.035)"},
	{"knn", "SELECT id, name, geom FROM places ORDER BY geom <-> @ LIMIT 10"},
	{"locator", "SELECT id, name, ST_Distance(geog, @::geography) AS metres FROM places WHERE ST_DWithin(geog, @::geography, 3000) ORDER BY metres LIMIT 20"},
	{"contains", "SELECT id, name FROM zones WHERE ST_Contains(geom, @)"},
	{"join", "SELECT z.id, count(*) FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE z.geom && ST_Expand(@, 0.05) GROUP BY z.id"},
	{"sorted", "SELECT id, name, ST_Distance(geog, @::geography) AS metres FROM places ORDER BY metres LIMIT 10"},
	{"lookup", "SELECT name FROM places WHERE id = 1234"},
	{"scan", "SELECT count(*) FROM zones WHERE name = 'zone 3' AND @ IS NOT NULL"},
	{"filter", "SELECT id FROM places WHERE geom && ST_Expand(@, 0.1) AND kind IN ('kind 1', 'kind 2')"},
	{"filtered-knn", "SELECT id FROM places WHERE kind = 'kind 1' ORDER BY geom <-> @ LIMIT 10"},
	{"sort", "SELECT id FROM places WHERE geom && ST_Expand(@, 0.1) ORDER BY id DESC LIMIT 10"},
	{"group", "SELECT kind, count(*), max(id) FROM places WHERE geom && ST_Expand(@, 0.1) GROUP BY kind"},
	{"distinct", "SELECT DISTINCT kind FROM places WHERE geom && ST_Expand(@, 0.1)"},
	{"lateral", "SELECT z.id, n.id FROM zones z LEFT JOIN LATERAL (SELECT id FROM places p WHERE ST_Contains(z.geom, p.geom) LIMIT 3) n ON true WHERE z.geom && ST_Expand(@, 0.05)"},
	{"exists", "SELECT id FROM places p WHERE geom && ST_Expand(@, 0.035) AND EXISTS (SELECT FROM zones WHERE ST_Contains(geom, p.geom))"},
}

// atRandomPoints prepares a workload, and returns n requests for it, in a city of this size.
func (w *world) atRandomPoints(t testing.TB, sql string, degrees, n int) (*statement, []Request) {
	random := rand.New(rand.NewPCG(1, 2))
	requests := make([]Request, n)
	for i := range requests {
		span := degrees*100_000 - 20_000
		point := fmt.Sprintf("ST_SetSRID(ST_MakePoint(%d::float8 / 100000, %d::float8 / 100000), 4326)",
			10_000+random.IntN(span), 4_010_000+random.IntN(span))
		requests[i] = w.request(t, strings.ReplaceAll(sql, "@", point))
	}
	s, err := w.prepare(t, string(requests[0].SQL))
	must(t, err)
	return s, requests
}

// reportCPU reports the process's CPU time, which a busy machine distorts less than the clock's.
func reportCPU(b *testing.B) (stop func()) {
	used := func() int64 {
		var usage syscall.Rusage
		must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return usage.Utime.Nano() + usage.Stime.Nano()
	}
	b.ReportAllocs()
	runtime.GC()
	start := used()
	return func() { b.ReportMetric(float64(used()-start)/float64(b.N), "cpu-ns/op") }
}

func BenchmarkQueries(b *testing.B) {
	const degrees = 3
	w := newWorld(b, fmt.Sprintf(denseCity, degrees))
	for _, workload := range workloads {
		b.Run("run/"+workload.name, func(b *testing.B) {
			s, requests := w.atRandomPoints(b, workload.sql, degrees, 1000)
			defer reportCPU(b)()
			var out []byte
			for i := 0; b.Loop(); i++ {
				var err error
				s.request = requests[i%len(requests)]
				s.request.SkipPopular = true
				if out, err = w.runOnce(s, out[:0]); err != nil {
					b.Fatal(err)
				}
			}
		})
		b.Run("plan/"+workload.name, func(b *testing.B) {
			s, _ := w.atRandomPoints(b, workload.sql, degrees, 1)
			defer reportCPU(b)()
			in := plan.Input{
				Catalog: w.snapshot, SearchPath: []string{"pg_catalog", "public"}, SQL: string(s.request.SQL), Literals: s.request.Literals,
			}
			for b.Loop() {
				p, err := plan.Build(parser, in)
				must(b, err)
				_, err = Compile(p)
				must(b, err)
			}
		})
	}
}
