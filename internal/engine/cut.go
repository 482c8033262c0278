package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgnear/pgnear/internal/engine/internal/room"
)

// This file cuts a region down to its constraints. The constructions work in a
// plane and in floating point, so each result is checked with the bounds that the
// evaluator uses, and shrunk until it passes. Only the check has to be right.

// caution is the share of a slack that a construction leaves unused, so that it
// usually passes the check at once.
const caution = 1e-4

// cutter is the builder's scratch space.
type cutter struct {
	obstacles []room.Rect
	edges     []edge
}

type edge struct {
	room.Segment
	distance float64
}

// frame is a plane with the device at its origin.
type frame struct{ x, y, scaleX, scaleY float64 }

func (f frame) local(r Rect) room.Rect {
	return room.Rect{MinX: (r.MinX - f.x) * f.scaleX, MinY: (r.MinY - f.y) * f.scaleY, MaxX: (r.MaxX - f.x) * f.scaleX, MaxY: (r.MaxY - f.y) * f.scaleY}
}

func (f frame) global(r room.Rect) Rect {
	return Rect{MinX: f.x + r.MinX/f.scaleX, MinY: f.y + r.MinY/f.scaleY, MaxX: f.x + r.MaxX/f.scaleX, MaxY: f.y + r.MaxY/f.scaleY}
}

func (b *builder) gauge(f frame) room.Gauge {
	d := b.device.device
	return room.NewGauge(b.set.engine.objective(), float64(d.headingX)*f.scaleX, float64(d.headingY)*f.scaleY, b.set.tracking.Steadiness)
}

// fit returns the largest of a few scaled copies of r that passes the check, or
// else the device's position alone.
func (b *builder) fit(r Rect, passes func(Rect) bool) Rect {
	f := frame{b.device.x, b.device.y, 1, 1}
	whole := f.local(r)
	for scale, step := 1.0, 1.0/256; scale > 1e-7; scale, step = scale*(1-step), min(4*step, 0.5) {
		scaled := room.Rect{MinX: whole.MinX * scale, MinY: whole.MinY * scale, MaxX: whole.MaxX * scale, MaxY: whole.MaxY * scale}
		if r := intersect(f.global(scaled), b.rect); r.ContainsPoint(f.x, f.y) && passes(r) {
			return r
		}
	}
	return pointRect(f.x, f.y)
}

// keepBand cuts the region down to a circle, the outside of one, or a ring.
func (b *builder) keepBand(band *band) {
	w, o := band.watch, b.device
	passes := func(r Rect) bool {
		trial := object{shape: o.shape, device: &device{within: r, loose: true}}
		near, far := w.span(&trial, band.other, band.last)
		return near > band.inner && far < band.outer
	}
	if passes(b.rect) {
		return
	}
	f, core := frame{o.x, o.y, 1, 1}, band.other.bounds(w.Geodetic)
	near, far := w.between(pointRect(o.x, o.y), core)
	if w.Geodetic {
		// Near the two of them, the haversine formula is Pythagoras's in this plane.
		coreCos := max(math.Cos((core.MinY+core.MaxY)/2*radiansInDegree), 1e-6)
		f.scaleX, f.scaleY = metresInDegree*math.Sqrt(b.aspect*coreCos), metresInDegree
		turn := 360 * math.Round((o.x-(core.MinX+core.MaxX)/2)/360)
		core.MinX, core.MaxX = core.MinX+turn, core.MaxX+turn
	}
	gauge, cell, centre := b.gauge(f), f.local(b.rect), f.local(core)
	best := pointRect(o.x, o.y)
	if inward, outward := (near-band.inner)*(1-caution), (band.outer-far)*(1-caution); inward > 0 && outward > 0 {
		inner, outer := metric{}.between(Rect{}, Rect(centre))
		inner, outer = inner-inward, outer+outward
		var r room.Rect
		switch {
		case math.IsInf(outer, 1):
			r = room.Outside(cell, centre, max(inner, 0), &gauge)
		case inner <= 0:
			r = room.Inside(cell, centre, outer, &gauge)
		default:
			r = room.Ring(cell, centre, inner, outer, &gauge)
		}
		best = b.fit(f.global(r), passes)
	}
	// Where the other's rectangle says little of the distance, as for a line, or
	// within the spheroid's margin, a square within the slack may do better.
	if half := (band.slack() - band.last.margin - w.spread(band.other)) / math.Sqrt2 * (1 - caution); half > 0 {
		square := cell.Intersect(room.Rect{MinX: -half, MinY: -half, MaxX: half, MaxY: half})
		if score := gauge.Score(f.local(best)); gauge.Score(square) > score {
			if r := b.fit(f.global(square), passes); gauge.Score(f.local(r)) > score {
				best = r
			}
		}
	}
	b.rect = best
}

// avoidFences cuts the region down until no edge meets it. Edges along an axis and
// the boxes of far fences are avoided all at once, and the others nearest first.
func (b *builder) avoidFences() {
	if len(b.fences) == 0 {
		return
	}
	o := b.device
	f := frame{o.x, o.y, b.aspect, 1}
	gauge, cell := b.gauge(f), f.local(b.rect)
	b.obstacles, b.edges = b.obstacles[:0], b.edges[:0]
	for _, fence := range b.fences {
		b.addFence(fence, f, cell)
	}
	slices.SortFunc(b.edges, func(x, y edge) int { return cmp.Compare(x.distance, y.distance) })
	if b.set.engine.uses(BatchRanges) {
		cell = room.AvoidAll(cell, b.obstacles, &gauge)
	} else {
		whole := cell
		for i := range b.obstacles {
			cell = cell.Intersect(room.AvoidAll(whole, b.obstacles[i:i+1], &gauge))
		}
	}
	for _, e := range b.edges {
		cell = room.AvoidSegment(cell, e.Segment, &gauge)
	}
	b.rect = b.fit(f.global(cell), func(r Rect) bool {
		return !slices.ContainsFunc(b.fences, func(fence fence) bool {
			return !fence.outline(fence.geodetic).misses(o.x, o.y, r, 1.1)
		})
	})
}

func (b *builder) addFence(fence fence, f frame, cell room.Rect) {
	outline := fence.outline(fence.geodetic)
	obstacles, edges := len(b.obstacles), len(b.edges)
	var box Rect
	for i, s := range outline {
		s = room.Segment{X1: (s.X1 - f.x) * f.scaleX, Y1: s.Y1 - f.y, X2: (s.X2 - f.x) * f.scaleX, Y2: s.Y2 - f.y, Pad: s.Pad * 1.2}
		if i == 0 {
			box = Rect(s.Bounds())
		}
		box = box.Union(Rect(s.Bounds()))
		switch {
		case !s.Touches(cell):
		case s.X1 == s.X2 || s.Y1 == s.Y2:
			b.obstacles = append(b.obstacles, s.Bounds())
		default:
			b.edges = append(b.edges, edge{s, s.Distance()})
		}
	}
	if gap := box.Distance(Rect{}); gap > max(box.MaxX-box.MinX, box.MaxY-box.MinY)/2 || gap > 0 && len(outline) == 4 && len(b.edges) == edges {
		b.obstacles, b.edges = append(b.obstacles[:obstacles], room.Rect(box)), b.edges[:edges]
	}
}
