package shtree

import (
	"container/heap"

	"github.com/pgnear/pgnear/internal/prefetch"
	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
)

// Version is a tree as it was at one moment. It is immutable and safe for concurrent use.
type Version struct {
	boxed, unboxed *node
	keys           *keyIndex
	keyEdits       uint64
}

// Complete reports whether every row is held.
func (v *Version) Complete() bool { return !v.boxed.missing && !v.unboxed.missing }

// Bounds returns a box around all rows, held or not.
func (v *Version) Bounds() Box { return v.boxed.live }

// Rows returns about how many rows have a box, on the same scale as Estimate.
func (v *Version) Rows() float64 { return float64(v.boxed.rows) }

// Lookup returns the row whose key has the given hash and satisfies match. The key index
// describes the newest version, not v, so it only gives hints: a row found in v by a hint is
// right, but finding none proves nothing (sure is false) if the index has changed since.
func (v *Version) Lookup(hash uint32, match func(record.Row) bool) (row record.Row, sure bool) {
	if it, ok := v.find(hash, match); ok {
		return it.Row(), true
	}
	return nil, v.Complete() && v.keys.edits.Load() == v.keyEdits
}

func (v *Version) find(hash uint32, match func(record.Row) bool) (Item, bool) {
	var few [4]spot
	for _, p := range v.keys.candidates(few[:0], hash) {
		root := v.boxed
		if p.x == nowhere {
			root = v.unboxed
		}
		if it, ok := root.find(p, match); ok {
			return it, true
		}
	}
	return Item{}, false
}

func (n *node) find(p spot, match func(record.Row) bool) (Item, bool) {
	point := Box{MinX: p.x, MinY: p.y, MaxX: p.x, MaxY: p.y}
	for n.held && (p.x == nowhere || rtree.Intersects(&n.live, &point)) {
		switch {
		case n.chunk != nil:
			return n.chunk.find(p, match)
		case n.axis >= minX && n.axis <= maxY:
			// A centre does not tell where the edges are, so the row may be on either side.
			if it, ok := n.low.find(p, match); ok {
				return it, true
			}
			n = n.high
		default:
			n = *n.child(&point, p.hash)
		}
	}
	return Item{}, false
}

func (c *chunk) find(p spot, match func(record.Row) bool) (Item, bool) {
	wanted := func(e *rtree.Entry) bool { return spotOf(&e.Box, p.hash) == p && match(c.row(e.Ref)) }
	if p.x != nowhere {
		if i := c.index.Find(&Box{MinX: p.x, MinY: p.y, MaxX: p.x, MaxY: p.y}, wanted); i >= 0 {
			return c.item(&c.index.Entries[i], p.hash), true
		}
		return Item{}, false
	}
	for i := range c.index.Entries {
		if e := &c.index.Entries[i]; wanted(e) {
			return c.item(e, p.hash), true
		}
	}
	return Item{}, false
}

// Estimate returns about how many rows intersect box, taking each chunk to be evenly filled.
// It looks no deeper than nodes that are much smaller than box.
func (v *Version) Estimate(box Box) float64 {
	width, height := rtree.Size(box)
	return v.boxed.estimate(&box, width/2, height/2)
}

// EstimateMissing is Estimate for the rows that are not held.
func (v *Version) EstimateMissing(box Box) float64 { return v.boxed.estimateMissing(&box) }

func (n *node) estimateMissing(box *Box) float64 {
	switch {
	case !n.missing || !rtree.Intersects(&n.live, box):
		return 0
	case !n.held:
		width, height := rtree.Size(*box)
		return n.estimate(box, width/2, height/2)
	}
	return n.low.estimateMissing(box) + n.high.estimateMissing(box)
}

func (n *node) estimate(box *Box, fineX, fineY float64) float64 {
	if !rtree.Intersects(&n.live, box) {
		return 0
	}
	if rtree.Contains(box, &n.live) {
		return float64(n.rows)
	}
	if width, height := rtree.Size(n.live); n.chunk == nil && (width > fineX || height > fineY) {
		return n.low.estimate(box, fineX, fineY) + n.high.estimate(box, fineX, fineY)
	}
	return float64(n.rows) * share(n.body(), *box)
}

