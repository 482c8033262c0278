package doctor

import (
	"errors"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/migrations"
)

const inventory = `SELECT concat_ws(' ', (SELECT count(*) FROM pg_class), (SELECT count(*) FROM pg_proc), (SELECT count(*) FROM pg_namespace),
	(SELECT count(*) FROM pg_depend), (SELECT string_agg(pubname, ',') FROM pg_publication),
	(SELECT string_agg(slot_name, ',') FROM pg_replication_slots WHERE database = current_database()))`

func TestUninstallRemovesAllThatPgnearMadeAndNothingElse(t *testing.T) {
	db := pgtest.NewDatabase(t)
	owner, pgnear := db.NewManagedRoles(t)
	db.Exec(t, "CREATE TABLE places (id int PRIMARY KEY, geom geometry); CREATE PUBLICATION theirs FOR TABLE places; ALTER TABLE places OWNER TO "+owner.Name)
	db.Exec(t, "SELECT pg_create_logical_replication_slot('pgnear_fan_club', 'pgoutput')")
	before := pgtest.Value[string](t, db, inventory)

	if err := migrations.Up(t.Context(), pgnear.URL); err != nil {
		t.Fatal(err)
	}
	db.Exec(t, "SELECT pg_create_logical_replication_slot('pgnear_monitor_2', 'pgoutput')")
	pgtest.Exec(t, pgtest.Connect(t, pgnear.URL), "SELECT pg_create_logical_replication_slot('pgnear_cache_2', 'pgoutput', true)")
	db.Exec(t, "SELECT pgnear.cache_table('places'), pgnear.watch_range('all', 'places', ST_MakeEnvelope(0, 0, 1, 1))")
	if _, err := Uninstall(t.Context(), pgnear.URL, false); !errors.Is(err, ErrWouldLoseData) {
		t.Fatalf("with a watch: %v", err)
	}
	db.Exec(t, "CREATE VIEW mine AS TABLE pgnear.cached_table; CREATE TABLE pgnear.notes ()")
	if _, err := Uninstall(t.Context(), pgnear.URL, true); err == nil || !strings.Contains(err.Error(), "(table pgnear.notes, view public.mine)") {
		t.Fatalf("with a user's objects: %v", err)
	}
	db.Exec(t, "DROP VIEW mine; DROP TABLE pgnear.notes")

	for _, want := range []int{4, 0} {
		if removed, err := Uninstall(t.Context(), pgnear.URL, true); err != nil || len(removed) != want {
			t.Fatalf("removed %q, %v", removed, err)
		}
	}
	if after := pgtest.Value[string](t, db, inventory); after != before {
		t.Errorf("before: %s; after: %s", before, after)
	}
}
