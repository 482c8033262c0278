package engine

import (
	"math"
	"slices"
)

// This file divides the distances from a kNN watch's centre among its devices.
//
// The paper lets each region reach the next one, and caps it with a grid cell. But
// then the first step over an edge has the neighbour probed, and without a cell
// every device of the fleet is the last member's neighbour. So a region takes only
// a share of the gap that is left.
const (
	shareOfExact  = 0.5 // to a device that is owed a region too
	shareOfRegion = 0.8 // to another device's region
	shareOutside  = 0.4 // from a device outside the result to its last member

	// The crowd around a watch ends crowdMargin times as far out as the object that
	// is crowdSpare places behind its last member.
	crowdSpare  = 9
	crowdMargin = 1.3
	// shareBeyondCrowd is taken by a far device. What it leaves spreads the probes
	// out, should the crowd disperse.
	shareBeyondCrowd = 0.9
)

// towards returns the limit that lies a share of the way from a distance to a bound.
func towards(distance, bound, share float64) float64 {
	return distance + share*(bound-distance)
}

// shareOfGapTo returns how much of the gap to another object a device may take.
func (e *Engine) shareOfGapTo(other *object) float64 {
	switch {
	case other.device == nil, other.loose() && !e.uses(SharedSlack):
		return 1
	case other.loose():
		return shareOfRegion
	default:
		return shareOfExact
	}
}

func (w *Watch) measureCrowd() {
	n := w.nearest
	n.crowd = math.Inf(1)
	if w.Set.tracking == nil || len(n.candidates) <= w.K || !w.engine.uses(CrowdLimit) {
		return
	}
	distances := w.engine.distances[:0]
	for _, c := range n.candidates {
		distances = append(distances, c.distance)
	}
	slices.Sort(distances)
	w.engine.distances = distances
	n.crowd = crowdMargin * distances[min(w.K+crowdSpare, len(distances))-1]
}

// gatherNearest collects the bands of the kNN watches whose quarantine areas meet r.
func (b *builder) gatherNearest(r Rect) {
	o := b.device
	b.set.circles.search(areaOf(r.Box()), func(w *Watch) bool {
		if !w.live() || !w.Filter.admits(o) {
			return true
		}
		n := w.nearest
		band := band{watch: w, other: w.shape, last: w.measure(o, w.shape), inner: math.Inf(-1), outer: math.Inf(1)}
		distance := band.last.distance
		switch m := w.members[pair{o}]; {
		case n.waiting && distance-band.last.margin <= n.inner:
			b.held = true
		case n.waiting || m == nil || !m.in:
			band.inner = towards(distance, n.inner, shareOutside)
			if crowd := max(n.crowd, n.inner); distance > crowd {
				band.inner = min(band.inner, towards(distance, crowd, shareBeyondCrowd))
			}
		case !w.Ordered:
			band.member, band.outer = true, towards(distance, n.outer, shareOfExact)
		default:
			band.member = true
			band.inner, band.outer = w.ring(int(m.rank)-1, distance)
		}
		b.bands = append(b.bands, band)
		return !b.held
	})
}

// ring returns the limits that keep an ordered member between its neighbours.
func (w *Watch) ring(place int, distance float64) (inner, outer float64) {
	n := w.nearest
	inner, outer = math.Inf(-1), towards(distance, n.outer, shareOfExact)
	if place > 0 {
		before := n.candidates[place-1]
		_, far := w.span(before.object, w.shape, before.measurement)
		inner = max(towards(distance, far, w.engine.shareOfGapTo(before.object)), far)
	}
	if place+1 < len(n.candidates) {
		after := n.candidates[place+1]
		near, _ := w.span(after.object, w.shape, after.measurement)
		near = min(near, n.outer)
		outer = min(towards(distance, near, w.engine.shareOfGapTo(after.object)), near)
	}
	return inner, outer
}

// narrowGaps tells the kNN watches of the region just issued, for the sake of the
// next device's.
func (b *builder) narrowGaps() {
	for _, band := range b.bands {
		if w := band.watch; w.Kind == KNN {
			if near, far := w.span(b.device, w.shape, band.last); band.member {
				w.nearest.inner = max(w.nearest.inner, far)
			} else {
				w.nearest.outer = min(w.nearest.outer, near)
			}
		}
	}
}
