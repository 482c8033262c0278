package shtree

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/rtree"
)

const (
	// A row is outsized if it is this many times as large as any other in its chunk.
	outsizedRatio = 4
	maxOutsized   = 16
)

// outline is all that is known of an absent chunk's rows.
//
// One huge polygon would spread a single live box, and with it every part that is cut from the
// chunk, over the whole map. So the few largest boxes are listed apart from the bulk.
type outline struct {
	bulk           Box     // contains the rows that are not listed
	reachX, reachY float64 // none of which is wider or higher than this
	outsized       []Box   // shared between versions, so never changed in place
	rows           uint32  // an estimate
}

func newAbsent() *chunk {
	return &chunk{state: Absent, outline: outline{bulk: rtree.Nothing()}, fresh: true}
}

func extent(box Box) float64 {
	width, height := rtree.Size(box)
	return max(width, height)
}

func (o *outline) live() Box {
	live := o.bulk
	for i := range o.outsized {
		rtree.Extend(&live, &o.outsized[i])
	}
	return live
}

// touches reports whether a row may intersect box.
func (o *outline) touches(box *Box) bool {
	return rtree.Intersects(&o.bulk, box) || slices.ContainsFunc(o.outsized, box.Overlaps)
}

// cover widens the outline to take in one more box.
func (o *outline) cover(box *Box) {
	if rtree.IsNothing(*box) || o.addToBulk(box, outsizedRatio) || slices.Contains(o.outsized, *box) {
		return
	}
	o.outsized = append(slices.Clip(o.outsized), *box)
	if len(o.outsized) > maxOutsized {
		smallest := slices.MinFunc(o.outsized, func(a, b Box) int { return cmp.Compare(extent(a), extent(b)) })
		o.addToBulk(&smallest, math.Inf(1))
		o.outsized = slices.Clone(slices.DeleteFunc(o.outsized, func(b Box) bool { return o.addToBulk(&b, 1.5) || b == smallest }))
	}
}

// addToBulk adds box, unless it is larger than the bulk's reach by more than ratio.
func (o *outline) addToBulk(box *Box, ratio float64) bool {
	width, height := rtree.Size(*box)
	// A point's box has a size of its own, from rounding.
	rounding := float64(max(-box.MinX, box.MaxX, -box.MinY, box.MaxY)) / (1 << 22)
	if max(width, height) > ratio*max(o.reachX, o.reachY, rounding, math.SmallestNonzeroFloat32) {
		return false
	}
	rtree.Extend(&o.bulk, box)
	o.reachX, o.reachY = max(o.reachX, width), max(o.reachY, height)
	return true
}

// absorb widens the outline to stand for the rows of a chunk too.
func (o *outline) absorb(c *chunk) {
	if c.state == Absent {
		rtree.Extend(&o.bulk, &c.bulk)
		o.reachX, o.reachY = max(o.reachX, c.reachX), max(o.reachY, c.reachY)
	}
	for i := range c.outsized {
		o.cover(&c.outsized[i])
	}
	for i := range c.index.Entries {
		o.cover(&c.index.Entries[i].Box)
	}
	o.rows = saturate(float64(o.rows) + float64(c.rows) + float64(len(c.index.Entries)))
}

// cut parts off the rows that lie wholly beyond a line: those whose maxX or maxY is below at,
// or whose minX or minY is above it.
type cut struct {
	edge axis
	at   float32
}

// beyond returns the half of the plane in which such rows lie.
func (c cut) beyond() Box {
	half := rtree.Everything()
	switch c.edge {
	case maxX:
		half.MaxX = rtree.Previous(c.at)
	case minX:
		half.MinX = rtree.Next(c.at)
	case maxY:
		half.MaxY = rtree.Previous(c.at)
	default:
		half.MinY = rtree.Next(c.at)
	}
	return half
}

// planCuts returns cuts that leave only the rows that touch target. While the outline is much
// the larger it is halved first, or a series of fills across it would build a list.
func (o *outline) planCuts(target Box) []cut {
	var cuts []cut
	left := o.bulk
	for rows := o.rows; rows > 8*builtRows && left.Overlaps(target); rows /= 2 {
		width, height := rtree.Size(left)
		x, y := rtree.Centre(&left)
		switch {
		case width >= height && x < target.MinX:
			cuts, left.MinX = append(cuts, cut{maxX, x}), x
		case width >= height && x > target.MaxX:
			cuts, left.MaxX = append(cuts, cut{minX, x}), x
		case height >= width/2 && y < target.MinY:
			cuts, left.MinY = append(cuts, cut{maxY, y}), y
		case height >= width/2 && y > target.MaxY:
			cuts, left.MaxY = append(cuts, cut{minY, y}), y
		}
	}
	return append(cuts, cut{maxX, target.MinX}, cut{minX, target.MaxX}, cut{maxY, target.MinY}, cut{minY, target.MaxY})
}

// cutOff shrinks the outline to the rows that are not beyond a cut, and returns an outline of
// those that are, if there may be any.
func (o *outline) cutOff(line cut) (beyond outline, found bool) {
	half := line.beyond()
	beyond = outline{bulk: rtree.Intersection(o.bulk, half)}
	var stay []Box
	for _, box := range o.outsized {
		if half.Contains(box) {
			beyond.outsized = append(beyond.outsized, box)
		} else {
			stay = append(stay, box)
		}
	}
	o.outsized = stay
	rows := float64(len(beyond.outsized))
	if !rtree.IsNothing(beyond.bulk) {
		beyond.reachX, beyond.reachY = o.reachX, o.reachY
		rows += max(1, float64(o.rows)*share(o.bulk, half))
		o.bulk = o.overhang(line)
	}
	beyond.rows = saturate(rows)
	o.rows = max(1, o.rows-min(o.rows, beyond.rows))
	return beyond, rows > 0
}

// overhang returns the bulk of the rows that are not beyond a cut. They may cross
// the line, but by no more than their reach.
func (o *outline) overhang(line cut) Box {
	if line.beyond().Contains(o.bulk) {
		return rtree.Nothing()
	}
	const slack = 1 + 1e-9
	band := rtree.Pad(Box{MinX: line.at, MinY: line.at, MaxX: line.at, MaxY: line.at}, o.reachX*slack, o.reachY*slack)
	bulk := o.bulk
	switch line.edge {
	case maxX:
		bulk.MinX = max(bulk.MinX, band.MinX)
	case minX:
		bulk.MaxX = min(bulk.MaxX, band.MaxX)
	case maxY:
		bulk.MinY = max(bulk.MinY, band.MinY)
	default:
		bulk.MaxY = min(bulk.MaxY, band.MaxY)
	}
	return bulk
}
