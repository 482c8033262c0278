package spatial

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial/shapetest"
)

// planes are crowded, so that most pairs of shapes are near each other.
func planes(r *rand.Rand) []*shapetest.Source {
	return []*shapetest.Source{
		{Rand: r, Size: 5, Span: 10, Steps: 1},
		{Rand: r, X: -8, Y: -8, Size: 16, Span: 40, Steps: 1},
		{Rand: r, Size: 1, Span: 2, Steps: 10},
		{Rand: r, X: 13, Y: 52, Size: 0.01, Span: 0.02},
		{Rand: r, X: -2e7, Y: 5e6, Size: 300, Span: 600},
	}
}

func planarPairs(r *rand.Rand, each int) []pair {
	var pairs []pair
	for _, s := range planes(r) {
		small := *s
		small.Span /= 5
		for range each {
			a, b := s.Any(), s.Any()
			switch r.IntN(12) {
			case 0, 1, 2:
				b = s.PointOn(a)
			case 3, 4, 5:
				b = small.Any()
			case 8, 9:
				b = s.PartOf(a)
			case 6:
				a, b = small.Any(), small.Any()
			case 7:
				if r.IntN(3) == 0 {
					b = a
				}
				a = s.Lift(a)
			}
			pairs = append(pairs, pair{a: a, b: b})
		}
	}
	return pairs
}

// awkwardPairs are cases where PostGIS departs from the textbook, or from itself.
var awkwardPairs = []pair{
	{a: "POLYGON((0 0,1 5,0 5,0 0))", b: "POINT(0.1 0.5)"},
	{a: "POLYGON((0 0,3 7,0 7,0 0))", b: "POINT(2.7 6.3)"},
	{a: "POLYGON((1 1,1 1,1 1,1 1,1 1))", b: "POINT(1 1)"},
	{a: "POLYGON((1 0,1 2,1 2,1 0,1 0))", b: "POINT(1 1)"},
	{a: "POLYGON((0 0,0 1e-13,1e-13 1e-13,1e-13 0,0 0))", b: "POINT(5e-14 5e-14)"},
	{a: "POLYGON((0 0,4 0,4 4,0 4,0 0),(-1 1,1 1,1 3,-1 3,-1 1))", b: "POINT(0 2)"},
	{a: "POLYGON((0 0,1 0,1 1,0 0),(8 8,10 8,10 10,8 8))", b: "POINT(9.5 9)"},
	{a: "MULTIPOLYGON(((0 0,4 0,4 4,0 4,0 0)),((2 2,6 2,6 6,2 6,2 2)))", b: "LINESTRING(1 1,3 3)"},
	{a: "GEOMETRYCOLLECTION(POLYGON((0 0,1 5,0 5,0 0)))", b: "POINT(0.1 0.5)"},
	{a: "MULTIPOINT(3 4,EMPTY,0 1)", b: "POINT(0 0)"},
	{a: "SRID=4326;POINT(0 0)", b: "POINT(0 0)"},
	{a: "SRID=4326;POINT EMPTY", b: "POINT(0 0)"},
	{a: "POINT(1e39 0)", b: "POINT(0 0)"},
	{a: "LINESTRING(1 1,1 1)", b: "POINT(1 1)"},
}

func TestPredicatesMatchPostGIS(t *testing.T) {
	o := newOracle(t)
	var pairs []pair
	for _, p := range append(planarPairs(o.rand, scaled(600)), awkwardPairs...) {
		// PostGIS answers a repeated operand by other code, from an index of it.
		pairs = append(pairs, p, p, pair{a: p.b, b: p.a})
	}
	for _, c := range []struct {
		sql       string
		predicate func(a, b Operand) Verdict
	}{
		{"ST_Intersects(a::geometry, b::geometry)", Operand.Intersects},
		{"ST_Contains(a::geometry, b::geometry)", Operand.Contains},
		{"ST_Within(b::geometry, a::geometry)", Operand.Contains},
		{"ST_Covers(a::geometry, b::geometry)", Operand.Covers},
		{"ST_CoveredBy(b::geometry, a::geometry)", Operand.Covers},
	} {
		o.checkVerdicts(c.sql, pairs, 0.7, func(a, b Geometry, _ float64) Verdict {
			plain := c.predicate(Operand{Geometry: a}, Operand{Geometry: b})
			prepared := c.predicate(Prepare(a).Operand(), Prepare(b).Operand())
			if plain != prepared && plain != Unsure && prepared != Unsure {
				t.Errorf("%s is %v, but %v when prepared: %x, %x", c.sql, plain, prepared, a.Bytes(), b.Bytes())
			}
			return min(plain, prepared)
		})
	}
}

