package exec

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/plan"
)

var shorthand = strings.NewReplacer(
	"@P", "ST_SetSRID(ST_MakePoint(2.2, 47.1), 4326)",
	"@G", "ST_MakePoint(2.2, 47.1)::geography",
	"@B", "ST_MakeEnvelope(1, 46, 2.5, 47.5, 4326)")

func readFile(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	must(t, err)
	return shorthand.Replace(string(text))
}

// eachCase runs a subtest for each statement of a file, named for its line.
func eachCase(t *testing.T, file string, test func(t *testing.T, sql string, params []string)) {
	for i, line := range strings.Split(readFile(t, file), "\n") {
		if line != "" && !strings.HasPrefix(line, "--") {
			parts := strings.Split(line, " | ")
			t.Run(fmt.Sprint("line", i+1), func(t *testing.T) { test(t, parts[0], parts[1:]) })
		}
	}
}

func wantRefusal(t *testing.T, err error, code string) {
	t.Helper()
	if refusal := new(plan.Refusal); !errors.As(err, &refusal) || refusal.Code != code {
		t.Errorf("got %#v, want a refusal with code %s", err, code)
	}
}

func TestSQL(t *testing.T) {
	w := newWorld(t, readFile(t, "schema.sql"))
	for name, test := range map[string]func(*testing.T, *world){
		"Served": testServed, "Forwarded": testForwarded, "Templates": testTemplates, "Pinned": testPinned,
		"Privileges": testPrivileges, "Stop": testStop, "Yield": testYield, "Memo": testMemo, "Filter": testFilter, "Scratch": testScratch, "TimeZone": testTimeZone,
		"RandomExpressions": testRandomExpressions, "RandomQueries": testRandomQueries,
	} {
		t.Run(name, func(t *testing.T) { test(t, w) })
	}
}

func testServed(t *testing.T, w *world) {
	eachCase(t, "served.sql", func(t *testing.T, sql string, params []string) {
		s, err := w.prepare(t, sql, params...)
		if err != nil {
			t.Fatalf("%s\nnot planned: %v", sql, err)
		}
		w.compare(t, s, strings.HasSuffix(sql, ";"))
		if !strings.Contains(sql, "ST_Extent") { // box2d has no binary format
			s.request.ResultFormats = []int16{1}
			w.compare(t, s, strings.HasSuffix(sql, ";"))
		}
	})
}

func testForwarded(t *testing.T, w *world) {
	eachCase(t, "forwarded.sql", func(t *testing.T, line string, params []string) {
		code, sql, _ := strings.Cut(line, ": ")
		s, err := w.prepare(t, sql, params...)
		if err == nil {
			_, err = w.run(s)
		}
		wantRefusal(t, err, code)
	})
}

// A plan serves the other statements of its template, or refuses them.
func testTemplates(t *testing.T, w *world) {
	const template = "SELECT id, -%s, %s FROM places WHERE kind = %s ORDER BY geom <-> ST_Point(-(-%s), 47, 4326) LIMIT %s"
	s, err := w.prepare(t, fmt.Sprintf(template, "3000000000", "0.0::float8", "'cafe'", "1.5", "3"))
	must(t, err)
	if len(s.plan.Pinned) > 0 {
		t.Fatalf("pinned %v", s.plan.Pinned)
	}
	s.request = w.request(t, fmt.Sprintf(template, "4000000000", "1e300::float8", "$$shop$$", "3.25", "17"))
	w.compare(t, s, true)

	for _, literals := range [][]any{
		{"2147483648", "0.0::float8", "'cafe'", "1.5", "3"}, // the output would be an int4
		{"3000000000", "1e400::float8", "'cafe'", "1.5", "3"},
	} {
		s.request = w.request(t, fmt.Sprintf(template, literals...))
		_, err = w.run(s)
		wantRefusal(t, err, plan.CodeValue)
	}

	// A constant is read even if nothing uses it.
	s, err = w.prepare(t, "WITH unused AS (SELECT 'ok'::mood, '1'::int) SELECT id FROM zones")
	must(t, err)
	for _, sql := range []string{
		"WITH unused AS (SELECT 'no'::mood, '1'::int) SELECT id FROM zones",
		"WITH unused AS (SELECT 'ok'::mood, 'x'::int) SELECT id FROM zones",
	} {
		s.request = w.request(t, sql)
		_, err = w.run(s)
		wantRefusal(t, err, plan.CodeValue)
	}
}

func testPinned(t *testing.T, w *world) {
	for sql, want := range map[string][]int{
		"SELECT id, 5 FROM places ORDER BY 1 LIMIT 3":                     {1},
		"SELECT 1.5::numeric(8,2), 2::float(24) FROM places":              {1, 2, 4},
		"SELECT rank + 1 FROM places WHERE id > 3 GROUP BY rank + 1":      {0, 2},
		"SELECT rank + 1 AS r, (rank + 1) * 2 FROM places GROUP BY r":     {0, 1, 2},
		"SELECT rank, count(1) FROM places GROUP BY rank LIMIT 2":         nil,
		"SELECT DISTINCT rank + 1 FROM places ORDER BY rank + 1 OFFSET 1": {0, 1},
		"SELECT - /* - */ 5, -2147483648 FROM places":                     {0, 1},
	} {
		s, err := w.prepare(t, sql)
		must(t, err)
		if !slices.Equal(s.plan.Pinned, want) {
			t.Errorf("%s: pinned %v, want %v", sql, s.plan.Pinned, want)
		}
	}
}

