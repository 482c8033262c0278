package difftest

import (
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// The harness must be able to fail. Here the part of pgnear is played by a
// second connection to PostGIS, which a setting makes answer otherwise.
func TestHarnessTellsRightFromWrong(t *testing.T) {
	db := pgtest.NewDatabase(t)
	pair := New(t, db.URL, db.URL)
	pair.Session(t, "SET other.side = 0")
	pair.Write(t, "SET other.side = 1")
	const (
		other = "current_setting('other.side')::int"
		// Rows 1 to 9 in threes that rank equal, read backwards by the other side.
		rows = "(SELECT i, (i - 1) / 3 AS rank FROM generate_series(1, 9) i ORDER BY i * (1 - 2 * " + other + ") OFFSET 0) s"
	)
	for _, c := range []struct {
		Case
		same bool
	}{
		{Case{SQL: "SELECT $<float8:1.5>, $<geometry:POINT(1 2)>, 1 + $<:2>, $<text:NULL>, $<text:it's>"}, true},
		{Case{SQL: "SELECT i FROM " + rows}, true},
		{Case{SQL: "SELECT i FROM " + rows + " LIMIT 2"}, true},
		{Case{SQL: "SELECT i FROM " + rows + " ORDER BY rank"}, true},
		{Case{SQL: "SELECT (ARRAY[NULL, '', 'x'])[i] FROM " + rows + " ORDER BY rank LIMIT 1"}, true},
		{Case{SQL: "SELECT i FROM " + rows + " ORDER BY rank LIMIT $<int2:4> OFFSET $<:1>;"}, true},
		{Case{SQL: "SELECT i FROM " + rows + " ORDER BY rank * (1 - 2 * " + other + ")"}, false},
		{Case{SQL: "SELECT i FROM " + rows + " ORDER BY rank LIMIT 1 OFFSET 2 + " + other}, false},
		{Case{SQL: "SELECT i * (1 - " + other + ") + " + other + " FROM " + rows + " LIMIT 2"}, false},
		{Case{SQL: "SELECT i FROM " + rows + " WHERE i > " + other}, false},
		{Case{SQL: "SELECT nullif('', repeat('x', " + other + "))"}, false},
		{Case{SQL: "SELECT 1 / " + other}, false},
		{Case{SQL: "SELECT 1 + " + other + " * 9e-8::float8"}, false},
		{Case{SQL: "SELECT 1 + " + other + " * 9e-8::float8", Earth: true}, true},
		{Case{SQL: "SELECT 1 + " + other + " * 2e-7::float8", Earth: true}, false},
		{Case{SQL: "SELECT 1 / 0", Expect: Complain}, true},
		{Case{SQL: "SELECT 1", Expect: Complain}, false},
		{Case{SQL: "SELECT 1", Expect: Hit}, false},
		{Case{SQL: "SELECT 1", Expect: Forward}, false},
	} {
		for _, mode := range Modes {
			if r := pair.Compare(t, c.Case, mode); (r.Problem == "") != c.same {
				t.Errorf("%s, %s: want same = %t, got %q", c.SQL, mode, c.same, r.Problem)
			}
		}
	}
}
