package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// spareCandidates is how many objects beyond k a search looks for, so that
	// members can leave without another search.
	spareCandidates = 20
	candidateBytes  = 48

	// lazyRounds is how often a waiting watch asks only whom it must. After that
	// it asks ever more at once, since each round takes a trip to the devices.
	lazyRounds = 4
)

// nearest is the state of a kNN watch.
//
// Invariant, once Set.moved is applied: an eligible object that is no candidate
// is at least radius away, wherever it is in its region. So the result can be
// read off the candidates as long as k of them are surely nearer than that.
type nearest struct {
	candidates []candidate // by near, then by key
	radius     float64     // infinite if every eligible object is a candidate
	current    bool        // false until a search around the present centre
	drift      float64     // how far the centre has moved since that search

	arrivals  []*object // changed objects that may be candidates now
	unsettled bool      // in Engine.unsettled

	waiting bool // for probes
	rounds  int

	// No member is farther than inner, and no other object nearer than outer.
	// Regions are fitted on either side of this gap, and narrow it.
	inner, outer float64

	// crowd is the radius that the members are unlikely to spread beyond, going by
	// the reported positions of the candidates.
	crowd float64

	bytes int64
}

// candidate is an object with bounds on its distance from the centre.
type candidate struct {
	*object
	measurement
	near, far float64
}

func (w *Watch) candidate(o *object) candidate {
	c := candidate{object: o, measurement: w.measure(o, w.shape)}
	c.near, c.far = w.span(o, w.shape, c.measurement)
	return c
}

func (w *Watch) unsettle() {
	if n := w.nearest; !n.unsettled {
		n.unsettled = true
		w.engine.unsettled = append(w.engine.unsettled, w)
	}
}

// settleNearest brings the kNN watches up to date with the batch. An object counts
// once, however often it moved.
func (e *Engine) settleNearest() {
	for _, s := range e.sets {
		for _, m := range s.moved {
			s.notifyNearest(m)
		}
	}
	for _, w := range e.unsettled {
		w.refresh()
	}
	for _, s := range e.sets {
		for _, m := range s.moved {
			m.moved = false
		}
		s.moved = reuse(s.moved)
	}
	for _, w := range e.unsettled {
		w.nearest.unsettled = false
		if w.live() {
			w.decide()
		}
	}
	e.unsettled = reuse(e.unsettled)
}

// notifyNearest tells the kNN watches that an object has left or entered their areas.
// One that is flooded, as by a bulk load, stops listening and searches again.
func (s *Set) notifyNearest(m departure) {
	s.circles.search(m.from, func(w *Watch) bool {
		w.unsettle()
		return true
	})
	var flooded []*Watch
	s.circles.search(s.entry(m.object), func(w *Watch) bool {
		n := w.nearest
		if w.Filter.admits(m.object) && (len(n.arrivals) == 0 || n.arrivals[len(n.arrivals)-1] != m.object) {
			n.arrivals = append(n.arrivals, m.object)
			w.unsettle()
			if len(n.arrivals) > windowExcess*max(w.wanted(), len(n.candidates)) {
				flooded = append(flooded, w)
			}
		}
		return true
	})
	for _, w := range flooded {
		w.nearest.current = false
		w.setQuarantine(area{})
	}
}

// refresh replaces the candidates that have changed.
func (w *Watch) refresh() {
	n := w.nearest
	if n.current && w.live() {
		n.candidates = slices.DeleteFunc(n.candidates, func(c candidate) bool { return c.moved })
		for _, o := range n.arrivals {
			if c := w.candidate(o); c.near < n.radius {
				n.candidates = append(n.candidates, c)
			}
		}
	}
	clear(n.arrivals)
	if n.arrivals = n.arrivals[:0]; cap(n.arrivals) > 64 {
		n.arrivals = nil
	}
}

// decide publishes the result, or probes the devices that it depends on.
func (w *Watch) decide() {
	n := w.nearest
	w.order()
	if !n.current || !w.enough() {
		w.search()
	}
	doubts := w.doubts()
	if w.narrow(doubts) {
		for doubts = w.doubts(); w.narrow(doubts); {
			doubts = w.doubts()
		}
		if len(doubts) == 0 {
			w.engine.stats.ProbesPutOff++
		}
	}
	w.measureCrowd()
	w.trim()
	if w.err != nil {
		return
	}
	w.wait(len(doubts) > 0)
	if n.waiting {
		w.probe(doubts)
	} else {
		w.publish()
	}
}

// order sorts the candidates and finds the gap between the first k and the rest.
func (w *Watch) order() {
	n := w.nearest
	if !n.current {
		return
	}
	for again := true; again; again = w.breakNearTies() {
		slices.SortFunc(n.candidates, func(a, b candidate) int {
			if order := cmp.Compare(a.near, b.near); order != 0 || a.object == b.object {
				return order
			}
			return w.Set.compare(a.key, b.key)
		})
	}
	n.inner, n.outer = w.kthFar(n.candidates), n.radius
	if len(n.candidates) > w.K {
		n.outer = min(n.outer, n.candidates[w.K].near)
	}
}

