package shtree

import (
	"slices"

	"github.com/pgnear/pgnear/internal/rtree"
)

// maxRegions is the most boxes in one remainder.
const maxRegions = 8

// Remainder returns boxes such that the rows that intersect them include every row that
// intersects target and is not held. There are none if all such rows are held.
func (v *Version) Remainder(target Box) []Box {
	// A small chunk that reaches only a little beyond the target is taken whole,
	// rather than leave a sliver of it to miss on.
	width, height := rtree.Size(target)
	nearby := rtree.Pad(target, width/2, height/2)
	var regions []Box
	var walk func(n *node)
	walk = func(n *node) {
		switch {
		case !n.missing || !n.touches(&target):
		case n.chunk == nil:
			walk(n.low)
			walk(n.high)
		case n.rows <= builtRows/2 && rtree.Contains(&nearby, &n.live):
			regions = addRegion(regions, n.live)
		default:
			regions = addRegion(regions, rtree.Intersection(n.live, target))
		}
	}
	walk(v.boxed)
	return regions
}

// addRegion adds box, joining it to another if that wastes little or there are too many.
func addRegion(regions []Box, box Box) []Box {
	best, least := -1, 0.0
	for i, region := range regions {
		waste := rtree.Area(rtree.Union(region, box)) - 1.1*(rtree.Area(region)+rtree.Area(box))
		if best < 0 || waste < least {
			best, least = i, waste
		}
	}
	if best < 0 || least > 0 && len(regions) < maxRegions {
		return append(regions, box)
	}
	box = rtree.Union(box, regions[best])
	return addRegion(slices.Delete(regions, best, best+1), box)
}

// Fill loads the rows that intersect target, as far as regions cover them. items must be all the
// table's rows that intersect any of regions, as of now; it reorders them. Rows that are held
// already, or that belong to chunks which stay absent, are ignored.
func (t *Tree) Fill(target Box, regions []Box, items []Item) {
	covered := func(box Box) bool {
		return slices.ContainsFunc(regions, func(region Box) bool { return rtree.Contains(&region, &box) })
	}
	t.boxed = t.refine(t.boxed, &target, items, func(leaf *node, items []Item) *node {
		switch {
		case covered(leaf.live):
			return t.load(leaf.chunk, items)
		case covered(rtree.Intersection(leaf.live, target)):
			return t.carve(leaf, target, items, t.load)
		}
		return leaf // it has grown since the remainder was planned
	})
}

// Crowded records that at least the given number of rows that are not held intersect region,
// after a fill found more there than was estimated.
func (t *Tree) Crowded(region Box, rows int) {
	expected := 0.0
	t.boxed = t.refine(t.boxed, &region, nil, func(leaf *node, _ []Item) *node {
		expected += max(1, float64(leaf.rows)*share(leaf.body(), region))
		return leaf
	})
	t.boxed = t.refine(t.boxed, &region, nil, func(leaf *node, _ []Item) *node {
		return t.carve(leaf, region, nil, func(c *chunk, _ []Item) *node {
			c.rows = saturate(float64(c.rows) * max(1, float64(rows)/expected))
			return newLeaf(c)
		})
	})
}

// refine replaces each leaf that intersects target and is not loaded. It gives replace the items
// that are led to that leaf.
func (t *Tree) refine(n *node, target *Box, items []Item, replace func(*node, []Item) *node) *node {
	switch {
	case !n.missing || !n.touches(target):
		return n
	case n.chunk != nil:
		return replace(n, items)
	}
	half := partition(items, n.axis, n.at)
	return n.with(t.refine(n.low, target, items[:half], replace), t.refine(n.high, target, items[half:], replace))
}

// carve splits a leaf that is not loaded into absent parts whose rows do not touch target, and
// one part whose rows all do, which it passes to inner.
func (t *Tree) carve(leaf *node, target Box, items []Item, inner func(*chunk, []Item) *node) *node {
	rest := newAbsent()
	rest.absorb(leaf.chunk)
	t.Ledger.release(leaf.chunk)

	var root *node
	var splits []*node
	link := &root
	for _, c := range rest.planCuts(target) {
		part, found := rest.cutOff(c)
		if !found {
			continue
		}
		beyond := &chunk{state: Absent, outline: part, fresh: true}
		t.Ledger.add(beyond.bytes())
		split := &node{axis: c.edge, at: c.at, fresh: true}
		*link, splits = split, append(splits, split)
		if c.edge == maxX || c.edge == maxY {
			split.low, link = newLeaf(beyond), &split.high
			items = items[partition(items, split.axis, split.at):]
		} else {
			split.at = rtree.Next(c.at)
			split.high, link = newLeaf(beyond), &split.low
			items = items[:partition(items, split.axis, split.at)]
		}
	}
	t.Ledger.add(rest.bytes())
	*link = inner(rest, items)
	for _, split := range slices.Backward(splits) {
		split.refresh()
	}
	return root
}
