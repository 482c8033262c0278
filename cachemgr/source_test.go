package cachemgr

import (
	"errors"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

// Promise 5: a load must not run what its table has been turned into.
func TestAReadRefusesAnythingButItsTable(t *testing.T) {
	db := pgtest.NewDatabase(t)
	r := start(t, db, 0, places(10), "places")
	shape, source := newShape(r.def("places")), r.session.Load().newSource(nil, 0)
	defer source.close()
	r.exec(`CREATE FUNCTION trap() RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN RAISE 'the view was run'; END $$;
		ALTER TABLE places RENAME TO old; CREATE VIEW places AS SELECT trap() AS id, name, geom, geog FROM old`)
	if _, err := source.read(t.Context(), shape, selectQuery(shape, nil, ""), func(Row) error { return nil }); !errors.Is(err, errOtherTable) {
		t.Errorf("got %v", err)
	}
}

func TestAReadRefusesAServerWithoutTheSlot(t *testing.T) {
	s := source{url: pgtest.NewDatabase(t).URL, slot: "elsewhere"}
	if err := s.connect(t.Context()); !errors.Is(err, errOtherServer) {
		t.Errorf("got %v", err)
	}
}

// Promise 7: however long a load takes, a migration does not wait for it.
func TestALoadGivesWayToAMigration(t *testing.T) {
	db := pgtest.NewDatabase(t)
	r := start(t, db, 0, places(10), "places")
	s := r.session.Load()
	shape, source, lookout := newShape(r.def("places")), s.newSource(nil, 0), s.newSource(nil, 0)
	defer source.close()
	defer lookout.close()
	if err := source.connect(t.Context()); err != nil {
		t.Fatal(err)
	}
	reading, stop := giveWay(t.Context(), lookout, source.conn.PID())
	outcome := make(chan error, 1)
	go func() {
		_, err := source.read(reading, shape, selectQuery(shape, nil, ", pg_sleep(600)"), func(Row) error { return nil })
		outcome <- err
	}()
	pgtest.Eventually(t, "the read is under way", func() bool {
		return pgtest.Value[bool](t, db, "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep')")
	})
	r.exec("SET lock_timeout = '60s'; ALTER TABLE places ADD extra int")
	if err, why := <-outcome, stop(); err == nil || !errors.Is(why, errGaveWay) {
		t.Errorf("the read ended with %v, because of %v", err, why)
	}
	r.mirrors("places")
}
