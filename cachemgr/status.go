package cachemgr

import (
	"cmp"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// TableStatus describes one cached table.
type TableStatus struct {
	Schema, Name string
	OID          catalog.OID
	State        string // "loading", "mirror", "partial" or "forwarding"
	Serving      bool
	Reason       string // why it is not served, or a warning; may be empty
	Rows         int64  // held
	TotalRows    int64  // in the database
	Bytes        int64
	Progress     float64       // of a load, from 0 to 1
	Lag          time.Duration // the cache shows every commit older than this
}

func (t *table) state() string {
	switch {
	case t.contents != nil && t.contents.complete():
		return "mirror"
	case t.contents != nil:
		return "partial"
	case t.cancelLoad != nil:
		return "loading"
	}
	return "forwarding"
}

func (c *Cache) lag() time.Duration {
	fenced := Instant(c.fences.rows.Load())
	if fenced == 0 {
		return time.Since(clockOrigin)
	}
	return time.Duration(max(0, Now()-fenced))
}

// Tables describes every cached table, sorted by name.
func (c *Cache) Tables() []TableStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	statuses := make([]TableStatus, len(c.order))
	for i, t := range c.order {
		status := TableStatus{
			Schema: t.current.Schema, Name: t.current.Name, OID: t.current.OID, State: t.state(),
			Reason:    cmp.Or(t.current.Problem, t.reason, t.unindexedWarning()),
			TotalRows: t.current.EstimatedRows, Bytes: t.bytes(), Lag: c.lag(),
		}
		if h := t.contents; h != nil {
			status.Serving, status.TotalRows, status.Progress = true, h.rows, 1
			for _, l := range h.layers {
				status.Rows = max(status.Rows, l.tree.HeldRows())
			}
		} else if t.cancelLoad != nil {
			status.Progress = float64(t.progress.Load()) / 1000
		}
		statuses[i] = status
	}
	return statuses
}

// Stats holds gauges, and counters since New.
type Stats struct {
	Connected     bool
	Lag           time.Duration
	Bytes, Budget int64
	MemoBytes     int64
	IndexDepth    int

	Fences, Txns, Changes, Loads, Reconnects uint64
	Fills, FillRows, FillBytes               uint64
	FalseMisses, Evictions, PopularHits      uint64
}

// Stats returns the cache's gauges and counters.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := &c.counters
	return Stats{
		Connected: c.session.Load() != nil, Lag: c.lag(),
		Bytes: c.used(), Budget: c.config.Memory, MemoBytes: c.memo.bytes.Load(), IndexDepth: c.depth.levels,
		Fences: n.fences.Load(), Txns: n.txns.Load(), Changes: n.changes.Load(), Loads: n.loads.Load(), Reconnects: n.reconnects.Load(),
		Fills: n.fills.Load(), FillRows: n.fillRows.Load(), FillBytes: n.fillBytes.Load(),
		FalseMisses: n.falseMisses.Load(), Evictions: n.evictions.Load(), PopularHits: c.popular.hits.Load(),
	}
}

// Chunk describes one chunk, or a group of neighbouring ones.
type Chunk struct {
	Box   spatial.Box
	State string // "absent", "indexed" or "loaded"
	Rows  int
	Heat  float64 // the estimated share of queries that touch it
}

// Chunks describes the chunks of a table's first spatial column, merged into at most limit.
func (c *Cache) Chunks(table catalog.OID, limit int) []Chunk {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := c.tables[table]
	if t == nil || t.contents == nil {
		return nil
	}
	var chunks []Chunk
	for _, s := range t.contents.layers[0].tree.Summarize(limit) {
		chunks = append(chunks, Chunk{Box: s.Box, State: s.State.String(), Rows: s.Rows, Heat: s.Heat})
	}
	return chunks
}

// Peek visits the EWKB of held rows of a table's first spatial column whose boxes intersect box.
// It neither warms the cache nor counts as a miss.
func (c *Cache) Peek(table catalog.OID, box spatial.Box, visit func(ewkb []byte) bool) {
	newest := c.newest.Load()
	place, cached := newest.places[table]
	if !cached || newest.tables[place].refusal != nil {
		return
	}
	t := newest.tables[place]
	var reader shtree.Reader
	reader.Search(&t.layers[0].tree, box, func(r Row) bool {
		ewkb, _ := r.Column(t.shape.spatial[0])
		return visit(ewkb)
	})
}
