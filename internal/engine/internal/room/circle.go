package room

import "math"

// In this file a circle's centre is a rectangle, the core, since the other
// device of a nearby watch is one. A point is a core of no size.

// Inside returns the best part of cell that is within radius of every point of core.
func Inside(cell, core Rect, radius float64, g *Gauge) Rect {
	return inside(cell, core, radius, g, func(r Rect) Rect { return r })
}

// Ring returns the best part of cell that is between inner and outer from core.
func Ring(cell, core Rect, inner, outer float64, g *Gauge) Rect {
	return inside(cell, core, outer, g, func(r Rect) Rect { return Outside(r, core, inner, g) })
}

// inside searches the rectangles with all corners on the circle, since any
// rectangle in a circle is part of one of them.
func inside(cell, core Rect, radius float64, g *Gauge, cut func(Rect) Rect) Rect {
	needX, needY := max(core.MaxX, -core.MinX), max(core.MaxY, -core.MinY)
	if needX*needX+needY*needY > radius*radius {
		return Rect{}
	}
	fullX := max(core.MaxX-cell.MinX, cell.MaxX-core.MinX)
	fullY := max(core.MaxY-cell.MinY, cell.MaxY-core.MinY)
	if fullX*fullX+fullY*fullY <= radius*radius {
		return cut(cell)
	}
	c := choice{gauge: g}
	lo, hi := max(needX, leg(radius, fullY)), min(fullX, leg(radius, needY))
	c.search(arcParameter(radius, lo), arcParameter(radius, hi), func(t float64) Rect {
		x, y := arcPoint(radius, t)
		return cut(cell.Intersect(Rect{min(core.MaxX-x, 0), min(core.MaxY-y, 0), max(core.MinX+x, 0), max(core.MinY+y, 0)}))
	})
	return c.rect
}

// Outside returns the best part of cell that is at least radius from all of core.
// A maximal one is cut off by a tangent along an axis, or has a corner on the arc
// that faces the device.
func Outside(cell, core Rect, radius float64, g *Gauge) Rect {
	flipX, flipY := core.MinX+core.MaxX > 0, core.MinY+core.MaxY > 0
	flipped, near := cell.flip(flipX, flipY), core.flip(flipX, flipY)
	cornerX, cornerY := near.MaxX, near.MaxY
	clearX, clearY := max(flipped.MinX-cornerX, 0), max(flipped.MinY-cornerY, 0)
	if clearX*clearX+clearY*clearY >= radius*radius {
		return cell
	}
	c := choice{gauge: g}
	from := func(x, y float64) Rect {
		return Rect{max(x, flipped.MinX), max(y, flipped.MinY), flipped.MaxX, flipped.MaxY}.flip(flipX, flipY)
	}
	if cornerX+radius <= 0 {
		c.offer(from(cornerX+radius, flipped.MinY))
	}
	if cornerY+radius <= 0 {
		c.offer(from(flipped.MinX, cornerY+radius))
	}
	if cornerX < 0 && cornerY < 0 && cornerX*cornerX+cornerY*cornerY >= radius*radius {
		lo, hi := max(clearX, leg(radius, -cornerY)), min(-cornerX, leg(radius, clearY))
		c.search(arcParameter(radius, lo), arcParameter(radius, hi), func(t float64) Rect {
			x, y := arcPoint(radius, t)
			return from(cornerX+x, cornerY+y)
		})
	}
	return c.rect
}

// leg returns the other side of a right triangle, or 0 if there is none.
func leg(hypotenuse, side float64) float64 {
	return math.Sqrt(max((hypotenuse-side)*(hypotenuse+side), 0))
}

// arcPoint walks a quarter circle from (0, radius) to (radius, 0) as t goes from
// 0 to 1, at a nearly even pace and without trigonometry.
func arcPoint(radius, t float64) (x, y float64) {
	scale := radius / (1 + t*t)
	return 2 * t * scale, (1 - t*t) * scale
}

// arcParameter is the inverse of arcPoint.
func arcParameter(radius, x float64) float64 {
	if radius == 0 {
		return 0
	}
	return min(x/(radius+leg(radius, x)), 1)
}
