package cachemgr

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pgnear/pgnear/internal/replication"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
)

// contents is what is known of one table's rows. It has one writer at a time.
type contents struct {
	id       uint64 // tells these contents from all others
	shape    *shape
	config   shtree.Config
	layers   []*layer
	ledger   shtree.Ledger
	rows     int64   // in the table, held or not
	rowBytes float64 // the mean size of a row

	// unresolved has the rows whose generated columns could not be fetched, because they had
	// changed again by then. They are in no layer, and the table is not served until the
	// stream brings those later changes.
	unresolved map[string]Row
}

// layer is the table as one spatial column sees it. In a partly held table,
// each layer holds the rows that queries on its own column have asked for.
type layer struct {
	tree   *shtree.Tree
	tally  tally
	writes writeLog
	demand *demand
}

// maxUnresolved bounds contents.unresolved.
const maxUnresolved = 10_000

var (
	errOutOfStep     = errors.New("a change does not match the rows held")
	errLostPosition  = errors.New("the position of a changed row is not known")
	errTooUnresolved = errors.New("rows change faster than their generated columns can be fetched")
)

var lastContentsID atomic.Uint64

// newContents returns contents whose layers have no trees yet.
func (c *Cache) newContents(s *shape) *contents {
	h := &contents{id: lastContentsID.Add(1), shape: s, unresolved: map[string]Row{}}
	h.config = shtree.Config{Hash: s.hash, Now: c.clock.Load, Ledger: &h.ledger}
	for range s.spatial {
		h.layers = append(h.layers, &layer{demand: new(demand)})
	}
	return h
}

func (h *contents) complete() bool {
	return !slices.ContainsFunc(h.layers, func(l *layer) bool { return !l.tree.Complete() })
}

// share makes the layers keep one copy of each row between them, or stop doing so.
// Only layers that hold the same rows can.
func (h *contents) share(on bool) {
	h.layers[0].tree.OnMove = nil
	for _, l := range h.layers[1:] {
		l.tree.Borrows = on
	}
	if on && len(h.layers) > 1 {
		h.layers[0].tree.OnMove = func(from Row, to shtree.Item) {
			for i := 1; i < len(h.layers); i++ {
				to.Box = h.shape.examineRow(i, from).box
				h.layers[i].tree.Repoint(from, to)
			}
		}
	}
}

// apply makes one change. After an error the contents are of no more use.
func (h *contents) apply(ch *change) error {
	if ch.broken != nil {
		return ch.broken
	}
	if ch.op == replication.Truncate {
		h.truncate()
		return nil
	}
	var old Row
	if ch.key != nil {
		if old = h.remove(ch.key); old == nil && h.anyComplete() {
			return errOutOfStep
		}
		h.rows--
	}
	if ch.row == nil {
		return nil
	}
	h.rows++
	return h.insert(ch, old)
}

func (h *contents) anyComplete() bool {
	return slices.ContainsFunc(h.layers, func(l *layer) bool { return l.tree.Complete() })
}

func (h *contents) truncate() {
	h.id, h.rows, h.ledger = lastContentsID.Add(1), 0, shtree.Ledger{Retired: h.ledger.Retired + h.ledger.Bytes}
	clear(h.unresolved)
	for _, l := range h.layers {
		*l = layer{tree: shtree.New(h.config), demand: l.demand}
	}
	h.share(true)
}

// remove drops the row that has the same key as key, and returns it if it was held.
func (h *contents) remove(key Row) (old Row) {
	if len(h.unresolved) > 0 {
		name := h.shape.mapKey(key)
		if old = h.unresolved[name]; old != nil {
			delete(h.unresolved, name)
			return old
		}
	}
	hash := h.shape.hash(key)
	// The first layer goes last: it may move rows, and the others must then agree with it.
	for _, l := range slices.Backward(h.layers) {
		if it, ok := l.tree.Find(hash, func(r Row) bool { return h.shape.sameKey(r, key) }); ok {
			old = it.Row()
			l.tree.Remove(it)
		}
	}
	for i, l := range h.layers {
		if old == nil {
			l.writes.add(rtree.Everything())
			continue
		}
		traits := h.shape.examineRow(i, old)
		l.tally.count(&traits, -1)
		l.writes.add(traits.box)
	}
	return old
}

