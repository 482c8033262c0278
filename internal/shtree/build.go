package shtree

import (
	"slices"
	"unsafe"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
)

// build returns a balanced, loaded subtree of items, which it reorders.
// Its chunks start with the history of usage, if that is not nil.
func (t *Tree) build(items []Item, usage *Usage) *node {
	if len(items) > builtRows || len(items) > 1 && rowBytes(items) > builtBytes {
		if a, at, half := bisect(items); half > 0 {
			return newSplit(a, at, t.build(items[:half], usage), t.build(items[half:], usage))
		}
	}
	return t.buildLeaf(items, usage)
}

func rowBytes(items []Item) int {
	size := 0
	for i := range items {
		size += len(items[i].Row())
	}
	return size
}

// buildLeaf returns a loaded leaf of items. Unless the tree borrows its rows, it copies them into
// one block in the order of the index, so that rows near in space are near in memory.
func (t *Tree) buildLeaf(items []Item, usage *Usage) *node {
	entries := slices.Grow([]rtree.Entry(nil), len(items))
	for i := range items {
		entries = append(entries, rtree.Entry{Box: items[i].Box, Ref: uint32(i)})
	}
	now := t.Now()
	c := &chunk{state: Loaded, fresh: true, index: rtree.Pack(entries), usage: newUsage(now), rowBytes: rowBytes(items)}
	c.usage.inherit(usage, now)

	var home *Block
	if !t.Borrows && len(items) > 0 {
		home = NewBlock(slices.Grow([]byte(nil), c.rowBytes))
	}
	for i := range entries {
		it := items[entries[i].Ref]
		if home != nil {
			row := it.Row()
			it.Block, it.Offset = home, uint32(len(home.data))
			home.data = append(home.data, row...)
			if t.OnMove != nil {
				t.OnMove(row, it)
			}
		}
		entries[i].Ref = t.Ledger.refer(c, &it)
	}
	t.Ledger.add(c.bytes())
	return newLeaf(c)
}

// bisect moves the items below a median to the front, and returns the split and their number.
// It tries the longer side first. The number is 0 only if nothing tells the items apart.
func bisect(items []Item) (a axis, at float32, half int) {
	centres := rtree.Nothing()
	for i := range items {
		p := spotOf(&items[i].Box, 0)
		rtree.Extend(&centres, &Box{MinX: p.x, MinY: p.y, MaxX: p.x, MaxY: p.y})
	}
	switch width, height := rtree.Size(centres); {
	case height > width:
		a = centreY
	case width > 0:
		a = centreX
	default: // all in one place, or nowhere
		a = keyHash
	}
	keys := make([]float32, len(items))
	for i := range items {
		keys[i] = a.of(&items[i].Box, items[i].Hash)
	}
	rtree.Select(keys, items, len(items)/2)

	// Items that equal the median must all go one way: take the way that balances better.
	at = keys[len(items)/2]
	below, equal := 0, 0
	for _, key := range keys {
		if key < at {
			below++
		} else if key == at {
			equal++
		}
	}
	if below < len(items)-below-equal {
		at = rtree.Next(at)
	}
	return a, at, partition(items, a, at)
}

// partition moves the items whose coordinate is below at to the front, and returns their number.
func partition(items []Item, a axis, at float32) int {
	below := 0
	for i := range items {
		if a.of(&items[i].Box, items[i].Hash) < at {
			items[below], items[i] = items[i], items[below]
			below++
		}
	}
	return below
}

// Builder makes a tree from one pass over a table. Its upper levels come from a sample, so
// each row can go straight to its bucket, whatever the order in which rows arrive. The buckets
// become loaded subtrees one at a time, so the rows are never held twice; or, if the rows are
// too many to keep, they become super entries.
type Builder struct {
	tree    *Tree
	buckets map[*chunk]*bucket // nil once rows are dropped
	rows    int
}

type bucket struct {
	items []Item
	pages Pages
}

// PageBytes is the size of the blocks in which rows are gathered.
const PageBytes = 8 << 10

// Pages gathers rows until a tree copies them into its chunks. The zero Pages is empty.
type Pages struct {
	last  *Block
	bytes int64
}

// Add copies a row, and returns its item.
func (p *Pages) Add(box Box, hash uint32, row record.Row) Item {
	if p.last == nil || len(p.last.data)+len(row) > cap(p.last.data) {
		p.last = NewBlock(make([]byte, 0, max(PageBytes, len(row))))
	}
	it := Item{Box: box, Block: p.last, Offset: uint32(len(p.last.data)), Hash: hash}
	p.last.data = append(p.last.data, row...)
	p.bytes += int64(len(row))
	return it
}

