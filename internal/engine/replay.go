package engine

import (
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

// Replay shows a change that the loaded set already includes to the watches that
// are not started yet: Range, Within, and Join where AllowReplay was called.
// ewkb is nil for a delete. The set itself does not change. The events take the
// position and the time of the next Commit.
func (s *Set) Replay(key string, ewkb []byte, passes []*Filter) {
	s.fencesChanged()
	then := object{key: strings.Clone(key), shape: s.engine.readShape(ewkb), passes: s.pack(passes, ""), exists: true}
	s.engine.replayed = append(s.engine.replayed, replayed{set: s, then: then})
}

// ReplayTruncate is Replay for a TRUNCATE.
func (s *Set) ReplayTruncate() {
	s.fencesChanged()
	e := s.engine
	for i := range e.replayed {
		if r := &e.replayed[i]; r.set == s {
			r.then.exists = false
		}
	}
	for key, o := range s.objects {
		if o.members[0] != nil {
			e.replayed = append(e.replayed, replayed{set: s, then: object{key: key}})
		}
	}
}

// FenceDigest is a hash of a Join watch's fences as they stand, in constant
// time. Store it with each batch.
func (w *Watch) FenceDigest() uint64 { return w.digest }

// AllowReplay lets a Join watch see replayed changes if its fences are still
// those of the stored digest. It stops seeing them at the first replayed change
// to a fence, so that no visit is invented.
func (w *Watch) AllowReplay(storedDigest uint64) {
	if w.Kind == Join && !w.started && w.digest == storedDigest {
		w.replaying = true
		for _, m := range w.members {
			w.awaitDwell(m)
		}
	}
}

func (s *Set) fencesChanged() {
	for _, w := range s.pairs {
		if w.Other == s && w.replaying {
			w.replaying = false
			for _, m := range w.members {
				s.engine.dwells.stop(&m.dwell)
			}
		}
	}
}

// replayed is an object as an earlier transaction left it.
type replayed struct {
	set  *Set
	then object
}

// replay judges one transaction's replayed changes. Only a row's last state in a
// transaction was ever visible.
func (e *Engine) replay() {
	if len(e.replayed) == 0 {
		return
	}
	last := make(map[*object]*replayed, len(e.replayed))
	objects := make([]*object, len(e.replayed))
	for i := range e.replayed {
		r := &e.replayed[i]
		objects[i] = r.set.object(r.then.key)
		last[objects[i]] = r
	}
	for i, o := range objects {
		if r := &e.replayed[i]; last[o] == r {
			r.set.replay(o, &r.then)
			r.set.release(o)
		}
	}
	e.replayed = reuse(e.replayed)
}

func (s *Set) replay(o, then *object) {
	matches := func(w *Watch, other *object) bool {
		p := pair{then, other}
		return w.eligible(p) && w.test(w.operands(p)) == spatial.Yes
	}
	for m := o.members[0]; m != nil; m = m.next[0] {
		if w := m.watch; w.replaying && m.in && !matches(w, m.pair[1]) {
			w.expel(m)
		}
	}
	consider := func(w *Watch, other *object) bool {
		if p := (pair{o, other}); w.replaying && !w.holds(p) && matches(w, other) {
			w.admit(w.member(p))
		}
		return true
	}
	entry := s.entry(then)
	s.areas.search(entry, func(w *Watch) bool { return consider(w, nil) })
	for _, w := range s.pairs {
		if w.replaying && w.Set == s && entry.n > 0 {
			w.partners(then, 0, then.bounds(w.Geodetic), func(p pair) bool { return consider(w, p[1]) })
		}
	}
}
