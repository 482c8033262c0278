package cachemgr

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/shtree"
)

// table is the writer's record of one cached table, for as long as its signature holds.
// Cache.mu guards all but shape and progress.
type table struct {
	shape    *shape
	current  *catalog.Table // the same table in the newest catalog snapshot
	contents *contents      // nil while it is not served
	reason   string         // why not
	since    Instant        // when it was first seen with this signature
	tooLarge bool           // for even the smallest index, so that no load is tried
	progress atomic.Int64   // of a load, in thousandths

	published *tableVersion // nil after a change
	activity
}

// activity is the reading of a table within one session.
type activity struct {
	journals []*journal // of the loads and fills under way
	fills    []*fill
	nextFill Instant // no fill starts before this

	cancelLoad context.CancelFunc // set during a load
	claim      int64              // memory promised to that load
	nextLoad   Instant            // no load starts before this
	failures   int                // of loads, in a row
	writers    openWriters
}

func newTable(def *catalog.Table) *table {
	return &table{shape: newShape(def), current: def, reason: "waiting to load", since: Now()}
}

func (t *table) sameAs(def *catalog.Table) bool {
	old := t.current
	return def.Signature == old.Signature && def.Problem == old.Problem && def.Schema == old.Schema && def.Name == old.Name
}

// beingPublished reports whether a table's only problem is one that the catalog is putting right.
func (t *table) beingPublished() bool {
	return !t.current.Published && t.current.Fix == "" && Now()-t.since < Instant(publishingGrace)
}

// publishingGrace is how long readiness waits for that.
const publishingGrace = 30 * time.Second

// tableVersion is one table at one commit. It is immutable.
type tableVersion struct {
	def     *catalog.Table
	refusal *Error // why it is not served, in which case nothing below is set

	table    *table
	shape    *shape
	id       uint64 // of its contents
	layers   []layerVersion
	rows     int64
	rowBytes float64
	complete bool
}

// layerVersion is one spatial column of a tableVersion.
type layerVersion struct {
	tree   shtree.Version
	facts  Facts
	writes writeLog
	demand *demand
}

func (t *table) freeze() *tableVersion {
	v := &tableVersion{def: t.current}
	h := t.contents
	switch {
	case t.current.Problem != "":
		v.refusal = &Error{"table", t.current.String() + " cannot be served: " + t.current.Problem}
	case t.tooLarge:
		v.refusal = &Error{"memory", t.current.String() + " is not served: " + t.reason}
	case h == nil:
		v.refusal = &Error{"loading", t.current.String() + " is not loaded: " + t.reason}
	case len(h.unresolved) > 0:
		v.refusal, v.complete = errGenerated, h.complete()
	default:
		v.table, v.shape, v.id, v.rows, v.rowBytes, v.complete = t, t.shape, h.id, h.rows, h.rowBytes, h.complete()
		v.layers = make([]layerVersion, len(h.layers))
		for i, l := range h.layers {
			v.layers[i] = layerVersion{tree: l.tree.Freeze(), facts: l.tally.facts(), writes: l.writes, demand: l.demand}
		}
	}
	return v
}

// replace gives a table other contents, or none. The caller holds mu, and publishes.
func (c *Cache) replace(t *table, h *contents) {
	if old := t.contents; old != nil {
		c.retired += old.ledger.Retired + old.ledger.Bytes
	}
	t.contents, t.published = h, nil
}

// invalidate stops serving a table until it is loaded again. The caller holds mu, and publishes.
func (c *Cache) invalidate(t *table, reason string) {
	if t.contents != nil {
		c.log.Warn("table is no longer served", "table", t.current.String(), "reason", reason)
		c.prepared.clear()
		t.nextLoad = 0
	}
	c.replace(t, nil)
	if !t.tooLarge {
		t.reason = reason
	}
}

// drop is invalidate for when a load under way is of no use either.
func (c *Cache) drop(t *table, reason string) {
	c.invalidate(t, reason)
	if t.cancelLoad != nil {
		t.cancelLoad()
	}
}

// journal holds the changes applied to a table while rows are being read from it.
type journal struct {
	changes  []change
	bytes    int64
	limit    int64
	overflow bool
}

// openJournal starts a journal of at most limit bytes. The caller holds mu.
func (t *table) openJournal(limit int64) *journal {
	j := &journal{limit: limit}
	t.journals = append(t.journals, j)
	return j
}

// closeJournal ends a journal. The caller holds mu.
func (t *table) closeJournal(j *journal) {
	t.journals = slices.DeleteFunc(t.journals, func(other *journal) bool { return other == j })
}

func (j *journal) add(ch *change) {
	if j.bytes += ch.bytes(); j.bytes > j.limit {
		j.changes, j.overflow = nil, true
		return
	}
	j.changes = append(j.changes, *ch)
}
