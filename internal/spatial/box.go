package spatial

import "math"

// Box is a bounding box as GiST keeps it: float32, rounded outward. The box
// operators (&&, ~, @, ~=, <#>) work on boxes and ignore SRIDs.
type Box struct{ MinX, MinY, MaxX, MaxY float32 }

// Rect is an exact bounding rectangle, as box2d is.
type Rect struct{ MinX, MinY, MaxX, MaxY float64 }

// Box3D is the value of the SQL type box3d, without its SRID.
type Box3D struct {
	Rect
	MinZ, MaxZ float64
}

// Overlaps is the operator &&. Boxes that touch overlap.
func (b Box) Overlaps(o Box) bool {
	return b.MinX <= o.MaxX && o.MinX <= b.MaxX && b.MinY <= o.MaxY && o.MinY <= b.MaxY
}

// Contains is the operator ~.
func (b Box) Contains(o Box) bool {
	return b.MinX <= o.MinX && o.MaxX <= b.MaxX && b.MinY <= o.MinY && o.MaxY <= b.MaxY
}

// Union returns the smallest box that holds both.
func (b Box) Union(o Box) Box {
	return Box{min(b.MinX, o.MinX), min(b.MinY, o.MinY), max(b.MaxX, o.MaxX), max(b.MaxY, o.MaxY)}
}

// Rect widens the box without changing it.
func (b Box) Rect() Rect {
	return Rect{float64(b.MinX), float64(b.MinY), float64(b.MaxX), float64(b.MaxY)}
}

// Distance is the operator <#>.
func (b Box) Distance(o Box) float64 { return b.Rect().Distance(o.Rect()) }

// Box rounds the rectangle outward.
func (r Rect) Box() Box {
	return Box{roundDown(r.MinX), roundDown(r.MinY), roundUp(r.MaxX), roundUp(r.MaxY)}
}

// Overlaps reports whether the rectangles share a point.
func (r Rect) Overlaps(o Rect) bool {
	return r.MinX <= o.MaxX && o.MinX <= r.MaxX && r.MinY <= o.MaxY && o.MinY <= r.MaxY
}

// Contains reports whether o lies in r, edges included.
func (r Rect) Contains(o Rect) bool {
	return r.MinX <= o.MinX && o.MaxX <= r.MaxX && r.MinY <= o.MinY && o.MaxY <= r.MaxY
}

// ContainsPoint reports whether the point lies in r, edges included.
func (r Rect) ContainsPoint(x, y float64) bool {
	return r.MinX <= x && x <= r.MaxX && r.MinY <= y && y <= r.MaxY
}

// Union returns the smallest rectangle that holds both.
func (r Rect) Union(o Rect) Rect {
	return Rect{min(r.MinX, o.MinX), min(r.MinY, o.MinY), max(r.MaxX, o.MaxX), max(r.MaxY, o.MaxY)}
}

// Expand moves each side outward, as ST_Expand does.
func (r Rect) Expand(dx, dy float64) Rect {
	return Rect{r.MinX - dx, r.MinY - dy, r.MaxX + dx, r.MaxY + dy}
}

// SearchBox returns a box that meets the box of every geometry whose computed
// distance from something inside r is at most radius, rounding included.
func (r Rect) SearchBox(radius float64) Box {
	radius += (radius + r.magnitude()) * roundingSlack
	return r.Expand(radius, radius).Box()
}

// Distance is the gap between two rectangles. Between points it equals
// [PointDistance], and it never exceeds that of two points inside them.
func (r Rect) Distance(o Rect) float64 {
	return length(gap(r.MinX, r.MaxX, o.MinX, o.MaxX), gap(r.MinY, r.MaxY, o.MinY, o.MaxY))
}

// roundingSlack bounds, with a wide margin, the error of a planar distance
// relative to the size of the coordinates.
const roundingSlack = 1e-13

// magnitude is the largest absolute coordinate.
func (r Rect) magnitude() float64 { return max(-r.MinX, r.MaxX, -r.MinY, r.MaxY) }

// noRect is the identity of Union.
func noRect() Rect { return Rect{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)} }

func gap(lo1, hi1, lo2, hi2 float64) float64 {
	switch {
	case hi1 < lo2:
		return lo2 - hi1
	case hi2 < lo1:
		return lo1 - hi2
	}
	return 0
}

// roundDown returns the largest float32 that is at most v. Like PostGIS, it
// clamps to the finite range.
func roundDown(v float64) float32 {
	switch {
	case v >= math.MaxFloat32:
		return math.MaxFloat32
	case v <= -math.MaxFloat32:
		return -math.MaxFloat32
	}
	// If rounding went up, step back: toward zero if f is positive, else away from
	// it. That is half of the time, so this is written to need no branch.
	f := float32(v)
	bits := math.Float32bits(f)
	step := bits>>31*2 - 1
	if !(float64(f) > v) {
		step = 0
	}
	return math.Float32frombits(bits + step)
}

func roundUp(v float64) float32 { return -roundDown(-v) }