func TestBoxOperatorsMatchPostGIS(t *testing.T) {
	o := newOracle(t)
	pairs := planarPairs(o.rand, scaled(200))
	for range scaled(500) {
		x := o.rand.NormFloat64()
		pairs = append(pairs, pair{a: "POINT(" + shapetest.Number(x) + " 0)", b: "POINT(" + shapetest.Number(x*(1+1e-7*o.rand.NormFloat64())) + " 1e-60)"})
	}
	on := func(test func(a, b Box) bool) func(a, b Geometry, _ float64) Verdict {
		return func(a, b Geometry, _ float64) Verdict {
			boxA, okA := a.Box()
			boxB, okB := b.Box()
			return verdictOf(okA && okB && test(boxA, boxB))
		}
	}
	o.checkVerdicts("a::geometry && b::geometry", pairs, 1, on(Box.Overlaps))
	o.checkVerdicts("a::geometry ~ b::geometry", pairs, 1, on(Box.Contains))
	o.checkNumbers("a::geometry <#> b::geometry", pairs, 0.9, func(a, b Geometry) (float64, float64, bool) {
		boxA, okA := a.Box()
		boxB, okB := b.Box()
		return boxA.Distance(boxB), 0, okA && okB
	})
}

func TestProvenValidIsValidInPostGIS(t *testing.T) {
	o := newOracle(t)
	o.checkVerdicts("ST_IsValid(a::geometry)", planarPairs(o.rand, scaled(600)), 0.6, func(a, _ Geometry, _ float64) Verdict {
		if p := Prepare(a); p.sound && a.dimension() >= 0 && p.valid() {
			return Yes
		}
		return Unsure
	})
}

func TestCommonCasesAreDecided(t *testing.T) {
	const square = "POLYGON((0 0,4 0,4 4,2 5,0 4,0 0))"
	for _, c := range []struct {
		name, a, b                   string
		intersects, contains, covers Verdict
	}{
		{"shared border", "POLYGON((0.1 0.1,1.3 0.7,0.2 1.9,0.1 0.1))", "POLYGON((1.3 0.7,2.2 2.1,0.2 1.9,1.3 0.7))", Yes, No, No},
		{"itself", square, square, Yes, Yes, Yes},
		{"line inside", square, "LINESTRING(1 1,3 2)", Yes, Yes, Yes},
		{"line leaves", square, "LINESTRING(1 1,3.9 4.9)", Yes, No, No},
		{"point on the edge", square, "POINT(3 4.5)", Yes, No, Yes},
		{"part that shares a border", square, "POLYGON((0 0,4 0,2 5,0 4,0 0))", Yes, Yes, Yes},
		{"line along the border", square, "LINESTRING(1 0,4 0,4 3)", Yes, No, Yes},
		{"fills a hole", "POLYGON((0 0,9 0,9 9,0 9,0 0),(4 4,5 4,5 5,4 4))", "POLYGON((4 4,5 5,5 4,4 4))", Yes, No, No},
		{"around a hole", "POLYGON((0 0,9 0,9 9,0 9,0 0),(4 4,5 4,5 5,4 4))", "POLYGON((2 2,7 2,7 7,2 6,2 2))", Yes, No, No},
		{"bow-tie and a point", "POLYGON((0 0,4 4,4 0,0 4,0 0))", "POINT(1 2)", Yes, Yes, Yes},
		{"bow-tie and a line", "POLYGON((0 0,4 4,4 0,0 4,0 0))", "LINESTRING(1 1,3 2)", Unsure, Unsure, Unsure},
	} {
		a, b := mustRead(c.a), mustRead(c.b)
		got := [...]Verdict{Intersects(a, b), Contains(a, b), Covers(a, b)}
		if want := [...]Verdict{c.intersects, c.contains, c.covers}; got != want {
			t.Errorf("%s: got %v, want %v", c.name, got, want)
		}
	}
}