func (h *contents) insert(ch *change, old Row) error {
	row, unknown := h.shape.resolve(ch, old)
	hash := h.shape.hash(row)
	newKey := ch.key == nil || !h.shape.sameKey(ch.key, row)
	if newKey {
		if _, held := h.layers[0].tree.Find(hash, func(r Row) bool { return h.shape.sameKey(r, row) }); held {
			return errOutOfStep
		}
	}
	it := shtree.Item{Hash: hash}
	switch {
	case len(unknown) == 0:
		it.Block = shtree.NewBlock(row)
		h.rowBytes += (float64(len(row)) - h.rowBytes) / float64(max(1, min(h.rows, 4096)))
	case old != nil || len(ch.unsent) == 0:
		if h.unresolved[h.shape.mapKey(row)] = row; len(h.unresolved) > maxUnresolved {
			return errTooUnresolved
		}
		return nil
	}
	for i, l := range slices.Backward(h.layers) {
		if col := h.shape.spatial[i]; slices.Contains(unknown, col) {
			// The row was not held and has not moved, so its chunk allows for it already. But a
			// new key can lead it to another chunk, and a generated position may have moved.
			if newKey || !slices.Contains(ch.unsent, col) {
				return errLostPosition
			}
			continue
		}
		traits := h.shape.examineRow(i, row)
		l.tally.count(&traits, 1)
		l.writes.add(traits.box)
		it.Box = traits.box
		l.tree.Insert(it, ch.op == replication.Insert)
	}
	return nil
}

// contentsBuilder makes contents from one pass over a table.
type contentsBuilder struct {
	contents *contents
	builders []*shtree.Builder
	mirror   bool // rows are being kept
	bytes    int64
}

// newBuilder returns a builder whose trees have the given number of buckets, placed by a sample
// of the boxes of each layer.
func (c *Cache) newBuilder(s *shape, samples [][]shtree.Box, buckets int) *contentsBuilder {
	b := &contentsBuilder{contents: c.newContents(s), mirror: true}
	for i := range s.spatial {
		b.builders = append(b.builders, shtree.NewBuilder(b.contents.config, i > 0, samples[i], buckets))
	}
	return b
}

// add copies a row.
func (b *contentsBuilder) add(r Row) {
	h := b.contents
	h.rows++
	b.bytes += int64(len(r))
	h.rowBytes = float64(b.bytes) / float64(h.rows)
	for i, l := range h.layers {
		traits := h.shape.examineRow(i, r)
		l.tally.count(&traits, 1)
		switch {
		case !b.mirror:
			b.builders[i].Note(traits.box)
		case i == 0:
			b.builders[0].Add(traits.box, h.shape.hash(r), r)
		}
	}
}

// dropRows turns a mirror under construction into a survey, which only notes where rows are.
func (b *contentsBuilder) dropRows() {
	b.mirror = false
	for i, builder := range b.builders[1:] {
		builder.DropRows()
		b.builders[0].EachRow(func(r Row) { builder.Note(b.contents.shape.examineRow(i+1, r).box) })
	}
	b.builders[0].DropRows()
}

func (b *contentsBuilder) finish() *contents {
	h := b.contents
	for i, l := range h.layers {
		if i > 0 && b.mirror {
			h.layers[0].tree.EachItem(func(it shtree.Item) {
				it.Box = h.shape.examineRow(i, it.Row()).box
				b.builders[i].Borrow(it)
			})
		}
		l.tree = b.builders[i].Finish()
	}
	h.share(b.mirror)
	return h
}
