package spatial

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial/shapetest"
)

// regions run from a doorstep to the globe, and take in the awkward places.
func regions(r *rand.Rand) []*shapetest.Source {
	sources := []*shapetest.Source{
		{X: 13.4, Y: 52.5, Size: 1e-5, Span: 1e-5},
		{X: -60, Y: 10, Size: 2e-4, Span: 2e-4},
		{X: 2.3, Y: 48.8, Size: 0.02, Span: 0.03},
		{X: -71, Y: -33, Size: 0.3, Span: 0.3},
		{X: 100, Y: 20, Size: 20, Span: 30},
		{X: -3, Y: -3, Size: 6, Span: 8, Steps: 1},
		{X: 179.9, Y: -17, Size: 0.2, Span: 0.3},
		{X: 177, Y: 60, Size: 6, Span: 8, Steps: 1},
		{X: 0, Y: 89.8, Size: 0.3, Span: 0.2},
		{X: -180, Y: 80, Size: 360, Span: 100, Steps: 1},
		{X: -180, Y: -90, Size: 180, Span: 120},
	}
	for _, s := range sources {
		s.Rand, s.LonLat = r, true
	}
	return sources
}

func earthPair(a, b string) pair { return pair{a: "SRID=4326;" + a, b: "SRID=4326;" + b} }

func earthDistance(spheroid bool, round func(float64) float64) func(a, b Geometry) (float64, float64, bool) {
	return func(a, b Geometry) (float64, float64, bool) {
		d, ok := GeographyDistance(a, b, spheroid)
		return round(d), 1e-7, ok
	}
}

// checkEarth runs every comparison that takes any two operands.
func (o *oracle) checkEarth(pairs []pair, numbers, verdicts float64) {
	o.checkNumbers("ST_Distance(a::geography, b::geography)", pairs, numbers, earthDistance(true, RoundDistance))
	o.checkNumbers("ST_Distance(a::geography, b::geography, false)", pairs, numbers, earthDistance(false, RoundDistance))
	o.checkNumbers("a::geography <-> b::geography", pairs, numbers, earthDistance(false, func(d float64) float64 { return d }))
	o.checkVerdicts("ST_Intersects(a::geography, b::geography)", pairs, verdicts, func(a, b Geometry, _ float64) Verdict { return GeographyIntersects(a, b) })
	for _, spheroid := range []bool{true, false} {
		for i, p := range pairs {
			d, _ := GeographyDistance(mustRead(p.a), mustRead(p.b), spheroid)
			pairs[i].n = d + o.rand.NormFloat64()*[]float64{3e-7, 1e-5, 0.05, 1, d / 200, d / 3, 1e5}[o.rand.IntN(7)]
		}
		o.checkVerdicts(fmt.Sprintf("ST_DWithin(a::geography, b::geography, n, %t)", spheroid), pairs, verdicts-0.35, func(a, b Geometry, radius float64) Verdict {
			v := GeographyDWithin(a, b, radius, spheroid)
			if v == Yes {
				o.checkFound(a, b, radius)
				o.checkFound(b, a, radius)
			}
			return v
		})
	}
}

// checkFound fails if an index search from a would miss b.
func (o *oracle) checkFound(a, b Geometry, radius float64) {
	from, _ := a.GeographyBox()
	box, _ := b.GeographyBox()
	if boxes, n := GeographySearch(from.Rect(), radius); !slices.ContainsFunc(boxes[:n], box.Overlaps) {
		o.t.Errorf("a search of %v m from %v gives %v, which misses %v", radius, from, boxes[:n], box)
	}
	if x, y, ok := a.XY(); ok {
		if site := NewSite(x, y); site.BoxDistance(box)*SpheroidFloor > radius {
			o.t.Errorf("%v is within %v m of %v %v, but its bound is %v", box, radius, x, y, site.BoxDistance(box))
		}
	}
}