// CountChunks returns the number of chunks whose live boxes intersect box.
func (v *Version) CountChunks(box Box) int { return v.boxed.countChunks(&box) }

func (n *node) countChunks(box *Box) (count int) {
	for rtree.Intersects(&n.live, box) {
		if n.chunk != nil {
			return count + 1
		}
		low, high := n.sides(box)
		if low && high {
			prefetch.Value(n.high)
			count += n.low.countChunks(box)
		}
		if high {
			n = n.high
		} else {
			n = n.low
		}
	}
	return count
}

// Spacing returns about how far apart the rows are in a chunk that intersects box and is not
// loaded, or 0 if there is none.
func (v *Version) Spacing(box Box) float64 { return v.boxed.missingSpacing(&box) }

func (n *node) missingSpacing(box *Box) float64 {
	switch {
	case !n.missing || !n.touches(box):
		return 0
	case n.chunk != nil:
		return n.spacing()
	}
	if spacing := n.low.missingSpacing(box); spacing > 0 {
		return spacing
	}
	return n.high.missingSpacing(box)
}

// share returns the fraction of live that lies in box.
func share(live, box Box) float64 {
	if !live.Overlaps(box) {
		return 0
	}
	width, height := rtree.Size(live)
	partWidth, partHeight := rtree.Size(rtree.Intersection(live, box))
	fraction := 1.0
	if width > 0 {
		fraction *= partWidth / width
	}
	if height > 0 {
		fraction *= partHeight / height
	}
	return fraction
}

// Summary describes a chunk or a subtree.
type Summary struct {
	Box   Box
	State State // of a subtree: the most that is held of any chunk in it
	Rows  int
	Heat  float64 // the greatest History.Probability in it
}

// Summarize describes the tree in at most limit parts, in most detail where rows are held.
func (t *Tree) Summarize(limit int) []Summary {
	var parts []*node
	open := &nodeHeap{t.boxed}
	for open.Len() > 0 {
		n, _ := heap.Pop(open).(*node)
		if n.chunk != nil || len(parts)+open.Len()+2 > limit {
			parts = append(parts, n)
			continue
		}
		heap.Push(open, n.low)
		heap.Push(open, n.high)
	}
	now := t.Now()
	summaries := make([]Summary, 0, len(parts))
	for _, n := range parts {
		if rtree.IsNothing(n.live) {
			continue
		}
		s := Summary{Box: n.live, Rows: int(n.rows)}
		n.eachLeaf(func(leaf *node) {
			s.State = max(s.State, leaf.chunk.state)
			if u := leaf.chunk.usage; u != nil {
				if h := u.history(now); h.Hits > 0 {
					s.Heat = max(s.Heat, h.Probability)
				}
			}
		})
		summaries = append(summaries, s)
	}
	return summaries
}

// nodeHeap yields first the nodes that are partly held, and among equals the largest.
type nodeHeap []*node

func (h nodeHeap) Len() int      { return len(h) }
func (h nodeHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h nodeHeap) Less(i, j int) bool {
	if a, b := h[i].held && h[i].missing, h[j].held && h[j].missing; a != b {
		return a
	}
	return h[i].rows > h[j].rows
}

func (h *nodeHeap) Push(x any) {
	n, _ := x.(*node)
	*h = append(*h, n)
}

func (h *nodeHeap) Pop() any {
	n := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return n
}

// HeldRows returns the number of rows in loaded chunks.
func (t *Tree) HeldRows() int64 { return t.boxed.heldRows() + t.unboxed.heldRows() }

func (n *node) heldRows() int64 {
	switch {
	case !n.missing:
		return int64(n.rows)
	case !n.held:
		return 0
	}
	return n.low.heldRows() + n.high.heldRows()
}
