package engine

import (
	"iter"
	"strings"
)

// Set holds the objects of one spatial column.
type Set struct {
	engine  *Engine
	compare func(a, b string) int
	objects map[string]*object
	index   objectIndex
	count   int
	bytes   int64

	filters []*Filter // by bit; nil where one was dropped
	bits    []byte

	// geodetic is set for good by the first watch in metres. From then on the
	// index also covers great-circle edges.
	geodetic bool

	watches map[*Watch]struct{} // all that use the set, on either side
	areas   watchIndex          // Range and Within, by quarantine area
	circles watchIndex          // KNN, likewise
	pairs   []*Watch            // Join and Nearby

	// moved lists each object once a batch, for the kNN watches.
	moved []departure

	tracking *Tracking
	// loading is set for a transaction that loads rows rather than follows them.
	// Their positions are of unknown age, so MaxSpeed says nothing about them.
	loading  bool
	unserved []*object // devices that are owed a region, or a larger one
}

// departure is an object that has changed since the kNN watches last looked, and
// where they saw it then.
type departure struct {
	*object
	from area
}

// NewSet adds an empty set: one spatial column of one table. compare orders keys
// as the primary key does; it is called only for kNN ties and Nearby pairs.
func (e *Engine) NewSet(compare func(a, b string) int) *Set {
	s := &Set{engine: e, compare: compare, objects: map[string]*object{}, watches: map[*Watch]struct{}{}}
	e.sets = append(e.sets, s)
	return s
}

// Upsert inserts or replaces an object. ewkb is nil for NULL, and is copied.
// passes lists the set's filters that the row passes. In a tracked set a changed
// position is a report.
func (s *Set) Upsert(key string, ewkb []byte, passes []*Filter) {
	o := s.object(key)
	next, bits := o.shape, s.pack(passes, o.passes)
	if !o.is(ewkb) {
		next = s.engine.readShape(ewkb)
	}
	if o.exists && next == o.shape && bits == o.passes {
		return
	}
	s.engine.stats.Changes++
	from := s.leave(o)
	if !o.exists {
		o.exists = true
		s.count++
	}
	s.bytes += next.bytes() - o.bytes() + int64(len(bits)-len(o.passes))
	reported := next != o.shape || o.device == nil
	o.shape, o.passes = next, bits
	if reported {
		s.noteReport(o)
	}
	s.arrive(o, from)
	s.markDirty(o)
}

// Delete removes an object, if it is there.
func (s *Set) Delete(key string) {
	if o := s.objects[key]; o != nil {
		s.delete(o)
	}
}

// delete keeps the shape and the device until Commit, so that a reload which puts
// a row back as it was does not pass for a report.
func (s *Set) delete(o *object) {
	if !o.exists {
		return
	}
	s.engine.stats.Changes++
	from := s.leave(o)
	o.exists = false
	s.count--
	s.arrive(o, from)
	s.markDirty(o)
}

// Truncate removes every object. Truncate, Upserts and one Commit reload a set
// and emit only the net difference.
func (s *Set) Truncate() {
	s.loading = true
	for _, o := range s.objects {
		s.delete(o)
	}
}

// Geometry returns an object's EWKB (nil for NULL), for an update that left a
// TOASTed value out. Points come back in two dimensions.
func (s *Set) Geometry(key string) (ewkb []byte, ok bool) {
	o := s.objects[key]
	if o == nil || !o.exists {
		return nil, false
	}
	if o.located || o.body != nil {
		ewkb = o.encode(&ewkb)
	}
	return ewkb, true
}

// Len returns the number of objects.
func (s *Set) Len() int { return s.count }

// Bytes estimates the memory that the set holds, in constant time.
func (s *Set) Bytes() int64 { return s.bytes }

// Objects yields the objects that have a position, for the map. They come in the
// order of the index, so that a limit shows the same ones each time.
func (s *Set) Objects() iter.Seq[ObjectView] {
	return func(yield func(ObjectView) bool) {
		s.index.search(areaOf(everywhere.Box()), func(o *object) bool {
			view := ObjectView{Key: o.key, Bounds: pointRect(o.x, o.y), Member: o.members != [2]*member{}}
			if o.body != nil {
				view.Bounds = o.body.bounds
			}
			if d := o.device; d != nil {
				view.Region, view.HasRegion, view.Probed = d.region, !d.fresh, d.probe != nil
			}
			return yield(view)
		})
	}
}

// Drop removes the set and, silently, every watch on it.
func (s *Set) Drop() {
	for w := range s.watches {
		w.Remove()
	}
	s.Untrack()
	s.engine.sets = without(s.engine.sets, s)
}

// object finds a key's object, or makes a ghost for it.
func (s *Set) object(key string) *object {
	o := s.objects[key]
	if o == nil {
		o = &object{key: strings.Clone(key)}
		s.objects[o.key] = o
		s.bytes += objectBytes + int64(len(key))
	}
	return o
}

// release forgets a ghost that no result names.
func (s *Set) release(o *object) {
	if !o.exists && !o.dirty && o.members == [2]*member{} && (o.device == nil || !o.device.announced) && s.objects[o.key] == o {
		delete(s.objects, o.key)
		s.bytes -= objectBytes + int64(len(o.key)+len(o.passes)) + o.bytes()
	}
}

func (s *Set) markDirty(o *object) {
	if !o.dirty {
		o.dirty = true
		s.engine.dirty = append(s.engine.dirty, placed{s, o})
	}
}

// entry returns the object's box in the index, if it has one. For a device it is
// the whole region, so that MaxSpeed can narrow and widen it during a search.
func (s *Set) entry(o *object) area {
	if !o.exists || !o.located {
		return area{}
	}
	var r Rect
	switch {
	case o.loose():
		r = o.device.region.Union(asGeodetic(o.device.region, s.geodetic))
	case s.geodetic:
		r = o.bounds(false).Union(o.bounds(true))
	default:
		r = o.bounds(false)
	}
	return areaOf(r.Box())
}

// leave and arrive bracket every change to an object's place or filters, and keep
// all that is derived from those in step.
func (s *Set) leave(o *object) area {
	from := s.entry(o)
	s.markMoved(o, from)
	s.toggleDigests(o)
	return from
}

func (s *Set) arrive(o *object, from area) {
	s.toggleDigests(o)
	s.reindex(o, from)
}

func (s *Set) reindex(o *object, from area) {
	switch to := s.entry(o); {
	case to.n == 0:
		s.index.Delete(o)
	case to != from:
		s.index.Put(o, to.boxes[0])
	}
}

func (s *Set) markMoved(o *object, from area) {
	if !o.moved && s.circles.Len() > 0 {
		o.moved = true
		s.moved = append(s.moved, departure{o, from})
	}
}

func (s *Set) toggleDigests(o *object) {
	for _, w := range s.pairs {
		if w.Kind == Join && w.Other == s && w.OtherFilter.admits(o) {
			w.digest ^= o.digest(&s.engine.points[0])
		}
	}
}

func (s *Set) coverGreatCircles() {
	if s.geodetic {
		return
	}
	for _, o := range s.objects {
		s.geodetic = false
		from := s.entry(o)
		s.geodetic = true
		s.reindex(o, from)
	}
	s.geodetic = true
}
