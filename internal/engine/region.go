package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/spatial"
)

// The shares and margins were tuned on the simulations in bench. The count of
// messages is flat around them, and no result depends on them.
const (
	// horizonCount is how many watches, or partners, a region takes into account
	// on its way out. It ends about there, so that its cost does not grow with the
	// number of watches, and its size follows their density.
	horizonCount = 16
	// horizonShare keeps a region off the kNN watches just beyond its horizon.
	horizonShare = 0.8
	// planeLimit ends a region where nothing else does.
	planeLimit = 1e15
)

// issueRegions gives a region to each device that has reported. One whose place
// matters to a question that is still open keeps a region of no size, so that its
// answer stays true, and is tried again at each Flush.
func (s *Set) issueRegions() {
	waiting := s.unserved[:0]
	for _, o := range s.unserved {
		d := o.device
		if d == nil || !d.unserved {
			continue
		}
		d.unserved = false
		if d.gone || d.loose {
			continue
		}
		region, ok := s.engine.builder.build(s, o)
		if ok {
			s.setRegion(o, region)
			s.engine.builder.narrowGaps()
		} else {
			d.unserved = true
			waiting = append(waiting, o)
		}
		if d.fresh || d.loose {
			d.fresh, s.announce(o).newRegion = false, true
		}
	}
	clear(s.unserved[len(waiting):])
	s.unserved = waiting
}

// band requires the device's distance from another object to stay between two limits.
type band struct {
	watch        *Watch
	other        *object
	last         measurement
	inner, outer float64 // -Inf and +Inf where there is no limit
	member       bool    // of a kNN watch
}

func (b *band) slack() float64 { return min(b.last.distance-b.inner, b.outer-b.last.distance) }

// fence requires the device to stay on its side of a line or a polygon's edge.
type fence struct {
	*object
	geodetic bool
}

// builder works out one device's region. It is kept for its storage.
type builder struct {
	set    *Set
	device *object
	rect   Rect    // the region so far
	aspect float64 // the length of a unit of x, in units of y

	bands  []band
	fences []fence
	held   bool // a watch is waiting for a probe, and this device's place matters to it

	cutter
}

func (b *builder) build(s *Set, o *object) (Rect, bool) {
	b.set, b.device, b.held = s, o, false
	b.bands, b.fences = reuse(b.bands), reuse(b.fences)
	b.aspect, b.rect = 1, pointRect(0, 0).Expand(planeLimit, planeLimit)
	if s.tracking.Geodetic || s.geodetic {
		b.aspect, b.rect = max(math.Cos(o.y*radiansInDegree), 1e-6), earth
	}
	if !b.rect.ContainsPoint(o.x, o.y) {
		return pointRect(o.x, o.y), true
	}
	// Whether it is held shows at its own position, before any wider search.
	if b.gatherNearest(pointRect(o.x, o.y)); b.held {
		return Rect{}, false
	}
	b.bands = b.bands[:0]
	horizon := b.horizon()
	b.rect = intersect(b.rect, b.square(horizon*horizonShare))
	b.gatherNearest(b.square(horizon))
	b.gatherPairs()
	if b.held {
		return Rect{}, false
	}

	// The tightest go first, so that the others give up only what is lost anyway.
	slices.SortFunc(b.bands, func(x, y band) int { return cmp.Compare(x.slack(), y.slack()) })
	for i := range b.bands {
		b.keepBand(&b.bands[i])
	}
	b.avoidFences()
	return b.rect, true
}

func (b *builder) square(half float64) Rect {
	return pointRect(b.device.x, b.device.y).Expand(half/b.aspect, half)
}

// horizon returns how far out the nearest few constraints lie. No result depends
// on it: whatever is inside is gathered, and the region stays inside.
func (b *builder) horizon() float64 {
	s, o := b.set, b.device
	gap := func(r Rect) float64 {
		return max((r.MinX-o.x)*b.aspect, (o.x-r.MaxX)*b.aspect, r.MinY-o.y, o.y-r.MaxY, 0)
	}
	horizon, farthest := float64(2*planeLimit), 0.0
	var counted, visited int
	count := func(relevant bool, box Rect, gap float64) bool {
		if visited++; gap >= horizon {
			return false
		}
		if far := max((box.MaxX-o.x)*b.aspect, (o.x-box.MinX)*b.aspect, box.MaxY-o.y, o.y-box.MinY); relevant && far < planeLimit {
			farthest = max(farthest, far)
		}
		if relevant && gap > 0 {
			counted++
		}
		if gap > 0 && (counted >= horizonCount || visited > 16*horizonCount) {
			horizon = gap
		}
		return gap < horizon
	}
	for _, watches := range [...]*watchIndex{&s.circles, &s.areas} {
		counted, visited = 0, 0
		watches.nearest(gap, func(w *Watch, box Rect, gap float64) bool {
			if box.MaxX > planeLimit {
				box = w.shape.bounds(false)
			}
			return count(w.live() && w.Filter.admits(o), box, gap)
		})
	}
	for _, w := range s.pairs {
		for side := range 2 {
			if !w.live() || !w.takes(s, side) || !w.mayPair(o, side) {
				continue
			}
			radius := w.Radius
			if w.Geodetic {
				radius /= metresInDegree
			}
			counted, visited = 0, 0
			w.across(side).index.Nearest(gap, func(other *object, box Rect, gap float64) bool {
				return count(other != o && w.mayPair(other, 1-side), box.Expand(radius/b.aspect, radius), max(gap-radius, 0))
			})
		}
	}
	if farthest > 0 {
		// Beyond this a region saves hardly a message, and every new watch that
		// touched it would cost a probe.
		horizon = min(horizon, 16*farthest)
	}
	return horizon
}

// gatherPairs collects the constraints of every other kind of watch.
func (b *builder) gatherPairs() {
	s, o := b.set, b.device
	s.areas.search(areaOf(b.rect.Box()), func(w *Watch) bool {
		return !w.live() || b.gatherPair(w, pair{o})
	})
	for _, w := range s.pairs {
		for side := range 2 {
			if w.live() && w.takes(s, side) && !b.held {
				w.partners(o, side, asGeodetic(b.rect, w.Geodetic), func(p pair) bool { return b.gatherPair(w, p) })
			}
		}
	}
}

func (b *builder) gatherPair(w *Watch, p pair) bool {
	first, other := w.operands(p)
	if first != b.device {
		other = first
	}
	if other == b.device || !w.eligible(p) {
		return true
	}
	if other.probed() && w.judge(b.device, other) == spatial.Unsure {
		b.held = true
		return false
	}
	if other.body != nil && (w.Kind == Range || w.Kind == Join) {
		b.fences = append(b.fences, fence{other, w.Geodetic})
		return true
	}
	band := band{watch: w, other: other, last: w.measure(b.device, other), inner: math.Inf(-1), outer: math.Inf(1)}
	near, far := w.span(b.device, other, band.last)
	share := w.engine.shareOfGapTo(other)
	if w.holds(p) {
		band.outer = min(towards(far, w.Radius, share), w.Radius)
	} else {
		band.inner = max(towards(near, w.threshold(), share), w.threshold())
	}
	b.bands = append(b.bands, band)
	return true
}
