package monitor

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/engine"
)

// admit loads what the waiting registrations need, and attaches them. A new one
// whose table is busy stays pending. For one that was active the stream waits
// too, since the changes that passed meanwhile could not be replayed.
func (s *session) admit(ctx context.Context) error {
	for len(s.waiting) > 0 && !time.Now().Before(s.admitAt) {
		obstacle, err := s.loadWaiting(ctx)
		if err != nil {
			return err
		}
		if err := s.attachWaiting(ctx); err != nil {
			return err
		}
		s.explain(ctx, string(obstacle))
		pause := min(max(time.Since(s.waitingSince)/4, shortWait), 2*idleCheck)
		if !anyActive(s.waiting) {
			s.admitAt = time.Now().Add(pause)
			return nil
		}
		sleep(ctx, pause)
	}
	return nil
}

// wait puts a registration before the next admit.
func (s *session) wait(r *registration) {
	s.waiting[r.id] = r
	s.waitingSince, s.admitAt = time.Now(), time.Time{}
}

func anyActive(registrations map[int64]*registration) bool {
	for _, r := range registrations {
		if r.active {
			return true
		}
	}
	return false
}

func inOrder(registrations map[int64]*registration) []*registration {
	return slices.SortedFunc(maps.Values(registrations), func(a, b *registration) int { return cmp.Compare(a.id, b.id) })
}

// loadWaiting scans each table that lacks a source or a filter, once, and takes
// one fence for them all. It returns why some table must be tried again.
func (s *session) loadWaiting(ctx context.Context) (obstacle notYet, err error) {
	needs := map[sourceKey]*need{}
	for _, r := range s.waiting {
		for _, side := range r.sides {
			src := s.sources[side.sourceKey]
			if src != nil && (side.condition == "" || src.filters[side.condition] != nil) {
				continue
			}
			n := needs[side.sourceKey]
			if n == nil {
				n = &need{conditions: map[string]bool{}}
				needs[side.sourceKey] = n
			}
			if side.condition != "" {
				n.conditions[side.condition] = true
			}
			if r.active && len(n.published) == 0 {
				n.published = r.published
			}
		}
	}

	l := &loader{session: s}
	defer l.close()
	for key, n := range needs {
		err := l.load(ctx, key, n)
		if later, ok := errors.AsType[notYet](err); ok {
			obstacle = later
		} else if _, ok := errors.AsType[unwatchable](err); ok {
			s.failWhere(err, func(r *registration) bool {
				return s.waiting[r.id] != nil && slices.ContainsFunc(r.sides, func(side side) bool { return side.sourceKey == key })
			})
		} else if err != nil {
			return "", err
		}
	}
	if len(l.unfenced) > 0 {
		at := s.clock.server()
		fence, err := s.fencer.Fence(ctx, s.conn)
		if err != nil {
			return "", err
		}
		for _, levelAt := range l.unfenced {
			*levelAt = fence.LSN
		}
		s.clock.marks = append(s.clock.marks, mark{fence.LSN, at})
	}
	return obstacle, nil
}

func (s *session) attachWaiting(ctx context.Context) error {
	var resumed []int64
	var ready []*registration
	for _, r := range inOrder(s.waiting) {
		if s.hasSources(r) {
			ready = append(ready, r)
			if r.active {
				resumed = append(resumed, r.id)
			}
		}
	}
	members, err := s.readMembers(ctx, resumed)
	if err != nil {
		return err
	}
	for _, r := range ready {
		if err := s.attach(r, members[r.id]); err != nil {
			s.fail(r, err)
		}
		delete(members, r.id)
	}
	return nil
}

func (s *session) hasSources(r *registration) bool {
	for _, side := range r.sides {
		src := s.sources[side.sourceKey]
		if src == nil || side.condition != "" && src.filters[side.condition] == nil {
			return false
		}
	}
	return true
}

func (s *session) readMembers(ctx context.Context, ids []int64) (map[int64][]engine.Member, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	rows, _ := s.conn.Query(ctx, `SELECT watch, key, other_key, coalesce(rank, 0), coalesce(distance, 0), since, dwelled
		FROM pgnear.member WHERE watch = ANY ($1)`, ids)
	members := map[int64][]engine.Member{}
	var id int64
	var m engine.Member
	_, err := pgx.ForEachRow(rows, []any{&id, &m.Key, &m.OtherKey, &m.Rank, &m.Distance, &m.Since, &m.Dwelled}, func() error {
		members[id] = append(members[id], m)
		return nil
	})
	return members, err
}

