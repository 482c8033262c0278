package shtree

import "github.com/pgnear/pgnear/internal/rtree"

// Policy replaces the cache's own choices, so that benchmarks can compare them with others.
// The zero Policy replaces none.
type Policy struct {
	// Rank orders chunks for eviction, lowest first.
	Rank func(History) float64
	// Depth fixes the levels of index kept around loaded chunks.
	Depth *int
}

// Resident is a loaded or indexed chunk, as a candidate for eviction.
type Resident struct {
	History
	State State
	Bytes int // about what evicting it frees
	chunk *chunk
}

// keyBytes is about what the key index spends on one row.
const keyBytes = 18

// RowOverhead is about what one tree spends on indexing one row.
const RowOverhead = 26 + keyBytes

// AppendResidents appends the chunks that hold anything.
func (t *Tree) AppendResidents(dst []Resident) []Resident {
	now := t.Now()
	add := func(leaf *node) {
		c := leaf.chunk
		if c.state == Absent || leaf == t.unboxed && leaf.rows == 0 {
			return
		}
		bytes := c.bytes()
		if c.state == Loaded {
			bytes += c.rowBytes + int(leaf.rows)*keyBytes
		}
		dst = append(dst, Resident{History: c.usage.history(now), State: c.state, Bytes: bytes, chunk: c})
	}
	t.boxed.eachLeaf(add)
	t.unboxed.eachLeaf(add)
	return dst
}

// Victims is a set of chunks to evict, from any trees.
type Victims map[*chunk]struct{}

// Add puts r in the set.
func (v Victims) Add(r *Resident) { v[r.chunk] = struct{}{} }

// Shed evicts the victims that are in this tree, and then collapses into super entries whatever
// lies more than depth levels off the paths to loaded chunks. Within that depth, a loaded victim
// stays indexed. However far away, no super entry takes in much more than 1/parts of the rows.
func (t *Tree) Shed(victims Victims, depth, parts int) {
	s := shedder{tree: t, victims: victims, depth: depth, grain: saturate(1.5 * float64(t.boxed.rows) / float64(parts))}
	t.boxed = s.trim(s.evict(t.boxed, Indexed), 0)
	if t.unboxed = s.evict(t.unboxed, Absent); t.unboxed.missing && t.unboxed.chunk == nil {
		// These rows are only ever wanted all together.
		t.unboxed = s.collapse(t.unboxed)
	}
}

type shedder struct {
	tree    *Tree
	victims Victims
	depth   int
	grain   uint32 // the most rows in a super entry made by collapsing
}

func (s *shedder) evict(n *node, to State) *node {
	c := n.chunk
	if c == nil {
		return n.with(s.evict(n.low, to), s.evict(n.high, to))
	}
	if _, doomed := s.victims[c]; !doomed {
		return n
	}
	if c.state == Indexed || s.depth == 0 {
		to = Absent
	}
	return newLeaf(s.tree.demote(c, to))
}

// trim keeps the given number of levels of n, unless something in it is loaded.
func (s *shedder) trim(n *node, levels int) *node {
	switch {
	case !n.missing:
		return n
	case n.held:
		levels = s.depth + 1
	case n.chunk != nil && (levels > 0 || n.chunk.state == Absent):
		return n
	case n.chunk != nil || levels <= 1 && n.rows <= s.grain:
		return s.collapse(n)
	}
	low, high := s.trim(n.low, levels-1), s.trim(n.high, levels-1)
	// A chunk with an empty live box has no rows, so its sibling can take over its space.
	switch {
	case low.chunk != nil && rtree.IsNothing(low.live):
		s.tree.Ledger.release(low.chunk)
		return high
	case high.chunk != nil && rtree.IsNothing(high.live):
		s.tree.Ledger.release(high.chunk)
		return low
	}
	return n.with(low, high)
}

// collapse replaces a subtree by one super entry.
func (s *shedder) collapse(n *node) *node {
	super := newAbsent()
	n.eachLeaf(func(leaf *node) {
		c := leaf.chunk
		if c.state == Loaded {
			c = s.tree.demote(c, Absent)
		}
		super.absorb(c)
		s.tree.Ledger.release(c)
	})
	s.tree.Ledger.add(super.bytes())
	return newLeaf(super)
}

// LeafBytes is the memory that one super entry takes.
const LeafBytes = leafOverhead

// Has reports whether r is in the set.
func (v Victims) Has(r *Resident) bool {
	_, has := v[r.chunk]
	return has
}
