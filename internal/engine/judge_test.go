package engine_test

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/spatial"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// postgis is the oracle, and the judge of every result.
type postgis struct{ conn *pgx.Conn }

func newPostGIS(t testing.TB) postgis { return postgis{pgtest.NewDatabase(t).Connect(t)} }

func operand(column string, geodetic bool) string {
	if geodetic {
		return "ST_GeomFromEWKB(" + column + ")::geography"
	}
	return "ST_GeomFromEWKB(" + column + ")"
}

func (p postgis) Intersects(a, b []byte, geodetic bool) (yes bool, err error) {
	sql := fmt.Sprintf("SELECT ST_Intersects(%s, %s)", operand("$1", geodetic), operand("$2", geodetic))
	err = p.conn.QueryRow(context.Background(), sql, a, b).Scan(&yes)
	return yes, err
}

func (p postgis) DWithin(a, b []byte, radius float64, geodetic bool) (yes bool, err error) {
	sql := fmt.Sprintf("SELECT ST_DWithin(%s, %s, $3)", operand("$1", geodetic), operand("$2", geodetic))
	err = p.conn.QueryRow(context.Background(), sql, a, b, radius).Scan(&yes)
	return yes, err
}

func (p postgis) Distance(a, b []byte, geodetic bool) (distance float64, err error) {
	sql := fmt.Sprintf("SELECT coalesce(%s <-> %s, 'NaN')", operand("$1", geodetic), operand("$2", geodetic))
	err = p.conn.QueryRow(context.Background(), sql, a, b).Scan(&distance)
	return distance, err
}

func (p postgis) Envelope(g []byte) (r engine.Rect, err error) {
	err = p.conn.QueryRow(context.Background(),
		"SELECT ST_XMin(g), ST_YMin(g), ST_XMax(g), ST_YMax(g) FROM ST_GeomFromEWKB($1) g", g).Scan(&r.MinX, &r.MinY, &r.MaxX, &r.MaxY)
	return r, err
}

// table is the rows of a set that have a position, with whether each passes a filter.
type table struct {
	keys   []int64
	shapes [][]byte
	passes []bool
}

// result runs the query that a watch stands for.
func (p postgis) result(t testing.TB, spec engine.Spec, rows, others table) []engine.Member {
	t.Helper()
	a, b := operand("a.g", spec.Geodetic), operand("b.g", spec.Geodetic)
	other, rank, distance, tail := "NULL", "0", "0", ""
	where := "a.ok AND b.ok AND "
	switch spec.Kind {
	case engine.Range, engine.Join:
		where += fmt.Sprintf("ST_Intersects(%s, %s)", a, b)
	case engine.Within, engine.Nearby:
		if spec.Set == spec.Other {
			where = "a.id < b.id AND (a.ok AND b.ok OR ($3::bool[])[b.n] AND ($6::bool[])[a.n]) AND "
		}
		where += fmt.Sprintf("ST_DWithin(%s, %s, $7)", a, b)
	case engine.KNN:
		distance = a + " <-> " + b
		where, tail = "a.ok", fmt.Sprintf("ORDER BY %s, a.id LIMIT %d", distance, spec.K)
		if spec.Ordered {
			rank = "row_number() OVER (ORDER BY " + distance + ", a.id)"
		}
	}
	if spec.Other == nil {
		others = table{[]int64{0}, [][]byte{spec.Shape}, []bool{true}}
	} else {
		other = "b.id"
	}
	found, _ := p.conn.Query(context.Background(), fmt.Sprintf(`
		SELECT a.id::text, coalesce(%s::text, ''), %s, (%s)::float8
		FROM unnest($1::int8[], $2::bytea[], $3::bool[]) WITH ORDINALITY a(id, g, ok, n),
		     unnest($4::int8[], $5::bytea[], $6::bool[]) WITH ORDINALITY b(id, g, ok, n)
		WHERE $7::float8 >= 0 AND %s %s`, other, rank, distance, where, tail),
		rows.keys, rows.shapes, rows.passes, others.keys, others.shapes, others.passes, spec.Radius)
	members, err := pgx.CollectRows(found, func(row pgx.CollectableRow) (m engine.Member, err error) {
		err = row.Scan(&m.Key, &m.OtherKey, &m.Rank, &m.Distance)
		return m, err
	})
	if err != nil {
		t.Fatal(err)
	}
	return sorted(members)
}

func sorted(members []engine.Member) []engine.Member {
	slices.SortFunc(members, func(a, b engine.Member) int {
		return cmp.Or(compareKeys(a.Key, b.Key), compareKeys(a.OtherKey, b.OtherKey))
	})
	return members
}

// difference describes the first row in which two sorted results differ, if any.
func difference(got, want []engine.Member, distances bool) string {
	for i := range min(len(got), len(want)) {
		a, b := got[i], want[i]
		if a.Key != b.Key || a.OtherKey != b.OtherKey || a.Rank != b.Rank || distances && math.Abs(a.Distance-b.Distance) > 1e-7 {
			return fmt.Sprintf("got %+v, want %+v", a, b)
		}
	}
	if len(got) != len(want) {
		return fmt.Sprintf("got %d rows, want %d", len(got), len(want))
	}
	return ""
}

// compareKeys orders keys as integers, which is not their order as text.
func compareKeys(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }

func key(id int64) string { return strconv.FormatInt(id, 10) }

func wkt(t testing.TB, format string, args ...any) []byte {
	t.Helper()
	ewkb, err := spatial.AppendFromText(nil, fmt.Appendf(nil, format, args...))
	if err != nil {
		t.Fatal(err)
	}
	return ewkb
}

func point(x, y float64) []byte { return spatial.AppendPoint(nil, x, y, 0) }
