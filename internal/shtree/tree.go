package shtree

import (
	"math/bits"
	"slices"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
)

// Config is what a Tree needs from its table.
type Config struct {
	Hash   func(record.Row) uint32 // of a row's key; never 0
	Now    func() Tick
	Ledger *Ledger
}

// Tree is the writer's side of an SH-tree. It is not safe for concurrent use.
type Tree struct {
	Config

	// A table with several spatial columns has a tree for each, and while it is held in full
	// they share one copy of each row. The first tree owns the rows and reports each one that it
	// moves; the others borrow them and are repointed. Without this each tree keeps its own copy.
	Borrows bool
	OnMove  func(from record.Row, to Item)

	boxed, unboxed *node // rows with a box, and rows without
	keys           *keyIndex
	path           []**node // the links that the last descent followed
}

// New returns a tree that knows its table to be empty.
func New(config Config) *Tree {
	t := &Tree{Config: config, keys: new(keyIndex)}
	t.boxed, t.unboxed = t.build(nil, nil), t.build(nil, nil)
	return t
}

// Freeze returns the tree as it is now. Later changes do not show in it.
func (t *Tree) Freeze() Version {
	t.boxed.freeze()
	t.unboxed.freeze()
	return t.current()
}

func (t *Tree) current() Version {
	return Version{boxed: t.boxed, unboxed: t.unboxed, keys: t.keys, keyEdits: t.keys.edits.Load()}
}

// Complete reports whether every row is held.
func (t *Tree) Complete() bool { return !t.boxed.missing && !t.unboxed.missing }

// Find returns the held row whose key has the given hash and satisfies match.
func (t *Tree) Find(hash uint32, match func(record.Row) bool) (Item, bool) {
	v := t.current()
	return v.find(hash, match)
}

// Holds reports whether the chunk of a row that has a box is loaded.
func (t *Tree) Holds(it *Item) bool {
	n := t.boxed
	for n.held && n.missing {
		n = *n.child(&it.Box, it.Hash)
	}
	return n.held
}

// descend makes the nodes on the way to a row editable, and returns its leaf.
func (t *Tree) descend(box *Box, hash uint32) *node {
	link := &t.boxed
	if rtree.IsNothing(*box) {
		link = &t.unboxed
	}
	t.path = t.path[:0]
	for {
		n := (*link).editable()
		*link = n
		t.path = append(t.path, link)
		if n.chunk != nil {
			return n
		}
		link = n.child(box, hash)
	}
}

// edit returns a leaf's chunk for changing. The caller adds its bytes back to the ledger.
func (t *Tree) edit(leaf *node) *chunk {
	c := leaf.chunk
	if c.fresh {
		t.Ledger.add(-c.bytes())
		return c
	}
	t.Ledger.retire(c.bytes())
	clone := *c
	clone.fresh, clone.blocks = true, slices.Clone(c.blocks)
	if c.state != Absent {
		clone.index = c.index.Clone()
	}
	leaf.chunk = &clone
	return &clone
}

// Insert records a row: in full if its chunk is loaded, and otherwise as much as that chunk
// holds. If it.Block is nil the row's content is unknown, and its chunk ceases to be loaded.
// isNew tells an inserted row from one that moved, which an absent chunk may have counted already.
func (t *Tree) Insert(it Item, isNew bool) {
	leaf := t.descend(&it.Box, it.Hash)
	if it.Block == nil && leaf.chunk.state == Loaded {
		leaf.chunk = t.demote(leaf.chunk, Indexed)
	}
	if c := leaf.chunk; c.state == Indexed && (len(c.index.Entries) >= splitRows || rtree.IsNothing(it.Box)) {
		// Deletions never reach an indexed chunk, so its boxes go stale. Start again.
		leaf.chunk = t.demote(c, Absent)
	}
	c := t.edit(leaf)
	switch c.state {
	case Absent:
		c.cover(&it.Box)
		if isNew || c.rows == 0 {
			c.rows = saturate(float64(c.rows) + 1)
		}
	case Indexed:
		c.index.Insert(rtree.Entry{Box: it.Box})
	case Loaded:
		c.index.Insert(rtree.Entry{Box: it.Box, Ref: t.Ledger.refer(c, &it)})
		c.rowBytes += len(it.Row())
		t.keys.add(spotOf(&it.Box, it.Hash), t.Ledger)
	}
	t.Ledger.add(c.bytes())
	t.ascend()
}

// Remove drops a row that Find has just returned.
func (t *Tree) Remove(it Item) {
	c := t.edit(t.descend(&it.Box, it.Hash))
	row := it.Row()
	i := c.position(&it.Box, row)
	ref := c.index.Entries[i].Ref
	c.index.Delete(i)
	c.rowBytes -= len(row)
	t.Ledger.unrefer(c, ref)
	t.Ledger.add(c.bytes())
	t.keys.remove(spotOf(&it.Box, it.Hash), t.Ledger)
	t.ascend()
}

