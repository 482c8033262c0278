package engine

import (
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// neighboursTried is how many of the nearest kNN watches a search consults.
	neighboursTried = 4
	// windowExcess is how many times the objects wanted a window may read before
	// it is given up as too wide.
	windowExcess = 8
)

func (w *Watch) wanted() int {
	if !w.engine.uses(SpareCandidates) {
		return w.K
	}
	return w.K + spareCandidates
}

// search finds a kNN watch's candidates afresh. A window is several times cheaper
// than a walk of the index in order of distance, but needs a radius: first the one
// that a neighbour's density suggests, then the one that its candidates guarantee.
func (w *Watch) search() {
	n := w.nearest
	w.engine.stats.Searches++
	guess, bound := w.neighbourRadii()
	n.current, n.drift = true, 0
	if !w.searchWindow(guess) && !w.searchWindow(min(bound, 1.5*guess)) {
		w.searchInOrder()
	}
	w.cover(n.radius)
}

// neighbourRadii consults the watch's own last search and the watches nearest to
// it. Both radii are infinite if there is nothing to go by.
func (w *Watch) neighbourRadii() (guess, bound float64) {
	guess, bound = math.Inf(1), math.Inf(1)
	if !w.engine.uses(NeighbourBounds) {
		return guess, bound
	}
	wanted, closest := w.wanted(), math.Inf(1)
	consult := func(n *nearest, gap float64) {
		count := len(n.candidates)
		if count == 0 || math.IsInf(n.radius, 1) {
			return
		}
		if gap < closest {
			closest, guess = gap, n.radius*math.Sqrt(float64(wanted)/float64(count))
		}
		if count >= wanted {
			bound = min(bound, gap+n.radius)
		}
	}
	consult(w.nearest, w.nearest.drift)
	centre, tried := w.shape.bounds(w.Geodetic), 0
	w.Set.circles.nearest(centre.Distance, func(other *Watch, _ Rect, _ float64) bool {
		if other != w && other.nearest.current && other.Filter == w.Filter && other.Geodetic == w.Geodetic {
			gap, _ := w.between(centre, other.shape.bounds(w.Geodetic))
			consult(other.nearest, gap)
		}
		tried++
		return tried < neighboursTried
	})
	return min(guess, bound), bound
}

// searchWindow takes everything within radius, and reports whether that was enough
// and not far too much.
func (w *Watch) searchWindow(radius float64) bool {
	if math.IsInf(radius, 1) {
		return false
	}
	n, budget := w.nearest, windowExcess*w.wanted()
	n.candidates, n.radius = n.candidates[:0], radius
	window := around(w.shape.bounds(w.Geodetic), radius, w.Geodetic)
	w.Set.index.search(window, func(o *object) bool {
		w.engine.stats.ObjectsRead++
		if w.Filter.admits(o) {
			budget--
			if c := w.candidate(o); c.near < radius {
				n.candidates = append(n.candidates, c)
			}
		}
		return budget > 0
	})
	if budget == 0 {
		return false
	}
	w.order()
	if window.n > 1 {
		n.candidates = slices.CompactFunc(n.candidates, func(a, b candidate) bool { return a.object == b.object })
		w.order()
	}
	return len(n.candidates) >= (w.K+w.wanted())/2 && w.enough()
}

// searchInOrder reads objects by the distance of their boxes until it has enough.
func (w *Watch) searchInOrder() {
	n, centre := w.nearest, w.shape.bounds(w.Geodetic)
	gap := func(box Rect) float64 { return centre.Distance(box) * (1 - roundingError) }
	switch {
	case w.Geodetic && w.shape.body == nil && w.shape.onEarth():
		site := spatial.NewSite(w.shape.x, w.shape.y)
		gap = func(box Rect) float64 { return site.BoxDistance(intersect(box, earth).Box()) - 2*spatial.EarthMargin }
	case w.Geodetic:
		gap = func(box Rect) float64 {
			near, _ := w.between(centre, intersect(box, earth))
			return near
		}
	}
	n.candidates, n.radius = n.candidates[:0], math.Inf(1)
	// sure is kthFar as last computed, which is only when the list has grown by half.
	sure, recount := math.Inf(1), w.wanted()
	w.Set.index.Nearest(gap, func(o *object, _ Rect, gap float64) bool {
		if len(n.candidates) >= recount {
			sure, recount = w.kthFar(n.candidates), recount+recount/2+1
		}
		if gap > sure {
			n.radius = gap
			return false
		}
		w.engine.stats.ObjectsRead++
		if w.Filter.admits(o) {
			n.candidates = append(n.candidates, w.candidate(o))
		}
		return w.err == nil
	})
	w.order()
}

// trim shrinks the quarantine area of a watch that objects have crowded into.
func (w *Watch) trim() {
	n := w.nearest
	if keep := w.wanted(); len(n.candidates) > 2*keep {
		for keep < len(n.candidates) && n.candidates[keep].near <= n.inner {
			keep++
		}
		if keep < len(n.candidates) {
			n.radius = min(n.radius, n.candidates[keep].near)
			n.candidates = slices.Clone(n.candidates[:keep])
			w.cover(n.radius)
		}
	}
	size := int64(cap(n.candidates)) * candidateBytes
	w.engine.bytes += size - n.bytes
	n.bytes = size
}