// Promise 5: every column that is named counts, whether or not it is read.
func testPrivileges(t *testing.T, w *world) {
	for sql, want := range map[string]string{
		"SELECT count(*) FROM zones":                                             "zones[]",
		"SELECT 1 FROM (SELECT * FROM zones) z":                                  "zones[0 1 2]",
		"SELECT 1 FROM zones a JOIN zones b USING (name) ORDER BY b.id":          "zones[0 1]",
		"WITH unused AS (SELECT name FROM zones) SELECT number FROM stops":       "stops[1]zones[1]",
		"SELECT 1 FROM zones WHERE EXISTS (SELECT line FROM stops WHERE id = 1)": "zones[0]stops[0]",
	} {
		s, err := w.prepare(t, sql)
		must(t, err)
		var got strings.Builder
		for i, table := range s.plan.Tables {
			fmt.Fprintf(&got, "%s%v", table.Name, s.plan.Columns[i])
		}
		if got.String() != want {
			t.Errorf("%s: reads %s, want %s", sql, &got, want)
		}
	}
}

func testStop(t *testing.T, w *world) {
	s, err := w.prepare(t, "SELECT id FROM large")
	must(t, err)
	s.request.Stop = new(atomic.Bool)
	s.request.Stop.Store(true)
	if out, err := w.runOnce(s, []byte("kept")); !errors.Is(err, ErrStopped) || string(out) != "kept" {
		t.Errorf("got %d bytes and %v", len(out), err)
	}
}

func testYield(t *testing.T, w *world) {
	for sql, long := range map[string]bool{"SELECT count(*) FROM large": true, "SELECT id FROM large LIMIT 100": false} {
		s, err := w.prepare(t, sql)
		must(t, err)
		yields := 0
		s.request.Yield, s.request.SkipPopular = func() bool { yields++; return true }, true
		if _, err = w.run(s); err != nil || yields > 0 != long {
			t.Errorf("%s: %d yields, and %v", sql, yields, err)
		}
		s.request.Yield = func() bool { return false }
		if _, err = w.run(s); errors.Is(err, ErrDenied) != long {
			t.Errorf("%s: when denied, got %v", sql, err)
		}
	}
}

// Promise 6: runs share one allowance, and give back what they took.
func testScratch(t *testing.T, w *world) {
	s, err := w.prepare(t, "SELECT id FROM large ORDER BY geom <-> ST_Point(0, 0) DESC, id LIMIT 20000")
	must(t, err)
	shared := &Allowance{Limit: maxScratch}
	s.request.SkipPopular, s.request.Shared = true, shared
	w.compare(t, s, true)
	shared.Take(maxScratch - 2*keptScratch)
	if _, err = w.run(s); !errors.Is(err, errBusy) || shared.Left() != 2*keptScratch {
		t.Errorf("got %v, and %d bytes were not given back", err, 2*keptScratch-shared.Left())
	}
}

func testTimeZone(t *testing.T, w *world) {
	s, err := w.prepare(t, "SELECT seen FROM places WHERE id < 5")
	must(t, err)
	settings := *s.request.Settings
	settings.TimeZone, s.request.Settings = "Europe/Paris", &settings
	if _, err := w.runOnce(s, nil); !errors.As(err, new(*Needs)) {
		t.Errorf("got %v, want the server to be asked about the zone", err)
	}
	pgtest.Exec(t, w.conn, "SET TimeZone = 'Europe/Paris'")
	defer pgtest.Exec(t, w.conn, "RESET TimeZone")
	w.compare(t, s, false)
}

func testMemo(t *testing.T, w *world) {
	s, err := w.prepare(t, "SELECT ST_Perimeter(ST_Reverse(geom)) FROM zones")
	must(t, err)
	var needs *Needs
	if _, err := w.runOnce(s, nil); !errors.As(err, &needs) || len(needs.Calls) != 1 {
		t.Fatalf("got %#v, want one call for all the rows and both functions", err)
	}
	w.compare(t, s, false)
	_, err = w.runOnce(s, nil)
	must(t, err)
	s.request.Role++
	if _, err := w.runOnce(s, nil); !errors.As(err, &needs) {
		t.Errorf("another role got %v, want to be asked for values of its own", err)
	}
}

func testFilter(t *testing.T, w *world) {
	table := w.snapshot.Resolve(nil, "public", "places")
	for _, condition := range []string{
		"kind = 'cafe' AND rank > 2", "mood >= 'ok' OR open", "places.price IS NULL -- why", "ST_X(geom) > 2 AND name LIKE '%1'",
	} {
		f, err := NewFilter(parser, w.snapshot, table, condition)
		must(t, err)
		result := w.conn.PgConn().ExecParams(t.Context(), "SELECT *, "+condition+"\nFROM places", nil, nil, nil, nil).Read()
		must(t, result.Err)
		for _, row := range result.Rows {
			if got, err := f.Match(row); err != nil || got != (string(row[len(row)-1]) == "t") {
				t.Fatalf("%s on %q: got %v, %v", condition, row, got, err)
			}
		}
	}
	for _, condition := range []string{
		"twice(zone) > 2", "md5(name) = ''", "id IN (SELECT id FROM zones)", "true; SELECT 1", "true LIMIT 1", "true UNION SELECT",
		"count(*) > 1", "rank", "nothing = 1", "rank = 'x'", "id = $1", "",
	} {
		if _, err := NewFilter(parser, w.snapshot, table, condition); err == nil {
			t.Errorf("%q was accepted", condition)
		}
	}
}
