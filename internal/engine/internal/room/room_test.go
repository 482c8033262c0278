package room

import (
	"math"
	"math/rand/v2"
	"testing"
)

// A problem is a construction with an independent test of its constraint.
type problem struct {
	solve func(cell Rect, g *Gauge) Rect
	legal func(Rect) bool
}

const rounding = 1e-9

func nearest(a, b Rect) float64 {
	return math.Hypot(max(a.MinX-b.MaxX, b.MinX-a.MaxX, 0), max(a.MinY-b.MaxY, b.MinY-a.MaxY, 0))
}

func farthest(a, b Rect) float64 {
	return math.Hypot(max(a.MaxX-b.MinX, b.MaxX-a.MinX), max(a.MaxY-b.MinY, b.MaxY-a.MinY))
}

// crosses clips the segment to the inside of r.
func crosses(s Segment, r Rect) bool {
	lo, hi := 0.0, 1.0
	for _, axis := range [][4]float64{{s.X1, s.X2, r.MinX, r.MaxX}, {s.Y1, s.Y2, r.MinY, r.MaxY}} {
		a, b := (axis[2]-s.Pad+rounding-axis[0])/(axis[1]-axis[0]), (axis[3]+s.Pad-rounding-axis[0])/(axis[1]-axis[0])
		lo, hi = max(lo, min(a, b)), min(hi, max(a, b))
	}
	return lo < hi
}

func randomCore(rng *rand.Rand) Rect {
	x, y := rng.NormFloat64(), rng.NormFloat64()
	if rng.IntN(3) > 0 {
		return Rect{x, y, x, y}
	}
	return Rect{x, y, x + rng.Float64()/2, y + rng.Float64()/2}
}

// gap is often small, as between the ranks of a kNN watch.
func gap(rng *rand.Rand) float64 { return math.Pow(0.01, rng.Float64()) }

var problems = map[string]func(*rand.Rand) problem{
	"inside": func(rng *rand.Rand) problem {
		core := randomCore(rng)
		radius := farthest(core, Rect{}) + gap(rng)
		return problem{
			func(cell Rect, g *Gauge) Rect { return Inside(cell, core, radius, g) },
			func(r Rect) bool { return farthest(r, core) <= radius+rounding },
		}
	},
	"outside": func(rng *rand.Rand) problem {
		core := randomCore(rng)
		radius := nearest(core, Rect{}) * (1 - gap(rng))
		return problem{
			func(cell Rect, g *Gauge) Rect { return Outside(cell, core, radius, g) },
			func(r Rect) bool { return nearest(r, core) >= radius-rounding },
		}
	},
	"ring": func(rng *rand.Rand) problem {
		core := randomCore(rng)
		inner, outer := nearest(core, Rect{})*(1-gap(rng)), farthest(core, Rect{})+gap(rng)
		return problem{
			func(cell Rect, g *Gauge) Rect { return Ring(cell, core, inner, outer, g) },
			func(r Rect) bool { return nearest(r, core) >= inner-rounding && farthest(r, core) <= outer+rounding },
		}
	},
	"segment": func(rng *rand.Rand) problem {
		s := Segment{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), 0}
		s.Pad = s.Distance() * rng.Float64() / 4
		return problem{
			func(cell Rect, g *Gauge) Rect { return AvoidSegment(cell, s, g) },
			func(r Rect) bool { return !crosses(s, r) },
		}
	},
	"ranges": func(rng *rand.Rand) problem {
		var ranges []Rect
		for n := 1 + rng.IntN(40); len(ranges) < n; {
			x, y := 2*rng.NormFloat64(), 2*rng.NormFloat64()
			if r := (Rect{x, y, x + rng.Float64()/2, y + rng.Float64()/2}); nearest(r, Rect{}) > 0 {
				ranges = append(ranges, r)
			}
		}
		return problem{
			func(cell Rect, g *Gauge) Rect { return AvoidAll(cell, ranges, g) },
			func(r Rect) bool {
				for _, o := range ranges {
					if r.MinX < o.MaxX && o.MinX < r.MaxX && r.MinY < o.MaxY && o.MinY < r.MaxY {
						return false
					}
				}
				return true
			},
		}
	},
}

