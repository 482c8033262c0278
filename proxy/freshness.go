package proxy

import (
	"sync/atomic"

	"github.com/pgnear/pgnear/cachemgr"
)

// consistency is a value of pgnear.consistency.
type consistency uint8

const (
	readYourWrites consistency = iota
	strict
	bounded
	off
)

var consistencyNames = []string{readYourWrites: "read_your_writes", strict: "strict", bounded: "bounded", off: "off"}

// writeClock says when a write through this proxy last ended.
type writeClock struct {
	rows, schema   atomic.Int64
	catalogVersion atomic.Uint64
}

func advance(clock *atomic.Int64) {
	now := int64(cachemgr.Now())
	for {
		if old := clock.Load(); old >= now || clock.CompareAndSwap(old, now) {
			return
		}
	}
}

func (w *writeClock) stampSchema() {
	advance(&w.rows)
	advance(&w.schema)
}

// noteCatalog counts a new version of the catalog as a write: a statement that the old
// one judged harmless may not have been.
func (w *writeClock) noteCatalog(version uint64) {
	if w.catalogVersion.Load() != version {
		advance(&w.rows)
		w.catalogVersion.Store(version)
	}
}

// stamp records effects on the clocks. Writes count once they may have been committed.
func (s *session) stamp(e effects, mayHaveCommitted bool) {
	if e&(readsCached|writes|runsCode) == 0 {
		return
	}
	switch s.seen.Rows = cachemgr.Now(); {
	case e&runsCode != 0:
		s.seen = cachemgr.AsOf(s.seen.Rows)
	case e&readsCached != 0:
		s.seen.Tables = s.seen.Rows
	}
	switch {
	case !mayHaveCommitted:
	case e&runsCode != 0:
		s.server.writes.stampSchema()
	case e&writes != 0:
		advance(&s.server.writes.rows)
	}
}

// awaitFresh returns once the cache is as new as the session's level demands (promise 4).
func (s *session) awaitFresh() error {
	want := s.seen.Max(cachemgr.AsOf(s.arrived - cachemgr.Instant(s.server.config.MaxStaleness)))
	switch s.state.consistency {
	case strict:
		want = want.Max(cachemgr.AsOf(s.arrived))
	case readYourWrites:
		want.Rows = max(want.Rows, cachemgr.Instant(s.server.writes.rows.Load()))
		want.Catalog = max(want.Catalog, cachemgr.Instant(s.server.writes.schema.Load()))
	}
	return s.server.cache.Await(s.server.ctx, want)
}

// catalogVersion is 0 until the catalog has been read.
func (s *Server) catalogVersion() uint64 {
	if snapshot := s.cache.Catalog(); snapshot != nil {
		return snapshot.Version
	}
	return 0
}
