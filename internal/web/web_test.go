package web_test

import (
	"encoding/json"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/server"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestRoutes(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, `
		CREATE TABLE places (id serial PRIMARY KEY, geom geometry);
		INSERT INTO places (geom) SELECT ST_Point(x + 0.25, y + 0.25) FROM generate_series(0, 299) x, generate_series(0, 299) y;
		CREATE TABLE odd (id serial PRIMARY KEY, geom geometry);
		INSERT INTO odd (geom) VALUES (NULL), ('POINT EMPTY'), (ST_Point('NaN', 1)), (ST_Point(1e300, 'Infinity')),
			('CIRCULARSTRING(0 0, 1 1, 2 0)'), ('POLYGON((0 0, 200 0, 0 200, 0 0))');
		CREATE TABLE taxis (id int PRIMARY KEY, geom geometry(Point));
		INSERT INTO taxis VALUES (1, 'POINT(1 1)'), (2, 'POINT(50 50)')`)
	st := stacktest.Start(t, db, stacktest.Options{Tables: []string{"places", "odd"}})
	db.Exec(t, "SELECT pgnear.watch_within('near', 'taxis', 'POINT(0 0)', 5), pgnear.track('taxis')")
	db.Exec(t, "CALL pgnear.sync('60 seconds')")
	conn := st.Connect(t)
	pgtest.Eventually(t, "a hit", func() bool {
		pgtest.Exec(t, conn, "SELECT id FROM places ORDER BY geom <-> 'POINT(3 3)' LIMIT 1")
		return st.Metric(t, "pgnear_hits_total") > 0
	})
	pgtest.Exec(t, conn, "SELECT random(), 'private constant' FROM places LIMIT 1")

	api := func(t *testing.T, path string, into any) {
		t.Helper()
		status, body := st.Get("/api/" + path + "&token=" + stacktest.Token)
		if err := json.Unmarshal([]byte(body), into); status != http.StatusOK || err != nil {
			t.Fatalf("%s: %d %v: %.200s", path, status, err, body)
		}
	}

	t.Run("data needs the token", func(t *testing.T) {
		for _, path := range []string{"/api/status?", "/api/scene?", "/api/rows?box=0,0,1,1&"} {
			for _, token := range []string{"", "token=", "token=wrong"} {
				if status, _ := st.Get(path + token); status != http.StatusUnauthorized {
					t.Errorf("%s is %d", path+token, status)
				}
			}
		}
		if status, _ := st.Get("/debug/pprof/?token=" + stacktest.Token); status != http.StatusNotFound {
			t.Errorf("without --pprof, the profiles answer %d", status)
		}
	})

	t.Run("status has templates but no constants", func(t *testing.T) {
		_, body := st.Get("/api/status?token=" + stacktest.Token)
		if !strings.Contains(body, "random()") || strings.Contains(body, "private") || strings.Contains(body, db.Cluster.Password) {
			t.Error(body)
		}
	})

	t.Run("rows are thinned evenly, and whole from close by", func(t *testing.T) {
		var rows struct {
			Layers []struct {
				Points []float64
				Shapes []json.RawMessage
			}
		}
		api(t, "rows?box=0,0,300,300", &rows)
		odd, points := rows.Layers[0], rows.Layers[1].Points
		var quarters [2][2]int
		for i := 0; i < len(points); i += 2 {
			quarters[int(points[i])/150][int(points[i+1])/150]++
		}
		for _, n := range append(quarters[0][:], quarters[1][:]...) {
			if n < 10000 || n > 16000 {
				t.Errorf("points by quarter: %v", quarters)
			}
		}
		if len(odd.Shapes) != 1 || len(odd.Points) != 0 {
			t.Errorf("of the odd rows, only the polygon can be drawn: %s %v", odd.Shapes, odd.Points)
		}
		api(t, "rows?box=10,10,20,20", &rows)
		if n := len(rows.Layers[1].Points) / 2; n != 100 {
			t.Errorf("%d points in a square of 100", n)
		}
		for _, box := range []string{"", "1,2,3", "0,0,NaN,1", "1,1,0,0", "0,0,Inf,1"} {
			if status, _ := st.Get("/api/rows?token=" + stacktest.Token + "&box=" + box); status != http.StatusBadRequest {
				t.Errorf("box %q is %d", box, status)
			}
		}
	})

	t.Run("the scene has chunks, watches and regions", func(t *testing.T) {
		var scene struct {
			Chunks  []struct{ State string }
			Watches []struct{ Members int }
			Objects []struct{ Region []float64 }
		}
		api(t, "scene?table=public.odd", &scene)
		api(t, "scene?table=public.places", &scene)
		if len(scene.Chunks) < 2 || scene.Chunks[0].State != "loaded" || len(scene.Watches) != 1 || scene.Watches[0].Members != 1 ||
			len(scene.Objects) != 2 {
			t.Errorf("%.400v", scene)
		}
	})

	t.Run("metrics", func(t *testing.T) {
		for series, least := range map[string]float64{
			`pgnear_table_rows{schema="public",table="places"}`: 90000, `pgnear_watches{state="active"}`: 1, "pgnear_events_total": 1,
			`pgnear_memory_used_bytes{part="cache"}`: 1 << 20, `pgnear_wal_retained_bytes{slot="monitor"}`: 1, "pgnear_clients": 1,
			`pgnear_statement_latency_seconds_count{outcome="hit"}`: 1, "pgnear_ready": 1,
		} {
			if got := st.Metric(t, series); got < least {
				t.Errorf("%s is %v, want at least %v", series, got, least)
			}
		}
		_, exported := st.Get("/metrics")
		checkMetricNames(t, exported)
	})
}

// checkMetricNames keeps the reference, the dashboard and the alerts in step with what is exported.
func checkMetricNames(t *testing.T, exported string) {
	read := func(path string) string {
		text, err := os.ReadFile("../../" + path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	reference := read("docs/reference.md")
	for _, match := range regexp.MustCompile(`# TYPE (\S+)`).FindAllStringSubmatch(exported, -1) {
		name, ok := strings.CutPrefix(match[1], "pgnear_")
		if !ok || !strings.HasPrefix(name, "process_") && !strings.Contains(reference, "`"+match[1]) {
			t.Errorf("%s lacks the prefix, or is not in docs/reference.md", match[1])
		}
	}
	for _, path := range []string{"deploy/grafana/pgnear.json", "deploy/prometheus/alerts.yaml"} {
		for _, name := range regexp.MustCompile(`pgnear_\w+`).FindAllString(read(path), -1) {
			if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(exported) {
				t.Errorf("%s uses %s, which is not exported", path, name)
			}
		}
	}
}

func TestProfilesNeedTheGeneratedToken(t *testing.T) {
	s, err := server.Start(t.Context(), server.Config{Upstream: pgtest.NewDatabase(t).URL, HTTP: "127.0.0.1:0", Pprof: true})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	base, query, _ := strings.Cut(s.StatusURL(), "/?")
	site := stacktest.Endpoint{HTTP: base}
	for path, want := range map[string]int{
		"/debug/pprof/heap": http.StatusUnauthorized, "/debug/pprof/heap?" + query: http.StatusOK, "/debug/pprof/cmdline?" + query: http.StatusNotFound,
	} {
		if status, _ := site.Get(path); status != want {
			t.Errorf("%s is %d, want %d", path, status, want)
		}
	}
}
