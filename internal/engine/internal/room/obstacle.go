package room

import (
	"cmp"
	"math"
	"slices"
)

// Segment is a straight edge, thickened by Pad along both axes.
type Segment struct{ X1, Y1, X2, Y2, Pad float64 }

// Bounds returns the smallest rectangle around s.
func (s Segment) Bounds() Rect {
	return Rect{min(s.X1, s.X2) - s.Pad, min(s.Y1, s.Y2) - s.Pad, max(s.X1, s.X2) + s.Pad, max(s.Y1, s.Y2) + s.Pad}
}

// line returns s's line as nx*x + ny*y = c, with the origin on the lower side
// and c brought in by the padding.
func (s Segment) line() (nx, ny, c float64) {
	nx, ny = s.Y2-s.Y1, s.X1-s.X2
	if c = nx*s.X1 + ny*s.Y1; c < 0 {
		nx, ny, c = -nx, -ny, -c
	}
	return nx, ny, c - s.Pad*(math.Abs(nx)+math.Abs(ny))
}

// Touches reports whether s meets r, which holds the origin.
func (s Segment) Touches(r Rect) bool {
	if b := s.Bounds(); b.MinX > r.MaxX || b.MaxX < r.MinX || b.MinY > r.MaxY || b.MaxY < r.MinY {
		return false
	}
	nx, ny, c := s.line()
	return max(nx*r.MinX, nx*r.MaxX)+max(ny*r.MinY, ny*r.MaxY) >= c
}

// Distance returns how far s, without its padding, is from the origin.
func (s Segment) Distance() float64 {
	dx, dy := s.X2-s.X1, s.Y2-s.Y1
	var t float64
	if length := dx*dx + dy*dy; length > 0 {
		t = max(0, min(1, -(s.X1*dx+s.Y1*dy)/length))
	}
	x, y := s.X1+t*dx, s.Y1+t*dy
	return math.Sqrt(x*x + y*y)
}

// AvoidSegment returns the best part of cell that s does not cross. The two are
// convex, so they are parted along an axis or along s's own line.
func AvoidSegment(cell Rect, s Segment, g *Gauge) Rect {
	if !s.Touches(cell) {
		return cell
	}
	best := choice{gauge: g}
	b := s.Bounds()
	if b.MinX >= 0 {
		best.offer(Rect{cell.MinX, cell.MinY, b.MinX, cell.MaxY})
	}
	if b.MaxX <= 0 {
		best.offer(Rect{b.MaxX, cell.MinY, cell.MaxX, cell.MaxY})
	}
	if b.MinY >= 0 {
		best.offer(Rect{cell.MinX, cell.MinY, cell.MaxX, b.MinY})
	}
	if b.MaxY <= 0 {
		best.offer(Rect{cell.MinX, b.MaxY, cell.MaxX, cell.MaxY})
	}
	if nx, ny, c := s.line(); c >= 0 && nx != 0 && ny != 0 {
		flipX, flipY := nx < 0, ny < 0
		nx, ny = math.Abs(nx), math.Abs(ny)
		flipped := cell.flip(flipX, flipY)
		best.search(max(0, (c-ny*flipped.MaxY)/nx), min(flipped.MaxX, c/nx), func(x float64) Rect {
			return Rect{flipped.MinX, flipped.MinY, min(x, flipped.MaxX), min((c-nx*x)/ny, flipped.MaxY)}.flip(flipX, flipY)
		})
	}
	return best.rect
}

// stop is a place for a rectangle's left or right side, with how far up and down
// the obstacles on that side let it reach.
type stop struct{ x, minY, maxY float64 }

// AvoidAll returns the best part of cell that overlaps no obstacle: the paper's
// batch of range queries. The paper picks a step of each quadrant's staircase
// greedily. But the left and right sides fix the top and the bottom, so trying
// every pair of sides is exact, and only quadratic in the steps.
func AvoidAll(cell Rect, obstacles []Rect, g *Gauge) Rect {
	var buffers [2][24]stop
	right, left := buffers[0][:0], buffers[1][:0]
	for _, o := range obstacles {
		acrossX, acrossY := o.MinX < 0 && o.MaxX > 0, o.MinY < 0 && o.MaxY > 0
		corner := stop{max(o.MinX, -o.MaxX), math.Inf(-1), o.MinY}
		if o.MinY < 0 {
			corner.minY, corner.maxY = o.MaxY, math.Inf(1)
		}
		switch {
		case acrossX && acrossY:
			return Rect{}
		case acrossX:
			cell.MinY, cell.MaxY = max(cell.MinY, corner.minY), min(cell.MaxY, corner.maxY)
		case acrossY && o.MinX >= 0:
			cell.MaxX = min(cell.MaxX, o.MinX)
		case acrossY:
			cell.MinX = max(cell.MinX, o.MaxX)
		case o.MinX >= 0:
			right = append(right, corner)
		default:
			left = append(left, corner)
		}
	}
	right = staircase(right, stop{cell.MaxX, cell.MinY, cell.MaxY})
	left = staircase(left, stop{-cell.MinX, cell.MinY, cell.MaxY})
	best := choice{gauge: g}
	for _, r := range right {
		for _, l := range left {
			best.offer(Rect{-l.x, max(l.minY, r.minY), r.x, min(l.maxY, r.maxY)})
		}
	}
	return best.rect
}

// staircase turns one side's obstacle corners, in place, into the stops worth
// trying: one just before each corner that would cost height, and the cell's end.
func staircase(corners []stop, end stop) []stop {
	slices.SortFunc(corners, func(a, b stop) int { return cmp.Compare(a.x, b.x) })
	stops := corners[:0]
	for _, c := range corners {
		if c.x < end.x && (c.minY > end.minY || c.maxY < end.maxY) {
			stops = append(stops, stop{c.x, end.minY, end.maxY})
			end.minY, end.maxY = max(end.minY, c.minY), min(end.maxY, c.maxY)
		}
	}
	return append(stops, end)
}
