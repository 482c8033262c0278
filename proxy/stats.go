package proxy

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/lex"
)

// latencyBounds are the upper ends of the latency buckets, in microseconds.
var latencyBounds = [...]int64{
	2, 4, 8, 16, 32, 64, 125, 250, 500, 1e3, 2e3, 4e3, 8e3, 16e3, 32e3, 64e3, 25e4, 1e6,
}

type histogram struct {
	counts [len(latencyBounds) + 1]atomic.Uint64
	sum    atomic.Int64
}

func (h *histogram) observe(elapsed cachemgr.Instant) {
	i := 0
	for i < len(latencyBounds) && time.Duration(elapsed) > time.Duration(latencyBounds[i])*time.Microsecond {
		i++
	}
	h.counts[i].Add(1)
	h.sum.Add(int64(elapsed))
}

// Latency is a histogram of the time from reading a statement to having its reply.
type Latency struct {
	// Counts[i] is how many took at most Bounds[i].
	Bounds []time.Duration
	Counts []uint64
	Count  uint64
	Sum    time.Duration
}

func (h *histogram) read() Latency {
	l := Latency{Sum: time.Duration(h.sum.Load())}
	for i := range h.counts {
		if l.Count += h.counts[i].Load(); i < len(latencyBounds) {
			l.Bounds, l.Counts = append(l.Bounds, time.Duration(latencyBounds[i])*time.Microsecond), append(l.Counts, l.Count)
		}
	}
	return l
}

type counters struct {
	hitLatency, remainderLatency, forwardLatency histogram
	computations, panics, verified, mismatches   atomic.Uint64

	mu       sync.RWMutex
	forwards map[string]*atomic.Uint64 // by reason code, of which there are few
}

func (c *counters) forwarded(code string) {
	c.mu.RLock()
	count := c.forwards[code]
	c.mu.RUnlock()
	if count == nil {
		c.mu.Lock()
		if c.forwards == nil {
			c.forwards = map[string]*atomic.Uint64{}
		}
		if count = c.forwards[code]; count == nil {
			count = &atomic.Uint64{}
			c.forwards[code] = count
		}
		c.mu.Unlock()
	}
	count.Add(1)
}

// Stats holds gauges, and counters since New.
type Stats struct {
	Clients                    int
	Hits, Remainders, Forwards uint64
	// ForwardsByReason splits Forwards by a code from a small fixed set.
	ForwardsByReason                             map[string]uint64
	HitLatency, RemainderLatency, ForwardLatency Latency
	// Computations counts the batches of function calls that PostGIS evaluated for hits.
	Computations uint64
	// Verified counts the hits that were checked against the database, and Mismatches those found wrong.
	Verified, Mismatches uint64
	Panics               uint64
}

// Stats returns the server's gauges and counters.
func (s *Server) Stats() Stats {
	c := &s.counters
	stats := Stats{
		HitLatency: c.hitLatency.read(), RemainderLatency: c.remainderLatency.read(), ForwardLatency: c.forwardLatency.read(),
		Computations: c.computations.Load(), Verified: c.verified.Load(), Mismatches: c.mismatches.Load(),
		Panics: c.panics.Load(), ForwardsByReason: map[string]uint64{},
	}
	stats.Hits, stats.Remainders = stats.HitLatency.Count, stats.RemainderLatency.Count
	s.mu.Lock()
	stats.Clients = len(s.sessions)
	s.mu.Unlock()
	c.mu.RLock()
	defer c.mu.RUnlock()
	for code, count := range c.forwards {
		n := count.Load()
		stats.ForwardsByReason[code] = n
		stats.Forwards += n
	}
	return stats
}

// QueryStats counts the statements of one template.
type QueryStats struct {
	// Template has ? in place of every constant, and no comments.
	Template                   string
	Hits, Remainders, Forwards uint64
	// Code and Reason say why it was last forwarded.
	Code, Reason string
}

// Queries returns the templates in use, the most frequent first.
func (s *Server) Queries() []QueryStats {
	var queries []QueryStats
	for _, t := range s.templates.all() {
		if t.uses() == 0 {
			continue
		}
		q := QueryStats{
			Template: lex.Display(t.text), Hits: t.hits.Load(), Remainders: t.remainders.Load(), Forwards: t.forwards.Load(),
		}
		if why := t.lastRefusal.Load(); why != nil {
			q.Code, q.Reason = why.Code, why.Detail
		}
		queries = append(queries, q)
	}
	total := func(q QueryStats) uint64 { return q.Hits + q.Remainders + q.Forwards }
	slices.SortStableFunc(queries, func(a, b QueryStats) int { return cmp.Compare(total(b), total(a)) })
	return queries
}
