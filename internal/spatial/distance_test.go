package spatial

import (
	"math"
	"testing"
)

func TestDistanceMatchesPostGIS(t *testing.T) {
	o := newOracle(t)
	pairs := append(planarPairs(o.rand, scaled(1000)), awkwardPairs...)
	o.checkNumbers("ST_Distance(a::geometry, b::geometry)", pairs, 0.85, o.dialect.ApproximateDistance)
	o.checkNumbers("b::geometry <-> a::geometry", pairs, 0.75, func(a, b Geometry) (float64, float64, bool) {
		d, ok := o.dialect.Distance(b, a)
		return d, 0, ok
	})

	// Radii at the distance itself, one step to either side, and anywhere.
	for i, p := range pairs {
		d, _, _ := o.dialect.ApproximateDistance(mustRead(p.a), mustRead(p.b))
		pairs[i].n = []float64{d, math.Nextafter(d, -1), math.Nextafter(d, 1e9), d * 2 * o.rand.Float64(), d + 1, math.Inf(1), math.NaN()}[o.rand.IntN(7)]
	}
	o.checkVerdicts("ST_DWithin(a::geometry, b::geometry, n)", pairs, 0.65, func(a, b Geometry, radius float64) Verdict {
		v := o.dialect.DWithin(a, b, radius)
		rect, _ := a.Rect()
		if box, _ := b.Box(); v == Yes && !rect.SearchBox(radius).Overlaps(box) {
			t.Errorf("%v is within %v of %v, but outside its search box", box, radius, rect)
		}
		return v
	})
}

func TestSegmentFormsAreThoseOfTheReleases(t *testing.T) {
	p := vertex{1, 1}
	for form, want := range map[segmentForm][2]float64{
		byProjection:    {0.4472135954999579, 1},
		byArea:          {0.447213595499958, 0.9999999999999999},
		byAreaIfSlanted: {0.447213595499958, 1},
	} {
		if got := [2]float64{form.distance(p, vertex{}, vertex{1, 2}), form.distance(p, vertex{}, vertex{49, 0})}; got != want {
			t.Errorf("form %d: got %v, want %v", form, got, want)
		}
	}
}
