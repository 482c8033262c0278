package room

import "math"

// Rect is a closed rectangle.
type Rect struct{ MinX, MinY, MaxX, MaxY float64 }

// Intersect returns the common part of two rectangles that overlap.
func (r Rect) Intersect(o Rect) Rect {
	return Rect{max(r.MinX, o.MinX), max(r.MinY, o.MinY), min(r.MaxX, o.MaxX), min(r.MaxY, o.MaxY)}
}

func (r Rect) perimeter() float64 { return 2 * (r.MaxX - r.MinX + r.MaxY - r.MinY) }

// flip mirrors r in the axes asked for, so that a construction need handle only
// one quadrant.
func (r Rect) flip(x, y bool) Rect {
	if x {
		r.MinX, r.MaxX = -r.MaxX, -r.MinX
	}
	if y {
		r.MinY, r.MaxY = -r.MaxY, -r.MinY
	}
	return r
}

// Objective is what a rectangle is chosen for.
type Objective uint8

const (
	// HarmonicDistance is the harmonic mean, over all directions, of the distance
	// from the device to the edge. Messages come at the inverse of that distance,
	// so this is what minimises them: no far edge makes up for a near one.
	HarmonicDistance Objective = iota
	// MeanDistance is the mean, over all directions, of the distance to the edge.
	MeanDistance
	// Perimeter is the paper's choice. It overrates a sliver with the device on
	// its edge.
	Perimeter
)

// raysPerQuadrant is how finely directions are sampled. No ray runs along an
// axis, so that a sliver scores by its width however long it is.
const raysPerQuadrant = 4

// ray holds a direction in the first quadrant.
type ray struct{ cos, sin, overCos, overSin float64 }

var rays = func() (rays [raysPerQuadrant]ray) {
	for i := range rays {
		sin, cos := math.Sincos((float64(i) + 0.5) * math.Pi / 2 / raysPerQuadrant)
		rays[i] = ray{cos, sin, 1 / cos, 1 / sin}
	}
	return rays
}()

// Gauge scores rectangles that hold the origin.
type Gauge struct {
	objective          Objective
	steadiness         float64
	headingX, headingY float64                     // of length 1, if steadiness is not 0
	weights            [4][raysPerQuadrant]float64 // bit 0 of the quadrant: leftwards; bit 1: downwards
}

// NewGauge returns a gauge for a device that last moved by (dx, dy). Directions
// ahead of it weigh 1 + steadiness, and those behind it 1 - steadiness.
func NewGauge(objective Objective, dx, dy, steadiness float64) Gauge {
	g := Gauge{objective: objective}
	if length := math.Hypot(dx, dy); length > 0 && !math.IsInf(length, 0) {
		// Some weight stays behind, or the edge would be put on the device itself.
		g.steadiness, g.headingX, g.headingY = min(steadiness, 0.95), dx/length, dy/length
	}
	for quadrant := range g.weights {
		x, y := g.headingX*float64(1-2*(quadrant&1)), g.headingY*float64(1-(quadrant&2))
		for i, ray := range rays {
			g.weights[quadrant][i] = 1 + math.Copysign(g.steadiness, x*ray.cos+y*ray.sin)
		}
	}
	return g
}

// Score rates r; higher is better.
func (g *Gauge) Score(r Rect) float64 {
	var sum float64
	switch g.objective {
	case Perimeter:
		return g.weightedPerimeter(r)
	case MeanDistance:
		for i, ray := range &rays {
			right, left, up, down := r.MaxX*ray.overCos, -r.MinX*ray.overCos, r.MaxY*ray.overSin, -r.MinY*ray.overSin
			sum += g.weights[0][i]*min(right, up) + g.weights[1][i]*min(left, up) +
				g.weights[2][i]*min(right, down) + g.weights[3][i]*min(left, down)
		}
		return sum
	default:
		overRight, overLeft, overUp, overDown := 1/math.Abs(r.MaxX), 1/math.Abs(r.MinX), 1/math.Abs(r.MaxY), 1/math.Abs(r.MinY)
		for i, ray := range &rays {
			right, left, up, down := overRight*ray.cos, overLeft*ray.cos, overUp*ray.sin, overDown*ray.sin
			sum += g.weights[0][i]*max(right, up) + g.weights[1][i]*max(left, up) +
				g.weights[2][i]*max(right, down) + g.weights[3][i]*max(left, down)
		}
		return 1 / sum
	}
}

// weightedPerimeter splits a circle of r's perimeter and centre into the arcs
// ahead of the device and behind it, as in section 6.2 of the paper.
func (g *Gauge) weightedPerimeter(r Rect) float64 {
	perimeter := r.perimeter()
	if g.steadiness == 0 || perimeter == 0 {
		return perimeter
	}
	ahead := ((r.MinX+r.MaxX)*g.headingX + (r.MinY+r.MaxY)*g.headingY) / 2
	behind := math.Acos(max(-1, min(1, 2*math.Pi*ahead/perimeter))) / math.Pi
	return perimeter * (1 + g.steadiness - 2*g.steadiness*behind)
}

// choice keeps the best rectangle offered so far. Its zero rectangle is the
// origin alone, which meets every constraint that the device does.
type choice struct {
	gauge *Gauge
	rect  Rect
	score float64
}

// offer considers r, stretched over any rounding error to hold the origin.
func (c *choice) offer(r Rect) float64 {
	r = Rect{min(r.MinX, 0), min(r.MinY, 0), max(r.MaxX, 0), max(r.MaxY, 0)}
	score := c.gauge.Score(r)
	if score > c.score || score == c.score && r.perimeter() > c.rect.perimeter() {
		c.rect, c.score = r, score
	}
	return score
}

// search offers the members of a family between lo and hi: a coarse scan, since
// the score can have several peaks, then ever finer steps around the best.
func (c *choice) search(lo, hi float64, family func(float64) Rect) {
	const intervals, halvings = 6, 4
	best, bestScore := lo, c.offer(family(lo))
	if hi <= lo {
		return
	}
	try := func(t float64) {
		if score := c.offer(family(t)); score > bestScore {
			best, bestScore = t, score
		}
	}
	step := (hi - lo) / intervals
	for i := 1; i <= intervals; i++ {
		try(min(lo+float64(i)*step, hi))
	}
	for range halvings {
		step /= 2
		around := best
		if around-step > lo {
			try(around - step)
		}
		if around+step < hi {
			try(around + step)
		}
	}
}
