package web

import (
	"context"
	"sync"
	"time"

	"github.com/pgnear/pgnear/proxy"
)

// historyLength is how many seconds the charts reach back.
const historyLength = 300

// sample is one second of traffic: statements a second, and the latency of hits in seconds.
type sample struct {
	Hits       float64 `json:"hits"`
	Remainders float64 `json:"remainders"`
	Forwards   float64 `json:"forwards"`
	Median     float64 `json:"median"`
	P99        float64 `json:"p99"`
}

// history is kept here and not in the browser, so that a page that has just been opened shows what led up to now.
type history struct {
	mu      sync.Mutex
	samples []sample
}

func (h *history) record(ctx context.Context, read func() proxy.Stats) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	before, then := read(), time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		after, now := read(), time.Now()
		h.mu.Lock()
		h.samples = append(h.samples[max(0, len(h.samples)+1-historyLength):], between(before, after, now.Sub(then).Seconds()))
		h.mu.Unlock()
		before, then = after, now
	}
}

func (h *history) all() []sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	return append([]sample{}, h.samples...)
}

func between(before, after proxy.Stats, seconds float64) sample {
	return sample{
		Hits:       float64(after.Hits-before.Hits) / seconds,
		Remainders: float64(after.Remainders-before.Remainders) / seconds,
		Forwards:   float64(after.Forwards-before.Forwards) / seconds,
		Median:     quantile(0.5, before.HitLatency, after.HitLatency),
		P99:        quantile(0.99, before.HitLatency, after.HitLatency),
	}
}

// quantile is in seconds, over what was observed between two readings. It interpolates within a bucket, as Prometheus does.
func quantile(q float64, before, after proxy.Latency) float64 {
	rank := q * float64(after.Count-before.Count)
	if rank == 0 {
		return 0
	}
	var lower, belowLower float64
	for i, bound := range after.Bounds {
		upper, belowUpper := bound.Seconds(), float64(after.Counts[i]-before.Counts[i])
		if rank <= belowUpper {
			return lower + (upper-lower)*(rank-belowLower)/(belowUpper-belowLower)
		}
		lower, belowLower = upper, belowUpper
	}
	return lower
}
