package server

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// goBase is what Go's runtime may hold beyond the budget: connections, plans and garbage. With the
	// program's text and the SQL parser, which lie outside Go's count, it makes the base of promise 6.
	goBase = 52 << 20

	// By default Go lets garbage grow as large as the live heap, which would double a cache. It may be
	// garbageShare percent here, but at least minGarbage, or a small heap would be collected all the time.
	garbageShare = 20
	minGarbage   = 24 << 20

	memoryInterval = 250 * time.Millisecond
)

// collector keeps Go's garbage in proportion to the live heap, unless GOGC overrules it.
type collector struct{ percent int }

func (c *collector) follow() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// Setting the percentage stops the world, so it is done only for a change.
	if percent := gcPercent(live[0].Value.Uint64()); percent != c.percent && os.Getenv("GOGC") == "" {
		c.percent = percent
		debug.SetGCPercent(percent)
	}
}

func gcPercent(liveBytes uint64) int {
	percent := 100 * minGarbage / max(liveBytes, minGarbage/4)
	return max(garbageShare, int(percent)/10*10)
}

// warmParser compiles the SQL parser, which takes seconds and leaves much garbage.
func (s *Server) warmParser() {
	s.config.Parser.Warm()
	if s.config.OwnsProcess {
		debug.FreeOSMemory()
		// Not before: the compiler needs more than a small budget.
		if os.Getenv("GOMEMLIMIT") == "" {
			debug.SetMemoryLimit(s.config.Memory + goBase)
		}
	}
	close(s.warm)
}

// manageMemory shares the budget between the monitor and the cache, and keeps the collector in step with both.
func (s *Server) manageMemory(ctx context.Context) {
	var gc collector
	ticker := time.NewTicker(memoryInterval)
	defer ticker.Stop()
	for loaded := false; ; {
		s.cache.SetReserved(s.monitor.Stats().Bytes)
		if s.config.OwnsProcess {
			gc.follow()
			if !loaded && s.Ready() == nil {
				loaded = true
				debug.FreeOSMemory() // the first load's garbage
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
