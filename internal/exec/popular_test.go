package exec

import (
	"fmt"
	"strings"
	"testing"
)

func TestDenseCity(t *testing.T) {
	w := newWorld(t, fmt.Sprintf(denseCity, 1)+"; CREATE INDEX ON places USING gist (geom)")
	t.Run("NoAllocation", func(t *testing.T) { testNoAllocation(t, w) })
	t.Run("Popular", func(t *testing.T) { testPopular(t, w) })
}

func testNoAllocation(t *testing.T, w *world) {
	for _, workload := range workloads {
		s, requests := w.atRandomPoints(t, workload.sql, 1, 20)
		var out []byte
		allocations := testing.AllocsPerRun(2, func() {
			for _, s.request = range requests {
				var err error
				s.request.SkipPopular = true
				if out, err = w.runOnce(s, out[:0]); err != nil {
					t.Fatal(workload.name, err)
				}
			}
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations in %d queries", workload.name, allocations, len(requests))
		}
		if workload.name != "lateral" { // its LIMIT has no ORDER BY
			w.compare(t, s, strings.Contains(workload.sql, "ORDER BY"))
		}
	}
}

// Each template is asked about one place until its result is kept. Then come
// statements that must not be given that result, and ones that may share it.
func testPopular(t *testing.T, w *world) {
	for _, template := range []string{
		"SELECT id FROM places WHERE geom && ST_Expand(ST_Point(%.4f, 40.53, 4326), 0.1) AND kind = 'kind %d' ORDER BY id",
		"SELECT id FROM places WHERE kind = 'kind %[2]d' ORDER BY geom <-> ST_Point(%.4[1]f, 40.53, 4326) LIMIT 10",
		"SELECT z.id, count(*) + %[2]d FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE z.geom && ST_Point(%.4[1]f, 40.53) GROUP BY z.id",
	} {
		s, err := w.prepare(t, fmt.Sprintf(template, 0.53, 1))
		must(t, err)
		ask := func(x float64, kind int, skip bool, formats ...int16) (hits uint64) {
			before := w.cache.Stats().PopularHits
			s.request = w.request(t, fmt.Sprintf(template, x, kind))
			s.request.SkipPopular, s.request.ResultFormats = skip, formats
			w.compare(t, s, true)
			return w.cache.Stats().PopularHits - before
		}
		if ask(0.53, 1, false)+ask(0.53, 1, false) > 0 || ask(0.53, 1, false) == 0 {
			t.Errorf("%s: want the third request to be the first from a kept result", template)
		}
		if ask(0.53, 2, false) > 0 || ask(0.53, 1, true) > 0 {
			t.Errorf("%s: a kept result was used for other constants, or when switched off", template)
		}
		ask(0.53, 1, false, 1)
		if hits := ask(0.5301, 1, false); hits == 0 && !strings.Contains(template, "JOIN") {
			t.Errorf("%s: a query beside a popular one did not share its rows", template)
		}
		// For the window, this place lies in the same node.
		for range 2 {
			ask(0.72, 1, false)
		}
		if ask(0.72, 1, false) == 0 || ask(0.53, 1, false) == 0 {
			t.Errorf("%s: two popular places are not both kept", template)
		}
	}
}