// Bytes returns the size of the rows added.
func (p *Pages) Bytes() int64 { return p.bytes }

// NewBuilder returns a builder of at most the given number of buckets, placed by sample.
// If borrows is set, so is the tree's Borrows.
func NewBuilder(config Config, borrows bool, sample []Box, buckets int) *Builder {
	t := &Tree{Config: config, Borrows: borrows, keys: new(keyIndex)}
	items := make([]Item, len(sample))
	for i, box := range sample {
		items[i].Box = box
	}
	t.boxed, t.unboxed = t.skeleton(items, buckets), t.skeleton(nil, 1)
	return &Builder{tree: t, buckets: map[*chunk]*bucket{}}
}

func (t *Tree) skeleton(sample []Item, leaves int) *node {
	if leaves > 1 && len(sample) > 1 {
		if a, at, half := bisect(sample); half > 0 {
			return newSplit(a, at, t.skeleton(sample[:half], leaves/2), t.skeleton(sample[half:], leaves-leaves/2))
		}
	}
	c := newAbsent()
	t.Ledger.add(c.bytes())
	return newLeaf(c)
}

// note counts a row in its super entry, and returns its bucket if rows are being kept.
func (b *Builder) note(box *Box, hash uint32) *bucket {
	n := b.tree.boxed
	if rtree.IsNothing(*box) {
		n = b.tree.unboxed
	}
	for n.chunk == nil {
		n = *n.child(box, hash)
	}
	listed := cap(n.chunk.outsized)
	n.chunk.cover(box)
	b.tree.Ledger.add((cap(n.chunk.outsized) - listed) * int(unsafe.Sizeof(*box)))
	n.chunk.rows = saturate(float64(n.chunk.rows) + 1)
	if b.buckets == nil {
		return nil
	}
	k := b.buckets[n.chunk]
	if k == nil {
		k = new(bucket)
		b.buckets[n.chunk] = k
	}
	b.rows++
	return k
}

// Note records that a row exists. Use it only after DropRows.
func (b *Builder) Note(box Box) { b.note(&box, 0) }

// Add copies a row into the tree.
func (b *Builder) Add(box Box, hash uint32, row record.Row) {
	k := b.note(&box, hash)
	k.items = append(k.items, k.pages.Add(box, hash, row))
}

// Borrow adds a row that another tree owns.
func (b *Builder) Borrow(it Item) {
	k := b.note(&it.Box, it.Hash)
	k.items = append(k.items, it)
}

// EachRow visits the rows added so far.
func (b *Builder) EachRow(visit func(record.Row)) {
	for _, k := range b.buckets {
		for i := range k.items {
			visit(k.items[i].Row())
		}
	}
}

// DropRows gives up holding rows: the tree will have super entries only.
func (b *Builder) DropRows() { b.buckets, b.rows = nil, 0 }

// Finish returns the tree. The builder must not be used again.
func (b *Builder) Finish() *Tree {
	t := b.tree
	t.keys.reserve(b.rows, t.Ledger)
	t.boxed, t.unboxed = b.finish(t.boxed), b.finish(t.unboxed)
	return t
}

func (b *Builder) finish(n *node) *node {
	if n.chunk == nil {
		return n.with(b.finish(n.low), b.finish(n.high))
	}
	n.refresh()
	if b.buckets == nil && n.rows > 0 {
		return n
	}
	var items []Item
	if k := b.buckets[n.chunk]; k != nil {
		items = k.items
		delete(b.buckets, n.chunk)
	}
	return b.tree.load(n.chunk, items)
}

// load replaces a chunk that is not loaded by a subtree of all its rows.
func (t *Tree) load(c *chunk, items []Item) *node {
	for i := range items {
		t.keys.add(spotOf(&items[i].Box, items[i].Hash), t.Ledger)
	}
	t.Ledger.release(c)
	return t.build(items, c.usage)
}

// EachItem visits every held row.
func (t *Tree) EachItem(visit func(Item)) {
	var items []Item
	leaf := func(n *node) {
		if n.held {
			items = t.appendItems(items[:0], n.chunk)
			for _, it := range items {
				visit(it)
			}
		}
	}
	t.boxed.eachLeaf(leaf)
	t.unboxed.eachLeaf(leaf)
}

// Static returns a version that holds copies of the given rows and cannot look up keys.
// It reorders items.
func Static(items []Item) (v Version, bytes int64) {
	t := &Tree{Config: Config{Now: func() Tick { return 0 }, Ledger: new(Ledger)}}
	return Version{boxed: t.build(items, nil), unboxed: t.build(nil, nil)}, t.Ledger.Bytes
}