// bruteForce knows nothing of the constraint but its test. It grows a rectangle
// in a random proportion until it is stopped, then each side in a random order.
func bruteForce(rng *rand.Rand, cell Rect, legal func(Rect) bool, g *Gauge) float64 {
	limits := [4]float64{cell.MinX, cell.MinY, cell.MaxX, cell.MaxY}
	var best float64
	for range 250 {
		var sides [4]float64
		grow := func(to [4]float64) {
			from := sides
			for step, done := 1.0, 0.0; step > 1e-5 && done < 1; step /= 2 {
				var try [4]float64
				for i := range try {
					try[i] = from[i] + (done+step)*(to[i]-from[i])
				}
				if legal(Rect{try[0], try[1], try[2], try[3]}) {
					sides, done = try, done+step
				}
			}
		}
		var aim [4]float64
		for i := range aim {
			aim[i] = limits[i] * math.Pow(rng.Float64(), 3)
		}
		grow(aim)
		for _, i := range rng.Perm(4) {
			aim = sides
			aim[i] = limits[i]
			grow(aim)
		}
		best = max(best, g.Score(Rect{sides[0], sides[1], sides[2], sides[3]}))
	}
	return best
}

func TestWithinOnePercentOfBruteForce(t *testing.T) {
	for name, generate := range problems {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(7, uint64(len(name))))
			for trial := range 240 {
				objective := Objective(trial % 3)
				var steadiness float64
				// The weighted perimeter can fall as a rectangle grows, which no
				// search of maximal rectangles follows.
				if objective != Perimeter && trial%2 == 0 {
					steadiness = rng.Float64()
				}
				g := NewGauge(objective, rng.NormFloat64(), rng.NormFloat64(), steadiness)
				cell := Rect{-4 * rng.Float64(), -4 * rng.Float64(), 4 * rng.Float64(), 4 * rng.Float64()}
				p := generate(rng)
				got := p.solve(cell, &g)
				if !p.legal(got) || got.Intersect(cell) != got || nearest(got, Rect{}) > 0 {
					t.Fatalf("trial %d: %v breaks its constraint, leaves the cell %v or loses the device", trial, got, cell)
				}
				if score, best := g.Score(got), bruteForce(rng, cell, p.legal, &g); score < 0.99*best {
					t.Errorf("trial %d, objective %d: scored %g, and brute force %g", trial, objective, score, best)
				}
			}
		})
	}
}

func TestClosedFormsOfThePaper(t *testing.T) {
	g := NewGauge(Perimeter, 0, 0, 0)
	cell := Rect{-100, -100, 100, 100}
	if got, want := g.Score(Inside(cell, Rect{0.1, 0.1, 0.1, 0.1}, 1, &g)), 4*math.Sqrt2; math.Abs(got-want) > 1e-3 {
		t.Errorf("in a circle: perimeter %g, want the square's %g", got, want)
	}
	// Tangent to the inner circle, with the far corners at arctan 2.
	if got, want := g.Score(Ring(cell, Rect{0, -0.3, 0, -0.3}, 0.2, 1, &g)), 2*math.Sqrt(5)-0.4; math.Abs(got-want) > 1e-3 {
		t.Errorf("in a ring: perimeter %g, want %g", got, want)
	}
}

func TestSteadinessPrefersRoomAhead(t *testing.T) {
	for _, objective := range []Objective{HarmonicDistance, MeanDistance, Perimeter} {
		for _, h := range [][2]float64{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
			g := NewGauge(objective, h[0], h[1], 0.5)
			ahead := Rect{h[0] - 1.5, h[1] - 1.5, h[0] + 1.5, h[1] + 1.5}
			if g.Score(ahead) <= g.Score(ahead.flip(true, true)) {
				t.Errorf("objective %d, heading %v: room behind scores as well as room ahead", objective, h)
			}
		}
	}
}
