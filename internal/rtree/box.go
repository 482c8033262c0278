package rtree

import (
	"math"

	"github.com/pgnear/pgnear/internal/spatial"
)

// Box is the outward-rounded box that GiST uses.
type Box = spatial.Box

var infinity = float32(math.Inf(1))

// Nothing returns the box that intersects no finite box and adds nothing to a union.
func Nothing() Box { return Box{MinX: infinity, MinY: infinity, MaxX: -infinity, MaxY: -infinity} }

// Everything returns the box that contains every finite box.
func Everything() Box {
	return Box{MinX: -math.MaxFloat32, MinY: -math.MaxFloat32, MaxX: math.MaxFloat32, MaxY: math.MaxFloat32}
}

// IsNothing reports whether b holds no point.
func IsNothing(b Box) bool { return b.MinX > b.MaxX || b.MinY > b.MaxY }

// Intersects reports whether a and b share a point.
func Intersects(a, b *Box) bool {
	return a.MinX <= b.MaxX && b.MinX <= a.MaxX && a.MinY <= b.MaxY && b.MinY <= a.MaxY
}

// Contains reports whether inner lies within outer.
func Contains(outer, inner *Box) bool {
	return outer.MinX <= inner.MinX && inner.MaxX <= outer.MaxX && outer.MinY <= inner.MinY && inner.MaxY <= outer.MaxY
}

// Extend grows b to contain other.
func Extend(b, other *Box) {
	// Boxes never hold NaN, so plain comparisons do, and are faster than min and max.
	if other.MinX < b.MinX {
		b.MinX = other.MinX
	}
	if other.MinY < b.MinY {
		b.MinY = other.MinY
	}
	if other.MaxX > b.MaxX {
		b.MaxX = other.MaxX
	}
	if other.MaxY > b.MaxY {
		b.MaxY = other.MaxY
	}
}

// Union returns the smallest box that contains a and b.
func Union(a, b Box) Box {
	Extend(&a, &b)
	return a
}

// Intersection returns the part that a and b share, or Nothing.
func Intersection(a, b Box) Box {
	if !Intersects(&a, &b) {
		return Nothing()
	}
	return Box{MinX: max(a.MinX, b.MinX), MinY: max(a.MinY, b.MinY), MaxX: min(a.MaxX, b.MaxX), MaxY: min(a.MaxY, b.MaxY)}
}

// Centre returns the middle of b, which lies within b.
func Centre(b *Box) (x, y float32) {
	return float32((float64(b.MinX) + float64(b.MaxX)) / 2), float32((float64(b.MinY) + float64(b.MaxY)) / 2)
}

// Size returns the width and height of b.
func Size(b Box) (width, height float64) {
	return float64(b.MaxX) - float64(b.MinX), float64(b.MaxY) - float64(b.MinY)
}

// Area returns the area of b.
func Area(b Box) float64 {
	width, height := Size(b)
	return width * height
}

// Pad returns b grown by at least dx and dy on each side, within the finite range.
func Pad(b Box, dx, dy float64) Box {
	return Around(float64(b.MinX)-dx, float64(b.MinY)-dy, float64(b.MaxX)+dx, float64(b.MaxY)+dy)
}

// Around returns the smallest finite box that contains what it can of a rectangle.
func Around(minX, minY, maxX, maxY float64) Box {
	return Box{MinX: -roundUp(-minX), MinY: -roundUp(-minY), MaxX: roundUp(maxX), MaxY: roundUp(maxY)}
}

func roundUp(v float64) float32 {
	v = max(-math.MaxFloat32, min(v, math.MaxFloat32))
	rounded := float32(v)
	if float64(rounded) < v {
		return Next(rounded)
	}
	return rounded
}

// Next returns the least float32 above v.
func Next(v float32) float32 { return math.Nextafter32(v, infinity) }

// Previous returns the greatest float32 below v.
func Previous(v float32) float32 { return math.Nextafter32(v, -infinity) }