// Four goroutines share each polygon, as readers of the cache do, while it
// gets its grid.
func TestPreparedLocatesAsAFullWalkDoes(t *testing.T) {
	for _, s := range planes(rand.New(rand.NewPCG(9, 10))) {
		fine := *s
		fine.X, fine.Y, fine.Size, fine.Steps = s.X-s.Span/4, s.Y-s.Span/4, s.Size+s.Span/2, s.Steps*4
		for i := range 120 {
			wkt := []func() string{s.Polygon, s.Polygon, s.Tangle}[i%3]()
			polygon := mustRead(wkt)
			prepared := Prepare(polygon).Operand()
			var points []Geometry
			for range 100 {
				points = append(points, mustRead(fine.Point()), mustRead(fine.Point()), mustRead(s.PointOn(wkt)))
			}
			var readers sync.WaitGroup
			for range 4 {
				readers.Go(func() {
					for _, point := range points {
						got := [...]Verdict{prepared.Contains(Operand{Geometry: point}), prepared.Covers(Operand{Geometry: point})}
						want := [...]Verdict{Contains(polygon, point), Covers(polygon, point)}
						if got != want && max(got[0], want[0]) != Unsure {
							t.Errorf("%x in %s: got %v, want %v", point.Bytes(), wkt, got, want)
							return
						}
					}
				})
			}
			readers.Wait()
		}
	}
}

// The boxes are those of points, many of them on an edge, and ones a thousandth of the plane wide.
func TestABoxIsLocatedAsAllItsPointsAre(t *testing.T) {
	r := rand.New(rand.NewPCG(11, 12))
	decided, asked := 0, 0
	for _, s := range planes(r) {
		for i := range 120 {
			wkt := []func() string{s.Polygon, s.Polygon, s.Tangle}[i%3]()
			polygon := mustRead(wkt)
			prepared := Prepare(polygon)
			for j := range 200 {
				bounds := prepared.rect
				x, y := bounds.MinX+r.Float64()*(bounds.MaxX-bounds.MinX), bounds.MinY+r.Float64()*(bounds.MaxY-bounds.MinY)
				if j%2 == 0 {
					x, y, _ = mustRead(s.PointOn(wkt)).XY()
				}
				margin := s.Span / 1000 * float64(r.IntN(2))
				box := Rect{x - margin*r.Float64(), y - margin*r.Float64(), x + margin*r.Float64(), y + margin*r.Float64()}.Box()
				asked++
				got := prepared.LocateBox(&box)
				if got == Undecided {
					continue
				}
				decided++
				b := box.Rect()
				for _, v := range []vertex{{x, y}, {b.MinX, b.MinY}, {b.MinX, b.MaxY}, {b.MaxX, b.MinY}, {b.MaxX, b.MaxY}} {
					if want := polygon.locate(v); got != want || got == Boundary {
						t.Fatalf("%v in %s: got %v, but %v is %v", box, wkt, got, v, want)
					}
				}
			}
		}
	}
	if decided < asked/3 {
		t.Errorf("only %d of %d boxes were decided", decided, asked)
	}
}

func TestEdges(t *testing.T) {
	var got []Rect
	mustRead("GEOMETRYCOLLECTION Z (POINT Z (7 8 9),LINESTRING Z EMPTY,POLYGON Z ((0 0 1,2 0 1,2 3 1,0 0 1)))").Edges(func(x1, y1, x2, y2 float64) {
		got = append(got, Rect{x1, y1, x2, y2})
	})
	if want := []Rect{{7, 8, 7, 8}, {0, 0, 2, 0}, {2, 0, 2, 3}, {2, 3, 0, 0}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