func TestGeographyPointsMatchPostGIS(t *testing.T) {
	o := newOracle(t)
	pairs := []pair{
		earthPair("POINT(0 0)", "POINT(1e-12 0)"), earthPair("POINT(0 0)", "POINT(1e-11 0)"),
		earthPair("POINT(180 0)", "POINT(-180 0)"), earthPair("POINT(0 90)", "POINT(120 90)"),
		earthPair("POINT(0 0)", "POINT(179.7 0.1)"), earthPair("POINT(0 90)", "POINT(0 -90)"),
		earthPair("POINT(0 0)", "POINT(170 0)"), earthPair("POINT(0 0)", "POINT EMPTY"),
		{a: "SRID=4269;POINT(0 0)", b: "SRID=4269;POINT(1 1)"},
	}
	for _, s := range regions(o.rand) {
		for range scaled(300) {
			pairs = append(pairs, earthPair(s.Point(), s.Point()))
		}
	}
	for range scaled(600) {
		x, y := o.rand.Float64()*180, o.rand.Float64()*150-75
		near := fmt.Sprintf("POINT(%v %v)", x-180+o.rand.Float64()*(180-x)/20, -y+o.rand.NormFloat64())
		pairs = append(pairs, earthPair(fmt.Sprintf("POINT(%v %v)", x, y), near))
	}
	o.checkEarth(pairs, 0.85, 0.95)
}

func TestGeographyShapesMatchPostGIS(t *testing.T) {
	o := newOracle(t)
	var pairs []pair
	for _, s := range regions(o.rand) {
		for range scaled(200) {
			shape, point := s.Any(), s.Point()
			if o.rand.IntN(8) == 0 {
				point = s.PointOn(shape)
			}
			if _, ok := AppendGeography(nil, mustRead(shape)); ok {
				p := earthPair(shape, point)
				pairs = append(pairs, p, p, pair{a: p.b, b: p.a})
			}
		}
	}
	o.checkEarth(pairs, 0.3, 0.5)
	o.checkVerdicts("ST_Covers(a::geography, b::geography)", pairs, 0.1, func(a, b Geometry, _ float64) Verdict { return GeographyCovers(a, b) })
}

func TestGeographyOverlapsMatchesPostGIS(t *testing.T) {
	o := newOracle(t)
	var pairs []pair
	for _, s := range regions(o.rand) {
		for i := range scaled(300) {
			p := earthPair(s.Any(), []func() string{s.Point, s.Any}[i%2]())
			if !strings.Contains(p.a+p.b, "COLLECTION") && !hasAntipodalEdge(mustRead(p.a)) && !hasAntipodalEdge(mustRead(p.b)) {
				pairs = append(pairs, p)
			}
		}
	}
	o.checkVerdicts("a::geography && b::geography", pairs, 0.8, func(a, b Geometry, _ float64) Verdict {
		v := GeographyOverlaps(a, b)
		if box, _ := b.Box(); v == Yes && b.Type() == Point {
			if boxes, n := GeographyOverlapSearch(a); !slices.ContainsFunc(boxes[:n], box.Overlaps) {
				t.Errorf("%v misses %v", boxes[:n], box)
			}
		}
		return v
	})
}

func TestBoxDistanceIsATightLowerBound(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for _, s := range regions(r) {
		for range 2000 {
			site := NewSite(s.XY())
			x1, y1 := s.XY()
			x2, y2 := s.XY()
			rect := edgeRect(vertex{x1, y1}, vertex{x2, y2})
			x, y := x1+(x2-x1)*math.Round(r.Float64()*4)/4, y1+(y2-y1)*math.Round(r.Float64()*4)/4
			d := site.SphereDistance(x, y)
			if bound := site.BoxDistance(rect.Box()); bound > d {
				t.Fatalf("%v to %v: the bound %v exceeds %v", site, rect, bound, d)
			}
			if bound := site.BoxDistance(Rect{x, y, x, y}.Box()); bound > d || bound < d*0.9999-5 {
				t.Fatalf("%v to %v %v: the bound is %v for %v", site, x, y, bound, d)
			}
		}
	}
}
