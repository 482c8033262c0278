package doctor

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/migrations"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestPreflightGivesFixesThatWork(t *testing.T) {
	cluster := pgtest.NewCluster(t, pgcluster.Options{Settings: map[string]string{"wal_level": "replica", "max_replication_slots": "0"}})
	db := cluster.NewDatabase(t)
	db.Exec(t, "DROP EXTENSION postgis")
	role := db.NewRole(t, "pgnear", "")
	for _, cause := range []string{"PostGIS is not installed", "wal_level is replica", "lacks REPLICATION", "max_replication_slots is 0", "may not create"} {
		unfit, ok := errors.AsType[*UnfitError](Preflight(t.Context(), role.URL))
		if !ok || !strings.Contains(unfit.Message, cause) {
			t.Fatalf("got %v, want %q", unfit, cause)
		}
		statement, restart := strings.CutSuffix(unfit.Fix, thenRestart)
		db.Exec(t, statement)
		if restart {
			if err := cluster.Restart(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
	}
	if err := errors.Join(Preflight(t.Context(), role.URL), migrations.Up(t.Context(), role.URL)); err != nil {
		t.Fatal(err)
	}
	db.Exec(t, "SELECT pg_create_physical_replication_slot('other_' || n) FROM generate_series(1, 10) n")
	if finding := find(t, role.URL, Options{}, "replication slots are in use"); finding == nil || finding.Level != Error {
		t.Errorf("with no free slot: %+v", finding)
	}
}

func find(t *testing.T, url string, options Options, message string) *Finding {
	t.Helper()
	findings, err := Run(t.Context(), url, options)
	if err != nil {
		t.Fatal(err)
	}
	for _, finding := range findings {
		if (finding.Level == OK) != (finding.Fix == "") {
			t.Errorf("level and fix disagree: %+v", finding)
		}
	}
	if i := slices.IndexFunc(findings, func(f Finding) bool { return f.Level != OK && strings.Contains(f.Message, message) }); i >= 0 {
		return &findings[i]
	}
	return nil
}

func TestWarningsGiveFixesThatWork(t *testing.T) {
	db := pgtest.NewDatabase(t)
	owner, pgnear := db.NewManagedRoles(t)
	db.Exec(t, "SET ROLE "+owner.Name+`;
		CREATE TABLE "Bob's shops" (id int PRIMARY KEY, geom geometry);
		INSERT INTO "Bob's shops" SELECT n, ST_Point(n, n) FROM generate_series(1, 20000) n;
		CREATE TABLE gone (LIKE "Bob's shops" INCLUDING ALL); CREATE TABLE muted (LIKE gone INCLUDING ALL);
		CREATE UNLOGGED TABLE fleeting (LIKE gone INCLUDING ALL); RESET ROLE`)
	if find(t, pgnear.URL, Options{}, "public.gone is not cached") == nil || pgtest.Value[bool](t, db, "SELECT to_regnamespace('pgnear') IS NOT NULL") {
		t.Error("doctor must work before an install, and install nothing")
	}
	for _, table := range []string{"fleeting", "nowhere"} {
		if finding := find(t, pgnear.URL, Options{Tables: []string{table}}, table); finding == nil || finding.Level != Error {
			t.Errorf("--table %s: %+v", table, finding)
		}
	}
	if err := migrations.Up(t.Context(), pgnear.URL); err != nil {
		t.Fatal(err)
	}
	db.Exec(t, "SELECT pgnear.cache_table('gone'), pgnear.cache_table('muted'); DROP TABLE gone; ALTER TABLE muted REPLICA IDENTITY NOTHING")
	db.Exec(t, "SELECT pg_create_logical_replication_slot('pgnear_monitor_1', 'pgoutput')")
	for _, message := range []string{
		`shops" is not cached`, "shops has no spatial index", "no table has that name", "no replica identity", "is unlogged", "is not being read",
	} {
		finding := find(t, pgnear.URL, Options{}, message)
		if finding == nil || finding.Level != Warning {
			t.Fatalf("%s: %+v", message, finding)
		}
		db.Exec(t, finding.Fix[strings.LastIndex(finding.Fix, ": ")+1:])
		if finding := find(t, pgnear.URL, Options{}, message); finding != nil {
			t.Errorf("after its fix: %+v", finding)
		}
	}
	if find(t, pgnear.URL, Options{Memory: 1 << 20}, "--memory") == nil || find(t, pgnear.URL, Options{Memory: 1 << 30}, "--memory") != nil {
		t.Error("the tables fit in 1GB and not in 1MB")
	}
	if find(t, pgnear.URL, Options{}, "max_slot_wal_keep_size") == nil {
		t.Error("no warning about unlimited WAL")
	}
}
