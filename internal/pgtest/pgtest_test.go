package pgtest

import (
	"os"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
)

func TestMain(m *testing.M) { Main(m) }

func TestDatabaseHasPostGISAndPasswordLogins(t *testing.T) {
	db := NewDatabase(t)
	if got := Value[string](t, db, "SELECT ST_AsText(ST_Point(1, 2)) || current_setting('server_encoding')"); got != "POINT(1 2)UTF8" {
		t.Errorf("got %q", got)
	}
	role := db.NewRole(t, "reader", "")
	Exec(t, Connect(t, role.URL), "SELECT")
	if err := execOnce(t.Context(), db.URLFor(role.Name, "wrong")); err == nil {
		t.Error("a wrong password was accepted")
	}
}

func TestClusterSurvivesCrashAndFailover(t *testing.T) {
	primary := NewCluster(t, pgcluster.Options{})
	db := primary.NewDatabase(t)
	db.Exec(t, "CREATE TABLE kept AS SELECT 7 AS n")
	primary.Crash()
	if err := primary.Resume(t.Context()); err != nil {
		t.Fatal(err)
	}
	standby := primary.NewStandby(t)
	if err := standby.Promote(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := primary.Stop(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(primary.DataDir()); err == nil {
		t.Error("Stop left the data directory")
	}
	if err := standby.MoveTo(t.Context(), primary.Port); err != nil {
		t.Fatal(err)
	}
	if got := Value[int](t, db, "UPDATE kept SET n = n + 1 RETURNING n"); got != 8 {
		t.Errorf("got %d, want 8", got)
	}
}
