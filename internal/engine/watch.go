package engine

import (
	"errors"
	"fmt"
	"iter"
	"math"
)

// Watch is one continuous query.
type Watch struct {
	spec
	engine *Engine
	metric
	shape      *object // the area or centre; nil for Join and Nearby
	quarantine area    // where it is in its set's index of watches
	zones      [2]zone
	members    map[pair]*member
	nearest    *nearest // for KNN
	digest     uint64   // for Join

	started   bool
	replaying bool
	queued    bool // in Engine.starting or Engine.moving
	removed   bool
	err       error
}

// spec lets a Watch embed its Spec without exporting the field.
type spec = Spec

// AddWatch adds a watch whose result so far is stored (nil for a new one). It
// sees only replayed changes until it is started. The error says what is wrong
// with the spec.
func (e *Engine) AddWatch(spec Spec, stored []Member) (*Watch, error) {
	if err := spec.check(); err != nil {
		return nil, err
	}
	w := &Watch{spec: spec, engine: e, metric: e.metricFor(spec)}
	w.Shape = nil
	if spec.Kind == Range || spec.Kind == Join {
		w.Radius = 0
	}
	if !w.paired() {
		w.Other, w.OtherFilter = nil, nil
		if err := w.setShape(spec.Shape); err != nil {
			return nil, err
		}
	}
	for _, s := range w.sets() {
		if w.Geodetic {
			s.coverGreatCircles()
		}
		s.watches[w] = struct{}{}
		if w.paired() {
			s.pairs = append(s.pairs, w)
		}
	}
	switch w.Kind {
	case Range, Within:
		w.replaying = true
		w.cover(w.Radius)
	case KNN:
		w.nearest = &nearest{}
	case Join:
		for _, o := range w.Other.objects {
			if w.OtherFilter.admits(o) {
				w.digest ^= o.digest(&e.points[0])
			}
		}
	}
	for _, row := range stored {
		w.restore(row)
	}
	e.stats.Watches++
	e.bytes += watchBytes
	return w, nil
}

func (s *Spec) check() error {
	paired := s.Kind == Join || s.Kind == Nearby
	switch {
	case s.Kind < Range || s.Kind > Nearby:
		return fmt.Errorf("unknown kind of watch %d", s.Kind)
	case s.Set == nil || paired && s.Other == nil:
		return errors.New("the watch has no table")
	case s.Filter != nil && s.Filter.set != s.Set, paired && s.OtherFilter != nil && s.OtherFilter.set != s.Other:
		return errors.New("a filter belongs to another table")
	case s.Kind == KNN && s.K < 1:
		return fmt.Errorf("k is %d; it must be at least 1", s.K)
	case (s.Kind == Within || s.Kind == Nearby) && (s.Radius < 0 || math.IsNaN(s.Radius) || math.IsInf(s.Radius, 0)):
		return fmt.Errorf("the radius is %g; it must be finite and not negative", s.Radius)
	case s.Dwell < 0:
		return fmt.Errorf("dwell is %v; it must not be negative", s.Dwell)
	}
	return nil
}

func (w *Watch) paired() bool { return w.Kind == Join || w.Kind == Nearby }

// live reports whether the watch follows changes to its sets.
func (w *Watch) live() bool { return w.started && !w.removed && w.err == nil }

func (w *Watch) sets() []*Set {
	if w.Other == nil || w.Other == w.Set {
		return []*Set{w.Set}
	}
	return []*Set{w.Set, w.Other}
}

func (w *Watch) setShape(ewkb []byte) error {
	next := &object{shape: w.engine.readShape(ewkb), exists: true}
	if !next.located {
		return errors.New("the area or centre is NULL or empty")
	}
	if w.shape != nil {
		w.engine.bytes -= w.shape.bytes()
	}
	w.shape = next
	w.engine.bytes += next.bytes()
	return nil
}

func (w *Watch) index() *watchIndex {
	if w.Kind == KNN {
		return &w.Set.circles
	}
	return &w.Set.areas
}

// cover indexes the watch by everything within radius of its shape.
func (w *Watch) cover(radius float64) {
	w.setQuarantine(around(w.shape.bounds(w.Geodetic), radius, w.Geodetic))
}

func (w *Watch) setQuarantine(a area) {
	w.quarantine = a
	for i := range w.zones {
		z := &w.zones[i]
		if z.watch = w; i < a.n {
			w.index().Put(z, a.boxes[i])
		} else {
			w.index().Delete(z)
		}
	}
}

// Start evaluates the watch at the next Commit, emitting the difference from its
// stored members, and keeps it current from then on.
func (w *Watch) Start() {
	if !w.started && !w.removed {
		w.started, w.replaying, w.queued = true, false, true
		w.engine.starting = append(w.engine.starting, w)
	}
}

// Move gives the watch a new area or centre from the next Commit.
func (w *Watch) Move(shape []byte) error {
	if w.paired() {
		return errors.New("a join or nearby watch has no area or centre to move; update the rows of its other table")
	}
	if w.removed {
		return nil
	}
	from := w.shape.bounds(w.Geodetic)
	if err := w.setShape(shape); err != nil {
		return err
	}
	if w.Kind == KNN {
		gap, _ := w.between(from, w.shape.bounds(w.Geodetic))
		w.nearest.drift += gap
		w.nearest.current = false
	} else {
		w.cover(w.Radius)
	}
	if w.started && !w.queued {
		w.queued = true
		w.engine.moving = append(w.engine.moving, w)
	}
	return nil
}

// Remove drops the watch without events. The next batch holds nothing about it.
func (w *Watch) Remove() {
	if w.removed {
		return
	}
	e := w.engine
	w.removed = true
	for _, m := range w.members {
		if m.in {
			e.stats.Members--
		}
		w.forget(m)
	}
	if w.Kind == KNN {
		w.wait(false)
		e.bytes -= w.nearest.bytes
	}
	w.setQuarantine(area{})
	for _, s := range w.sets() {
		delete(s.watches, w)
		if w.paired() {
			s.pairs = without(s.pairs, w)
		}
	}
	if w.shape != nil {
		e.bytes -= w.shape.bytes()
	}
	e.stats.Watches--
	e.bytes -= watchBytes
}

// fail stops the watch. It is removed later, since an index may be in use now.
func (w *Watch) fail(err error) {
	if w.err == nil {
		w.err = err
		w.engine.failed = append(w.engine.failed, w)
	}
}

func (e *Engine) removeFailed() {
	for _, w := range e.failed {
		e.out.Failures = append(e.out.Failures, Failure{Watch: w.ID, Err: w.err})
		w.Remove()
	}
	e.failed = reuse(e.failed)
}

// Members yields the current result, in no order.
func (w *Watch) Members() iter.Seq[Member] {
	return func(yield func(Member) bool) {
		for _, m := range w.members {
			if m.in && !yield(m.row()) {
				return
			}
		}
	}
}

// Reach returns a kNN watch's distance to its last member, or another's radius.
func (w *Watch) Reach() float64 {
	if w.Kind != KNN {
		return w.Radius
	}
	var reach float64
	for _, m := range w.members {
		if m.in {
			reach = max(reach, m.distance)
		}
	}
	return reach
}
