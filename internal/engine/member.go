package engine

import (
	"fmt"
	"time"
)

// pair is a row of a result: an object, and for Join and Nearby the other one.
type pair [2]*object

// member is a pair that is in a result, or was in this batch. It is on a list of
// each of its objects, so that a move finds the results that it may leave without
// a search.
type member struct {
	watch *Watch
	pair
	next, previous [2]*member

	since    time.Time
	distance float64
	dwell    *timer
	rank     int32

	in      bool
	dwelled bool
	stored  bool // the caller has a row for it
	listed  bool // in Engine.changed
	chosen  bool // scratch, while a kNN result is published
}

func (m *member) row() Member {
	row := Member{Key: m.pair[0].key, Rank: int(m.rank), Distance: m.distance, Since: m.since, Dwelled: m.dwelled}
	if m.pair[1] != nil {
		row.OtherKey = m.pair[1].key
	}
	return row
}

// member finds a pair's record, or makes one that is not in the result yet.
func (w *Watch) member(p pair) *member {
	m := w.members[p]
	if m != nil {
		return m
	}
	m = &member{watch: w, pair: p}
	for side, o := range p {
		if o == nil {
			continue
		}
		if m.next[side] = o.members[side]; m.next[side] != nil {
			m.next[side].previous[side] = m
		}
		o.members[side] = m
	}
	if w.members == nil {
		w.members = map[pair]*member{}
	}
	w.members[p] = m
	w.engine.bytes += memberBytes
	return m
}

func (w *Watch) forget(m *member) {
	w.engine.dwells.stop(&m.dwell)
	delete(w.members, m.pair)
	w.engine.bytes -= memberBytes
	for side, s := range [2]*Set{w.Set, w.Other} {
		if s == nil {
			continue
		}
		next, previous := m.next[side], m.previous[side]
		if next != nil {
			next.previous[side] = previous
		}
		if previous != nil {
			previous.next[side] = next
		} else {
			m.pair[side].members[side] = next
		}
		s.release(m.pair[side])
	}
}

func (w *Watch) restore(row Member) {
	p := pair{w.Set.object(row.Key)}
	if w.paired() {
		p[1] = w.Other.object(row.OtherKey)
	}
	m := w.member(p)
	if !m.in {
		w.engine.stats.Members++
	}
	m.in, m.stored = true, true
	m.rank, m.distance, m.since, m.dwelled = int32(row.Rank), row.Distance, row.Since, row.Dwelled
	if w.replaying {
		w.awaitDwell(m)
	}
}

// admit and expel are the only ways in and out of a result, so enter and exit
// alternate (promise 8).
func (w *Watch) admit(m *member) {
	if !m.in {
		m.in, m.since, m.dwelled = true, w.engine.at, false
		w.engine.stats.Members++
		w.emit(Enter, m, w.engine.at)
		w.checkMemory()
	}
	w.awaitDwell(m)
}

// checkMemory keeps one runaway result from taking the process down (promise 6).
// A small result is never blamed, nor is one for what a failed watch still holds.
func (w *Watch) checkMemory() {
	const largeResult = 1000
	e := w.engine
	if e.config.MaxBytes == 0 || len(w.members) <= largeResult {
		return
	}
	held := e.Bytes()
	for _, failed := range e.failed {
		held -= int64(len(failed.members)) * (memberBytes + eventBytes)
	}
	if held > e.config.MaxBytes {
		w.fail(fmt.Errorf("its result reached %d rows, and the monitor then needs more than %d MB: raise --memory, or narrow the watch",
			len(w.members), held>>20))
	}
}

func (w *Watch) expel(m *member) {
	if m != nil && m.in {
		m.in, m.rank = false, 0
		w.engine.stats.Members--
		w.engine.dwells.stop(&m.dwell)
		w.emit(Exit, m, w.engine.at)
	}
}

func (w *Watch) emit(kind EventKind, m *member, at time.Time) {
	e, row := w.engine, m.row()
	e.out.Events = append(e.out.Events, Event{
		Watch: w.ID, Kind: kind, Pair: w.paired(), Key: row.Key, OtherKey: row.OtherKey, Rank: row.Rank, LSN: e.lsn, At: at,
	})
	e.sources = append(e.sources, w)
	e.list(m)
}

func (e *Engine) list(m *member) {
	if !m.listed {
		m.listed = true
		e.changed = append(e.changed, m)
	}
}

func (e *Engine) collectChanges() {
	for _, m := range e.changed {
		w := m.watch
		if w.removed {
			continue
		}
		if m.in || m.stored {
			e.out.Changes = append(e.out.Changes, Change{Watch: w.ID, Kind: w.Kind, Removed: !m.in, Member: m.row()})
		}
		m.listed, m.stored = false, m.in
		if !m.in {
			w.forget(m)
		}
	}
	e.changed = reuse(e.changed)
}

func (w *Watch) awaitDwell(m *member) {
	if w.Dwell > 0 && m.in && !m.dwelled && m.dwell == nil {
		m.dwell = w.engine.dwells.start(timer{at: m.since.Add(w.Dwell), member: m})
	}
}

// fireDwells emits the dwell events that are due. A member that is in doubt loses
// its timer instead, and admit gives it back once the doubt is over. All kNN
// members are in doubt until their watches have seen the batch.
func (e *Engine) fireDwells(nearestSettled bool) {
	for t := e.dwells.due(e.at); t != nil; t = e.dwells.due(e.at) {
		m, w := t.member, t.member.watch
		e.dwells.stop(&m.dwell)
		switch {
		case w.Kind == KNN && !nearestSettled:
			w.unsettle()
		case w.Kind == KNN && w.nearest.waiting:
		case w.Kind != KNN && w.started && (m.pair[0].probed() || m.pair[1].probed()):
		default:
			m.dwelled = true
			w.emit(Dwell, m, t.at)
		}
	}
}
