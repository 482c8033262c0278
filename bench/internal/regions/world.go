package regions

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/pgnear/pgnear/internal/engine"
)

// scenario is a fleet and its watches: half square ranges, half ordered kNN with k
// from 1 to 10.
type scenario struct {
	devices, watches int
	side             float64 // of the square
	rangeSide        float64 // the mean; each is between a half and one and a half of it
	speed            float64 // the mean, in a time unit
	varySpeed        bool    // from 0 to twice the mean
	legTime          float64 // the mean time before a device picks a new waypoint; 0 to go all the way
	ticks            int     // how often in a time unit a device looks at its position
	warmUp, measured int     // time units
}

func (s scenario) maxSpeed() float64 {
	if s.varySpeed {
		return 2 * s.speed
	}
	return s.speed
}

type walker struct {
	x, y, dx, dy float64
	left         float64 // of this leg, in time units
}

type query struct {
	area engine.Rect // a range, or a kNN watch's centre
	k    int
}

// world moves the devices and knows the true results. It shares no code with the
// engine, so that it can judge it.
type world struct {
	scenario
	rng     *rand.Rand
	walkers []walker
	queries []query
	results [][]int32 // nearest first, or by number

	cells    int     // along a side
	heads    []int32 // of each cell's list
	next     []int32
	affected []bool
}

func newWorld(s scenario) *world {
	w := &world{scenario: s, rng: rand.New(rand.NewPCG(2005, 6)), cells: int(math.Sqrt(float64(s.devices) / 2))}
	w.heads, w.next, w.affected = make([]int32, w.cells*w.cells), make([]int32, s.devices), make([]bool, s.devices)
	for range s.devices {
		w.walkers = append(w.walkers, walker{x: w.coordinate(), y: w.coordinate()})
	}
	for i := range s.watches {
		x, y := w.coordinate(), w.coordinate()
		q := query{area: engine.Rect{MinX: x, MinY: y, MaxX: x, MaxY: y}}
		if half := s.rangeSide * (0.5 + w.rng.Float64()) / 2; i%2 == 0 {
			q.area = q.area.Expand(half, half)
		} else {
			q.k = 1 + w.rng.IntN(10)
		}
		w.queries = append(w.queries, q)
	}
	w.results = make([][]int32, s.watches)
	w.evaluate()
	return w
}

func (w *world) coordinate() float64 { return w.rng.Float64() * w.side }

// tick moves every device by random waypoints, and returns the optimum: how many of
// them entered, left or changed rank in some result.
func (w *world) tick() int {
	for i := range w.walkers {
		d := &w.walkers[i]
		for remaining := 1 / float64(w.ticks); remaining > 0; {
			if d.left <= 0 {
				w.pickWaypoint(d)
			}
			span := min(remaining, d.left)
			d.x, d.y, d.left, remaining = d.x+d.dx*span, d.y+d.dy*span, d.left-span, remaining-span
		}
	}
	return w.evaluate()
}

func (w *world) pickWaypoint(d *walker) {
	dx, dy, speed := w.coordinate()-d.x, w.coordinate()-d.y, w.speed
	if w.varySpeed {
		speed *= 2 * w.rng.Float64()
	}
	d.left = math.Sqrt(dx*dx+dy*dy) / speed
	d.dx, d.dy = dx/d.left, dy/d.left
	if w.legTime > 0 {
		d.left = min(d.left, 2*w.legTime*w.rng.Float64())
	}
}

func (w *world) cell(v float64) int { return max(0, min(w.cells-1, int(v/w.side*float64(w.cells)))) }

func (w *world) evaluate() (affected int) {
	for i := range w.heads {
		w.heads[i] = -1
	}
	for i, d := range w.walkers {
		head := &w.heads[w.cell(d.y)*w.cells+w.cell(d.x)]
		w.next[i], *head = *head, int32(i)
	}
	clear(w.affected)
	for i, q := range w.queries {
		before, after := w.results[i], w.answer(q)
		for _, lists := range [2][2][]int32{{before, after}, {after, before}} {
			for place, device := range lists[0] {
				other := slices.Index(lists[1], device)
				if (other < 0 || q.k > 0 && other != place) && !w.affected[device] {
					w.affected[device] = true
					affected++
				}
			}
		}
		w.results[i] = after
	}
	return affected
}

func (w *world) answer(q query) []int32 {
	if q.k == 0 {
		found := w.inside(q.area)
		slices.Sort(found)
		return found
	}
	distance := func(device int32) float64 {
		dx, dy := w.walkers[device].x-q.area.MinX, w.walkers[device].y-q.area.MinY
		return math.Sqrt(dx*dx + dy*dy)
	}
	for radius := w.side * math.Sqrt(float64(q.k)/float64(w.devices)/2); ; radius *= 1.5 {
		found := w.inside(q.area.Expand(radius, radius))
		slices.SortFunc(found, func(a, b int32) int { return cmp.Compare(distance(a), distance(b)) })
		if len(found) >= q.k && distance(found[q.k-1]) <= radius {
			return found[:q.k]
		}
	}
}

func (w *world) inside(r engine.Rect) (found []int32) {
	for row := w.cell(r.MinY); row <= w.cell(r.MaxY); row++ {
		for column := w.cell(r.MinX); column <= w.cell(r.MaxX); column++ {
			for i := w.heads[row*w.cells+column]; i >= 0; i = w.next[i] {
				if r.ContainsPoint(w.walkers[i].x, w.walkers[i].y) {
					found = append(found, i)
				}
			}
		}
	}
	return found
}
