package migrations

import (
	"errors"
	"sync"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func up(t *testing.T, url string) {
	t.Helper()
	if err := Up(t.Context(), url); err != nil {
		t.Error(err)
	}
}

func TestSeveralProcessesMayInstallAtOnce(t *testing.T) {
	db := pgtest.NewDatabase(t)
	_, pgnear := db.NewManagedRoles(t)
	var group sync.WaitGroup
	for range 6 {
		group.Go(func() { up(t, pgnear.URL) })
	}
	group.Wait()
	if !pgtest.Value[bool](t, db, "SELECT count(*) = count(DISTINCT version_id) AND EXISTS (SELECT FROM pg_publication) FROM pgnear.schema_version") {
		t.Error("a migration ran twice, or there is no publication")
	}
}

func TestFunctionsAreReplacedOnlyWhenTheyChange(t *testing.T) {
	db := pgtest.NewDatabase(t)
	_, pgnear := db.NewManagedRoles(t)
	up(t, pgnear.URL)
	const version = "SELECT xmin::text FROM pg_proc WHERE proname = 'cache_table'"
	installed := pgtest.Value[string](t, db, version)
	up(t, pgnear.URL)
	if pgtest.Value[string](t, db, version) != installed {
		t.Error("a current schema was written to")
	}
	db.Exec(t, "DROP FUNCTION pgnear.cache_table; UPDATE pgnear.installed_functions SET checksum = 'older'")
	up(t, db.URL)
	if owner := pgtest.Value[string](t, db, "SELECT proowner::regrole::text FROM pg_proc WHERE proname = 'cache_table'"); owner != pgnear.Name {
		t.Errorf("after a superuser's upgrade the function belongs to %s", owner)
	}
}

func TestNewerSchemaIsRefused(t *testing.T) {
	db := pgtest.NewDatabase(t)
	up(t, db.URL)
	db.Exec(t, "INSERT INTO pgnear.schema_version (version_id, is_applied) VALUES (9999, true)")
	if err := Up(t.Context(), db.URL); !errors.Is(err, ErrSchemaTooNew) {
		t.Errorf("got %v", err)
	}
}

// Promise 5: pgnear would run whatever such a role had put there.
func TestSchemaOfAnOrdinaryRoleIsNotTrusted(t *testing.T) {
	db := pgtest.NewDatabase(t)
	owner, pgnear := db.NewManagedRoles(t)
	db.Exec(t, "CREATE SCHEMA pgnear AUTHORIZATION "+owner.Name)
	for _, url := range []string{db.URL, pgnear.URL} {
		if _, ok := errors.AsType[*OwnerError](Up(t.Context(), url)); !ok {
			t.Error("the schema was accepted")
		}
	}
	db.Exec(t, "ALTER SCHEMA pgnear OWNER TO "+pgnear.Name)
	up(t, pgnear.URL)
}