// attach binds a registration to its loaded sources. One that was active enters
// the engine at once, for the replay; a new one has no past, and enters when it starts.
func (s *session) attach(r *registration, members []engine.Member) error {
	r.startAt = 0
	var published []catalog.OID
	interrupted := false
	for i := range r.sides {
		side := &r.sides[i]
		src := s.sources[side.sourceKey]
		if err := src.suits(r, side); err != nil {
			return err
		}
		f := src.filters[side.condition]
		if f != nil {
			if f.err != nil {
				return f.err
			}
			f.users++
			r.startAt = max(r.startAt, f.levelAt)
		}
		side.source, side.filter = src, f
		src.users++
		r.startAt = max(r.startAt, src.levelAt)
		published = append(published, src.published...)
		kept := func(entry catalog.OID) bool { return slices.Contains(r.published, entry) }
		interrupted = interrupted || len(r.published) > 0 && len(src.published) > 0 && !slices.ContainsFunc(src.published, kept)
	}
	delete(s.waiting, r.id)
	s.starting[r.id] = r
	if r.active && !slices.Equal(published, r.published) {
		s.out.touch(r)
	}
	r.published = published

	switch {
	case r.isTracking():
		r.sides[0].source.track(r)
	case r.active:
		if interrupted { // the table left the publication for a while
			s.gap(r)
		}
		if err := s.addWatch(r, members); err != nil {
			return err
		}
		if r.spec.Kind == engine.Join {
			r.watch.AllowReplay(uint64(r.fenceDigest))
		}
	}
	return nil
}

func (s *session) addWatch(r *registration, members []engine.Member) (err error) {
	spec := r.spec
	spec.Set, spec.Filter = r.sides[0].source.set, r.sides[0].filter.forEngine()
	if len(r.sides) > 1 {
		spec.Other, spec.OtherFilter = r.sides[1].source.set, r.sides[1].filter.forEngine()
	}
	r.watch, err = s.engine.AddWatch(spec, members)
	return err
}

// startLevel starts the registrations whose sources the stream has caught up with.
func (s *session) startLevel(ctx context.Context) error {
	for _, src := range s.sources {
		src.passed(s.through)
	}
	due := slices.DeleteFunc(inOrder(s.starting), func(r *registration) bool { return r.startAt > s.through })
	if len(due) == 0 {
		return nil
	}
	// A watch on devices must find their regions in place.
	for _, r := range due {
		if r.isTracking() {
			if err := r.sides[0].source.startTracking(ctx, s.conn); err != nil {
				return fmt.Errorf("read the safe regions: %w", err)
			}
		}
	}
	for _, r := range due {
		s.start(r)
	}
	s.engine.Commit(uint64(s.through), s.clock.now)
	return nil
}

// start takes effect at the engine's next Commit.
func (s *session) start(r *registration) {
	if !r.active {
		s.out.touch(r)
	}
	if !r.isTracking() {
		var err error
		if r.watch == nil {
			r.spec.Shape = r.newestShape
			err = s.addWatch(r, nil)
		} else if !bytes.Equal(r.spec.Shape, r.newestShape) {
			err = s.move(r, r.newestShape)
		}
		if err != nil {
			s.fail(r, err)
			return
		}
		r.watch.Start()
	}
	if r.spec.Kind == engine.Join {
		s.joins[r.id] = r
	}
	r.active, r.running, r.gapped = true, true, false
	delete(s.starting, r.id)
}

func (s *session) move(r *registration, shape []byte) error {
	r.spec.Shape, r.newestShape = shape, shape
	if r.watch == nil {
		return nil
	}
	if r.replays() {
		s.out.touch(r)
	}
	return r.watch.Move(shape)
}

// unload drops a source. Its registrations wait, and the next admit loads it again.
func (s *session) unload(src *source) {
	if s.sources[src.sourceKey] != src {
		return
	}
	for _, r := range s.registrations {
		if r.uses(src) {
			s.detach(r)
		}
	}
	src.set.Drop()
	delete(s.sources, src.sourceKey)
	s.indexLeaves()
}

// dropUnused frees what no registration uses, unless a waiting one may want it.
func (s *session) dropUnused() {
	if len(s.waiting) > 0 {
		return
	}
	clear(s.writers)
	for _, src := range s.sources {
		if src.users == 0 {
			s.unload(src)
		} else {
			src.dropUnusedFilters()
		}
	}
}

// indexLeaves makes a new index, so that a caller may go on ranging over the old.
func (s *session) indexLeaves() {
	s.byLeaf = map[catalog.OID][]*source{}
	for _, src := range s.sources {
		for _, leaf := range src.table.Leaves {
			s.byLeaf[leaf] = append(s.byLeaf[leaf], src)
		}
	}
}
