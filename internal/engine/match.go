package engine

import "github.com/pgnear/pgnear/internal/spatial"

// This file evaluates every kind of watch but kNN. All four judge pairs: a Range
// is a Join with one fixed fence, and a Within is a Nearby with one fixed partner.

// evaluateWatches judges new or moved watches afresh, and returns the list empty.
func (e *Engine) evaluateWatches(watches []*Watch) []*Watch {
	for _, w := range watches {
		w.queued = false
		switch {
		case !w.live():
		case w.Kind == KNN:
			w.unsettle()
		default:
			w.evaluate()
		}
	}
	return reuse(watches)
}

func (w *Watch) evaluate() {
	for p, m := range w.members {
		if m.in {
			w.settle(p)
		}
	}
	if !w.paired() {
		w.Set.index.search(w.quarantine, func(o *object) bool { return w.consider(pair{o}) })
		return
	}
	side, smaller := 0, w.Set
	if w.Other.count < w.Set.count {
		side, smaller = 1, w.Other
	}
	smaller.index.search(areaOf(everywhere.Box()), func(o *object) bool {
		w.partners(o, side, o.bounds(w.Geodetic), w.consider)
		return w.err == nil
	})
}

// evaluate judges a changed object against the results that it is in, and then
// against the watches whose quarantine areas it meets: exits come before enters.
func (s *Set) evaluate(o *object) {
	for side, m := range o.members {
		for ; m != nil; m = m.next[side] {
			if w := m.watch; m.in && w.Kind != KNN && w.live() {
				w.settle(m.pair)
			}
		}
	}
	entry := s.entry(o)
	if entry.n == 0 {
		return
	}
	s.areas.search(entry, func(w *Watch) bool {
		if w.live() {
			w.consider(pair{o})
		}
		return true
	})
	for _, w := range s.pairs {
		for side := range 2 {
			if w.live() && w.takes(s, side) {
				w.partners(o, side, o.bounds(w.Geodetic), w.consider)
			}
		}
	}
}

// symmetric reports whether the watch has each pair once, lower key first.
func (w *Watch) symmetric() bool { return w.Kind == Nearby && w.Set == w.Other }

// takes reports whether a Join or Nearby watch draws one side of its pairs from s.
func (w *Watch) takes(s *Set, side int) bool {
	if side == 0 {
		return w.Set == s
	}
	return w.Other == s && !w.symmetric()
}

// across returns the set from which an object on one side takes its partners.
func (w *Watch) across(side int) *Set {
	if side == 0 {
		return w.Other
	}
	return w.Set
}

// mayPair reports whether the object passes the filter of its side.
func (w *Watch) mayPair(o *object, side int) bool {
	if w.symmetric() {
		return w.Filter.admits(o) || w.OtherFilter.admits(o)
	}
	return [2]*Filter{w.Filter, w.OtherFilter}[side].admits(o)
}

// partners visits the pairs that o, on one side and somewhere in r, may form.
func (w *Watch) partners(o *object, side int, r Rect, visit func(pair) bool) {
	if !w.mayPair(o, side) {
		return
	}
	w.across(side).index.search(around(r, w.Radius, w.Geodetic), func(other *object) bool {
		p := pair{o, other}
		if side == 1 || w.symmetric() && other != o && w.Set.compare(o.key, other.key) > 0 {
			p = pair{other, o}
		}
		return visit(p)
	})
}

// eligible reports whether the pair passes the filters, wherever it is.
func (w *Watch) eligible(p pair) bool {
	switch {
	case !w.paired():
		return w.Filter.admits(p[0])
	case !w.symmetric():
		return w.Filter.admits(p[0]) && w.OtherFilter.admits(p[1])
	default:
		return p[0] != p[1] &&
			(w.Filter.admits(p[0]) && w.OtherFilter.admits(p[1]) || w.Filter.admits(p[1]) && w.OtherFilter.admits(p[0]))
	}
}

// operands returns the two things that a pair's test compares.
func (w *Watch) operands(p pair) (a, b *object) {
	if w.paired() {
		return p[0], p[1]
	}
	return p[0], w.shape
}

func (w *Watch) holds(p pair) bool {
	m := w.members[p]
	return m != nil && m.in
}

// consider settles a pair unless it is a member, which its caller has settled
// already. It reports whether the watch is still sound.
func (w *Watch) consider(p pair) bool {
	if w.eligible(p) && !w.holds(p) {
		w.settle(p)
	}
	return w.err == nil
}

// settle brings one pair's membership up to date. If that depends on where a
// device is in its region, the pair stays as it was and the device is probed.
func (w *Watch) settle(p pair) {
	verdict := spatial.No
	if w.eligible(p) {
		a, b := w.operands(p)
		verdict = w.judge(a, b)
		if verdict == spatial.Unsure {
			verdict = w.resolve(placed{w.Set, a}, placed{w.Other, b})
		}
	}
	switch {
	case w.err != nil:
	case verdict == spatial.Yes:
		w.admit(w.member(p))
	case verdict == spatial.No:
		w.expel(w.members[p])
	}
}

// resolve tries MaxSpeed on an undecided pair, and then probes. Of two devices it
// asks only the vaguer, since one answer may be enough.
func (w *Watch) resolve(a, b placed) spatial.Verdict {
	if narrowedA, narrowedB := a.narrow(), b.narrow(); narrowedA || narrowedB {
		if verdict := w.judge(a.object, b.object); verdict != spatial.Unsure {
			w.engine.stats.ProbesPutOff++
			return verdict
		}
	}
	switch {
	case w.err != nil, a.probed(), b.probed():
	case !a.loose() || b.loose() && w.spread(b.object) > w.spread(a.object):
		b.openProbe(w.engine.now)
	default:
		a.openProbe(w.engine.now)
	}
	return spatial.Unsure
}

// judge answers for every place where the two objects can be. Unsure means that
// the answer varies, or may; it is never said of two exact positions.
func (w *Watch) judge(a, b *object) spatial.Verdict {
	if a == b || !a.loose() && !b.loose() {
		return w.test(a, b)
	}
	near, far := w.between(a.bounds(w.Geodetic), b.bounds(w.Geodetic))
	if near > w.threshold() {
		return spatial.No
	}
	if w.Kind == Within || w.Kind == Nearby {
		if far >= w.Radius {
			near, far = w.span(a, b, w.measure(a, b))
		}
		switch {
		case far < w.Radius:
			return spatial.Yes
		case near > w.Radius:
			return spatial.No
		}
		return spatial.Unsure
	}
	device, fence := a, b
	if !device.loose() {
		device, fence = b, a
	}
	// A rectangle that meets no edge is all on the side of the last position.
	if fence.body != nil && fence.outline(w.Geodetic).misses(device.x, device.y, device.bounds(w.Geodetic), 1) {
		return w.test(a, b)
	}
	return spatial.Unsure
}

// threshold is the distance beyond which a pair is surely no member.
func (w *Watch) threshold() float64 {
	if w.Geodetic && (w.Kind == Range || w.Kind == Join) {
		return touchingMetres
	}
	return w.Radius
}
