package monitor

import (
	"time"

	"github.com/pgnear/pgnear/internal/replication"
)

// Stats describes this process's monitor. The gauges other than FailedWatches
// are zero unless it leads; the counters run from the start of the process.
type Stats struct {
	Leader bool

	ActiveWatches, PendingWatches, FailedWatches int
	Objects, Members, Devices, OpenProbes        int
	Bytes                                        int64
	// Lag is the time from the commit of the last batch's oldest transaction
	// until its events were stored.
	Lag time.Duration

	Transactions, Changes, Events, Gaps uint64
	Reports, Regions, Probes            uint64
	ProbeTimeouts                       uint64 // devices that did not answer in time
	Speeders                            uint64 // reports that imply more than max_speed
}

// Stats may be called from any goroutine.
func (m *Monitor) Stats() Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stats
}

func (m *Monitor) updateStats(update func(*Stats)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	update(&m.stats)
}

func (s *Stats) resign() {
	s.Leader, s.ActiveWatches, s.PendingWatches = false, 0, 0
	s.Objects, s.Members, s.Devices, s.OpenProbes, s.Bytes, s.Lag = 0, 0, 0, 0, 0, 0
}

func (s *session) publishStats(batch replication.Batch) {
	now, before := s.engine.Stats(), s.counted
	s.counted = now
	pending := 0
	for _, group := range []map[int64]*registration{s.waiting, s.starting} {
		for _, r := range group {
			if !r.active && !r.isTracking() {
				pending++
			}
		}
	}
	s.updateStats(func(stats *Stats) {
		stats.ActiveWatches, stats.PendingWatches = len(s.registrations)-s.trackings-pending, pending
		stats.Objects, stats.Members, stats.Devices, stats.OpenProbes = now.Objects, now.Members, now.Devices, now.OpenProbes
		stats.Bytes, stats.Lag = s.bytes(), 0
		if len(batch.Txns) > 0 {
			stats.Lag = max(0, s.clock.server().Sub(batch.Txns[0].CommitTime))
		}
		stats.Transactions += uint64(len(batch.Txns))
		stats.Changes += now.Changes - before.Changes
		stats.Reports += now.Reports - before.Reports
		stats.Regions += now.Regions - before.Regions
		stats.Probes += now.Probes - before.Probes
		stats.ProbeTimeouts += now.ProbeTimeouts - before.ProbeTimeouts
		stats.Speeders += now.Speeders - before.Speeders
	})
}