// Repoint makes the entry that refers to from, if there is one, refer to its copy.
func (t *Tree) Repoint(from record.Row, to Item) {
	leaf := t.descend(&to.Box, to.Hash)
	if leaf.chunk.state != Loaded {
		return
	}
	i := leaf.chunk.position(&to.Box, from)
	if i < 0 {
		return
	}
	c := t.edit(leaf)
	entry := &c.index.Entries[i]
	old := entry.Ref
	entry.Ref = t.Ledger.refer(c, &to)
	t.Ledger.unrefer(c, old)
	t.Ledger.add(c.bytes())
}

// position returns the index of the entry that refers to this very copy of a row, or -1.
func (c *chunk) position(box *Box, row record.Row) int {
	same := func(e *rtree.Entry) bool { return &c.row(e.Ref)[0] == &row[0] }
	if rtree.IsNothing(*box) {
		return slices.IndexFunc(c.index.Entries, func(e rtree.Entry) bool { return same(&e) })
	}
	return c.index.Find(box, same)
}

// ascend repairs the path of the last descent: it splits or packs the leaf, merges small
// siblings, recomputes the live boxes, and rebuilds a subtree that has grown lopsided.
func (t *Tree) ascend() {
	last := len(t.path) - 1
	leaf := *t.path[last]
	leaf.refresh()
	split := false
	if c := leaf.chunk; c.state == Loaded {
		split = leaf.rows > splitRows || c.rowBytes > splitBytes && leaf.rows > 1
		if split || !t.Borrows && c.wasteful() {
			*t.path[last] = t.rebuild(leaf, split)
		}
	}
	for i := last - 1; i >= 0; i-- {
		n := *t.path[i]
		n.refresh()
		switch {
		case n.missing:
		case split && last-i > 2*bits.Len32(n.rows/builtRows)+4 && last-i > 2*bits.Len(uint(n.leaves()))+2:
			// Rows that arrive in order always split the newest leaf, which would make a list.
			*t.path[i], split = t.rebuild(n, true), false
		default:
			*t.path[i] = t.merge(n)
		}
	}
}

func (n *node) leaves() int {
	count := 0
	n.eachLeaf(func(*node) { count++ })
	return count
}

// merge returns something simpler than a fully loaded split, if one side has dwindled.
func (t *Tree) merge(n *node) *node {
	low, high := n.low.chunk, n.high.chunk
	switch {
	case low != nil && n.low.rows == 0:
		t.Ledger.release(low)
		return n.high
	case high != nil && n.high.rows == 0:
		t.Ledger.release(high)
		return n.low
	case low != nil && high != nil && n.rows <= mergeRows && low.rowBytes+high.rowBytes <= mergeBytes:
		return t.rebuild(n, false)
	}
	return n
}

// rebuild replaces a fully loaded subtree by a balanced one, or else by a single chunk.
func (t *Tree) rebuild(n *node, split bool) *node {
	items := make([]Item, 0, n.rows)
	now := t.Now()
	usage := newUsage(now)
	n.eachLeaf(func(leaf *node) {
		items = t.appendItems(items, leaf.chunk)
		usage.inherit(leaf.chunk.usage, now)
	})
	var built *node
	if split {
		built = t.build(items, usage)
	} else {
		built = t.buildLeaf(items, usage)
	}
	n.eachLeaf(func(leaf *node) { t.Ledger.release(leaf.chunk) })
	return built
}

func (t *Tree) appendItems(items []Item, c *chunk) []Item {
	for i := range c.index.Entries {
		e := &c.index.Entries[i]
		items = append(items, c.item(e, t.Hash(c.row(e.Ref))))
	}
	return items
}

func (c *chunk) item(e *rtree.Entry, hash uint32) Item {
	return Item{Box: e.Box, Block: c.blocks[e.Ref>>offsetBits], Offset: e.Ref & offsetMask, Hash: hash}
}

// demote returns a chunk that knows less than c and takes its place in the ledger.
func (t *Tree) demote(c *chunk, state State) *chunk {
	if c.state == Loaded {
		for i := range c.index.Entries {
			e := &c.index.Entries[i]
			t.keys.remove(spotOf(&e.Box, t.Hash(c.row(e.Ref))), t.Ledger)
		}
	}
	less := newAbsent()
	if state == Indexed {
		less.state, less.index, less.usage = Indexed, c.index.Clone(), c.usage
	} else {
		less.absorb(c)
	}
	t.Ledger.release(c)
	t.Ledger.add(less.bytes())
	return less
}
