package monitor

import (
	"context"
	"fmt"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
)

// gapEvent is the one kind of event that the engine does not emit.
const gapEvent engine.EventKind = 0

// output is what the session has to store besides the engine's batch.
type output struct {
	lastEvent, lastRegion int64 // the ids last given out

	gaps     []engine.Event
	touched  map[int64]*registration // whose status row is to be written
	ended    []int64                 // failed or removed: their results go
	failures []failure
	removed  []int64

	unwatchedTable bool // perhaps: the publication is due for a look
}

type failure struct {
	id  int64
	err error
}

func (o *output) touch(r *registration) {
	if o.touched == nil {
		o.touched = map[int64]*registration{}
	}
	o.touched[r.id] = r
}

func (o *output) empty() bool {
	return len(o.gaps)+len(o.touched)+len(o.ended)+len(o.removed) == 0
}

// gap tells a watch that is yet to start, once, that the replay is not complete.
func (s *session) gap(r *registration) {
	if !r.gapped {
		r.gapped = true
		s.out.gaps = append(s.out.gaps, engine.Event{Watch: r.id, Kind: gapEvent, LSN: uint64(s.through), At: s.clock.server()})
	}
}

// store writes a batch's events, results, regions and position in one
// transaction (promise 8), which usually takes one round trip.
func (s *session) store(ctx context.Context, result *engine.Batch) error {
	for _, r := range s.joins {
		if digest := int64(r.watch.FenceDigest()); digest != r.fenceDigest {
			r.fenceDigest = digest
			s.out.touch(r)
		}
	}
	synced := s.syncWanted && !anyActive(s.waiting) && !anyActive(s.starting)
	if result.Empty() && s.out.empty() && !synced && (s.through == s.stored || time.Since(s.storedAt) < idleStore) {
		return nil
	}

	w := &writer{ctx: ctx, conn: s.conn}
	// The tables grow from nothing to millions of rows, and no plan may scan them.
	w.queue(0, `BEGIN`)
	w.queue(0, `SELECT set_config('plan_cache_mode', 'force_custom_plan', true), set_config('enable_seqscan', 'off', true),
		set_config('enable_hashjoin', 'off', true), set_config('enable_mergejoin', 'off', true)`)
	before := s.out
	w.events(s.out.gaps, &s.out.lastEvent)
	w.events(result.Events, &s.out.lastEvent)
	w.members(result.Changes)
	opened := false
	for _, src := range s.sources {
		if src.devices != nil {
			w.regions(src, result.Regions, &s.out.lastRegion)
			opened = w.probes(src, result.Probes) || opened
		}
	}
	w.statuses(&s.out)
	if s.out.lastEvent != before.lastEvent {
		w.queue(0, `SELECT pg_notify('pgnear', $1::bigint::text)`, s.out.lastEvent)
	}
	if s.out.lastRegion != before.lastRegion {
		w.queue(0, `NOTIFY pgnear_regions`)
	}
	if opened {
		w.queue(0, `NOTIFY pgnear_probes`)
	}
	// Last, so that the lease's row is locked only for the commit.
	w.queue(0, `SELECT pgnear._advance($1, $2::text::pg_lsn, $3, $4, $5)`, s.epoch, s.through.String(), synced, s.out.lastEvent, s.out.lastRegion)
	w.queue(0, `COMMIT`)
	if w.send(); w.err != nil {
		return fmt.Errorf("store events: %w", w.err)
	}

	s.updateStats(func(stats *Stats) {
		stats.Events += uint64(s.out.lastEvent - before.lastEvent)
		stats.Gaps += uint64(len(s.out.gaps))
	})
	s.publisher.due = s.publisher.due || s.out.unwatchedTable
	s.out = output{lastEvent: s.out.lastEvent, lastRegion: s.out.lastRegion}
	s.stored, s.storedAt, s.syncWanted = s.through, time.Now(), s.syncWanted && !synced
	s.stream.Ack(s.stored)
	return nil
}
