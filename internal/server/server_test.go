package server_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/server"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const places = "CREATE TABLE places (id int PRIMARY KEY, geom geometry(Point))"

func TestReadinessFollowsTheDatabase(t *testing.T) {
	cluster := pgtest.NewCluster(t, pgcluster.Options{})
	db := cluster.NewDatabase(t)
	db.Exec(t, places)
	resume := func() {
		if err := cluster.Resume(t.Context()); err != nil {
			t.Fatal(err)
		}
	}

	cluster.Shutdown()
	st := stacktest.Start(t, db, stacktest.Options{Tables: []string{"places"}, NoWait: true})
	pgtest.Eventually(t, "several tries", func() bool { return strings.Count(st.Logs(), "will try again") >= 3 })
	for path, want := range map[string]int{"/healthz": http.StatusOK, "/metrics": http.StatusOK, "/readyz": http.StatusServiceUnavailable} {
		if status, body := st.Get(path); status != want {
			t.Errorf("without a database, %s is %d: %s", path, status, body)
		}
	}
	resume()
	st.WaitServed(t, "places")

	cluster.Crash()
	pgtest.Eventually(t, "unready", func() bool { return !st.Ready() })
	resume()
	pgtest.Eventually(t, "ready again", st.Ready)
	if strings.Contains(st.Logs(), cluster.Password) {
		t.Error("the log holds the password")
	}
}

func TestFailureAfterRetriesEndsTheServer(t *testing.T) {
	cluster := pgtest.NewCluster(t, pgcluster.Options{})
	cluster.Shutdown()
	s, err := server.Start(t.Context(), server.Config{Upstream: cluster.URLFor("postgres", "wrong", "postgres")})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if err := cluster.Resume(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := s.Wait(t.Context()); err == nil || !strings.Contains(err.Error(), "authentication failed") {
		t.Errorf("the server ended with %v", err)
	}
}

func TestDrainGivesUpAtItsTimeout(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, places)
	s, err := server.Start(t.Context(), server.Config{Upstream: db.URL, DrainTimeout: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	conn := pgtest.Connect(t, strings.Replace(db.URL, db.Cluster.Addr(), s.Addr(), 1))
	pgtest.Exec(t, conn, "BEGIN; INSERT INTO places VALUES (1)")
	s.Drain()
	if _, err := conn.Exec(t.Context(), "COMMIT"); err == nil || pgtest.Value[int](t, db, "SELECT count(*) FROM places") != 0 {
		t.Error("the transaction outlived the drain")
	}
}
