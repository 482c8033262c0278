package shtree

import (
	"math"

	"github.com/pgnear/pgnear/internal/rtree"
)

// Box is the outward-rounded box that GiST uses.
type Box = rtree.Box

// axis is the property of a row by which a node splits.
type axis uint8

const (
	// Loaded chunks split by the centre of a row's box.
	centreX axis = iota
	centreY
	// Absent chunks split by its edges, which parts the rows that touch a region
	// from those that do not without knowing any of them.
	minX
	minY
	maxX
	maxY
	// Rows with one and the same centre split by the hash of their keys.
	keyHash
)

func (a axis) vertical() bool { return a&1 == 1 }

// of returns the coordinate of a row along a.
func (a axis) of(box *Box, hash uint32) float32 {
	switch a {
	case centreX:
		x, _ := rtree.Centre(box)
		return x
	case centreY:
		_, y := rtree.Centre(box)
		return y
	case minX:
		return box.MinX
	case minY:
		return box.MinY
	case maxX:
		return box.MaxX
	case maxY:
		return box.MaxY
	default:
		return float32(hash & (1<<24 - 1)) // as many bits as a float32 holds exactly
	}
}

// node is a split or, if chunk is set, a leaf. It fills one cache line.
type node struct {
	live      Box
	low, high *node
	chunk     *chunk
	rows      uint32  // exact for loaded chunks, else an estimate; it saturates
	at        float32 // rows whose coordinate is below this go low

	// The two split positions: where the low side's live box ends and the high
	// side's begins. They let a search skip a child without reading it.
	lowEnd, highStart float32

	axis    axis
	held    bool // some chunk beneath is loaded
	missing bool // some chunk beneath is not
	fresh   bool // no Version has this node, so the writer may change it
}

func newLeaf(c *chunk) *node {
	n := &node{chunk: c, fresh: true}
	n.refresh()
	return n
}

func newSplit(a axis, at float32, low, high *node) *node {
	n := &node{axis: a, at: at, low: low, high: high, fresh: true}
	n.refresh()
	return n
}

// refresh recomputes what n says about its chunk or children. This is what shrinks
// live boxes, and pulls the split positions apart, when rows go.
func (n *node) refresh() {
	if c := n.chunk; c != nil {
		n.live, n.rows = c.live(), c.rows
		if c.state != Absent {
			n.live, n.rows = c.index.Bounds(), uint32(len(c.index.Entries))
		}
		n.held, n.missing = c.state == Loaded, c.state != Loaded
		return
	}
	low, high := n.low, n.high
	n.live = rtree.Union(low.live, high.live)
	n.rows = saturate(float64(low.rows) + float64(high.rows))
	n.held, n.missing = low.held || high.held, low.missing || high.missing
	n.lowEnd, n.highStart = low.live.MaxX, high.live.MinX
	if n.axis.vertical() {
		n.lowEnd, n.highStart = low.live.MaxY, high.live.MinY
	}
}

func saturate(rows float64) uint32 { return uint32(min(rows, math.MaxUint32)) }

// editable returns n, or a copy if a Version has it.
func (n *node) editable() *node {
	if n.fresh {
		return n
	}
	clone := *n
	clone.fresh = true
	return &clone
}

// with returns a node like n that has the given children.
func (n *node) with(low, high *node) *node {
	if low == n.low && high == n.high && !n.fresh {
		return n
	}
	n = n.editable()
	n.low, n.high = low, high
	n.refresh()
	return n
}

// child returns the link that leads towards a row.
func (n *node) child(box *Box, hash uint32) **node {
	if n.axis.of(box, hash) < n.at {
		return &n.low
	}
	return &n.high
}

// sides reports which children of a split a box may intersect, by the split positions alone.
func (n *node) sides(box *Box) (low, high bool) {
	if n.axis.vertical() {
		return box.MinY <= n.lowEnd, box.MaxY >= n.highStart
	}
	return box.MinX <= n.lowEnd, box.MaxX >= n.highStart
}

// touches reports whether a row beneath n may intersect box.
func (n *node) touches(box *Box) bool {
	return rtree.Intersects(&n.live, box) && (n.chunk == nil || n.chunk.state != Absent || n.chunk.touches(box))
}

// body returns the box in which most of the rows beneath n lie.
func (n *node) body() Box {
	if c := n.chunk; c != nil && c.state == Absent && !rtree.IsNothing(c.bulk) {
		return c.bulk
	}
	return n.live
}

// eachLeaf visits the leaves beneath n.
func (n *node) eachLeaf(visit func(*node)) {
	if n.chunk != nil {
		visit(n)
		return
	}
	n.low.eachLeaf(visit)
	n.high.eachLeaf(visit)
}

// freeze marks n and all beneath it as shared.
func (n *node) freeze() {
	if !n.fresh {
		return
	}
	n.fresh = false
	if n.chunk != nil {
		n.chunk.fresh = false
		return
	}
	n.low.freeze()
	n.high.freeze()
}
