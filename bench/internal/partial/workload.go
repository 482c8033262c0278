package partial

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// The queries are those of the standard scripts, at a chosen place. half is half the side of a
// window, which holds about 50 places at standardHalf.
const standardHalf = 0.035

func point(x, y float64) string {
	return fmt.Sprintf("ST_SetSRID(ST_MakePoint(%.5f::float8, %.5f::float8), 4326)", x, y)
}

func window(x, y, half float64) string {
	return fmt.Sprintf("SELECT id, name, geom FROM places WHERE geom && ST_Expand(%s, %.5f)", point(x, y), half)
}

func nearest(x, y float64) string {
	return fmt.Sprintf("SELECT id, name, geom FROM places ORDER BY geom <-> %s LIMIT 10", point(x, y))
}

func join(x, y float64) string {
	return fmt.Sprintf("SELECT z.id, count(*) FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE z.geom && ST_Expand(%s, 0.05) GROUP BY z.id", point(x, y))
}

// world draws places in the square of the standard data.
type world struct{ *rand.Rand }

func newWorld() world { return world{rand.New(rand.NewPCG(5, 5))} }

func (w world) anywhere() (x, y float64) { return 1 + 8*w.Float64(), 41 + 8*w.Float64() }

// hotSpots puts nine queries in ten around ten spots, which all move every hotSpotLife queries.
// Their distance from a spot is normal, with the given deviation in degrees.
func (w world) hotSpots(deviation float64) func(i int) string {
	var spots [10][2]float64
	return func(i int) string {
		if i%hotSpotLife == 0 {
			for s := range spots {
				spots[s][0], spots[s][1] = w.anywhere()
			}
		}
		x, y := w.anywhere()
		if spot := spots[w.IntN(len(spots))]; w.IntN(10) > 0 {
			x, y = spot[0]+deviation*w.NormFloat64(), spot[1]+deviation*w.NormFloat64()
		}
		switch w.IntN(3) {
		case 0:
			return window(x, y, standardHalf)
		case 1:
			return nearest(x, y)
		}
		return join(x, y)
	}
}

const hotSpotLife = 5000

// inRegion draws a place in a square of one degree.
func (w world) inRegion() (x, y float64) { return 4 + w.Float64(), 44 + w.Float64() }

// move returns a write that puts a random place into the region or, next time, takes it out again.
func (w world) move(rows int) func() string {
	id := 0
	return func() string {
		x, y := w.anywhere()
		moved := id
		if id = 0; moved == 0 {
			moved = 1 + w.IntN(rows)
			id = moved
			x, y = w.inRegion()
		}
		return fmt.Sprintf("UPDATE places SET geom = %[1]s, geog = %[1]s WHERE id = %d", point(x, y), moved)
	}
}

// pan moves a window by a third of its side at a time, and now and then turns.
func (w world) pan(half float64) func(int) string {
	x, y, heading := 5.0, 45.0, 0.0
	return func(int) string {
		if w.IntN(40) == 0 {
			heading = 2 * math.Pi * w.Float64()
		}
		if math.Abs(x-5) > 4 || math.Abs(y-45) > 4 {
			heading = math.Atan2(45-y, 5-x) + w.Float64() - 0.5
		}
		x, y = x+2*half/3*math.Cos(heading), y+2*half/3*math.Sin(heading)
		return window(x, y, half)
	}
}