// kthFar returns the distance within which k of the candidates surely are.
func (w *Watch) kthFar(candidates []candidate) float64 {
	if len(candidates) < w.K {
		return math.Inf(1)
	}
	fars := w.engine.distances[:0]
	for _, c := range candidates {
		fars = append(fars, c.far)
	}
	slices.Sort(fars)
	w.engine.distances = fars
	return fars[w.K-1]
}

func (w *Watch) enough() bool {
	n := w.nearest
	return n.inner < n.radius || math.IsInf(n.radius, 1)
}

// breakNearTies has PostGIS measure exact positions whose order is within
// rounding, and reports whether there were any.
func (w *Watch) breakNearTies() bool {
	candidates, asked := w.nearest.candidates, false
	for start := 0; start < min(w.K, len(candidates)); {
		first, far, alike := &candidates[start], candidates[start].far, true
		end := start + 1
		for ; !first.loose() && end < len(candidates) && candidates[end].near <= far; end++ {
			if c := &candidates[end]; !c.loose() {
				far, alike = max(far, c.far), alike && c.shape == first.shape && c.margin == first.margin
			}
		}
		for i := start; i < end && !alike; i++ {
			if c := &candidates[i]; c.margin > 0 && !c.loose() {
				c.measurement, asked = w.ask(c.object, w.shape), true
				c.near, c.far = c.distance, c.distance
			}
		}
		start = end
	}
	return asked
}

// doubts returns the devices that must be asked next; none if the result is sure.
// Of two whose distances overlap it takes the one that may be nearer, as the
// paper's lazy probes do: its answer often settles the other.
func (w *Watch) doubts() []*object {
	candidates := w.nearest.candidates
	if w.Set.tracking == nil || len(candidates) == 0 {
		return nil
	}
	var doubts []*object
	members := candidates[:min(w.K, len(candidates))]
	exactFar := math.Inf(-1) // of the exact members so far
	for i, c := range members {
		rival := len(members)
		if w.Ordered {
			rival = i + 1
		}
		switch {
		case !c.loose():
			exactFar = max(exactFar, c.far)
		case rival < len(candidates) && c.far >= candidates[rival].near, w.Ordered && c.near <= exactFar:
			doubts = append(doubts, c.object)
		}
	}
	for _, c := range candidates[len(members):] {
		if c.near > exactFar {
			break
		}
		if c.loose() {
			doubts = append(doubts, c.object)
		}
	}
	return doubts
}

// narrow applies MaxSpeed to the doubtful devices, and reports whether that
// changed anything.
func (w *Watch) narrow(doubts []*object) bool {
	narrowed := false
	for _, o := range doubts {
		narrowed = placed{w.Set, o}.narrow() || narrowed
	}
	if narrowed {
		for i := range w.nearest.candidates {
			c := &w.nearest.candidates[i]
			c.near, c.far = w.span(c.object, w.shape, c.measurement)
		}
		w.order()
	}
	return narrowed
}

func (w *Watch) probe(doubts []*object) {
	n, asked := w.nearest, false
	for _, o := range doubts {
		asked = placed{w.Set, o}.openProbe(w.engine.now) || asked
	}
	if !asked {
		return
	}
	if n.rounds++; n.rounds <= lazyRounds {
		return
	}
	extra := 1 << min(2*(n.rounds-lazyRounds), 30)
	for _, c := range n.candidates {
		if extra == 0 || c.near > n.inner {
			break
		}
		if (placed{w.Set, c.object}).openProbe(w.engine.now) {
			extra--
		}
	}
}

func (w *Watch) wait(waiting bool) {
	n := w.nearest
	switch {
	case waiting && !n.waiting:
		w.engine.stats.WaitingWatches++
	case n.waiting && !waiting:
		w.engine.stats.WaitingWatches--
		n.rounds = 0
	}
	n.waiting = waiting
}

// publish makes the first k candidates the result.
func (w *Watch) publish() {
	chosen := w.nearest.candidates[:min(w.K, len(w.nearest.candidates))]
	for _, c := range chosen {
		w.member(pair{c.object}).chosen = true
	}
	if len(w.members) > len(chosen) {
		for _, m := range w.members {
			if !m.chosen {
				w.expel(m)
			}
		}
	}
	for i, c := range chosen {
		m := w.members[pair{c.object}]
		m.chosen = false
		if c.margin > spatial.EarthMargin {
			// Close enough to rank by, but not to show (promise 1).
			c.measurement = w.ask(c.object, w.shape)
			chosen[i].measurement = c.measurement
		}
		if m.distance != c.distance {
			m.distance = c.distance
			w.engine.list(m)
		}
		if rank := int32(i + 1); w.Ordered && m.rank != rank {
			if m.rank = rank; m.in {
				w.emit(Rank, m, w.engine.at)
			}
		}
		w.admit(m)
	}
}
