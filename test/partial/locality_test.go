package partial

import (
	"fmt"
	"math"
	"testing"

	"github.com/pgnear/pgnear/internal/pgtest"
)

const megabyte = 1 << 20

func TestTheCacheKeepsWhatIsUsed(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, schema)

	t.Run("hot spots that move", func(t *testing.T) {
		c := newClient(t, db, 6*megabyte)
		var spots [4][2]float64
		c.expect("range, kNN and join", 0.8, 4000, func(i int) string {
			for s := 0; i%2000 == 0 && s < len(spots); s++ {
				spots[s][0], spots[s][1] = c.in(0.5, 0.5, side-1)
			}
			x, y := c.in(0, 0, side)
			if spot := spots[c.IntN(len(spots))]; c.IntN(10) > 0 {
				x, y = spot[0]+0.05*c.NormFloat64(), spot[1]+0.05*c.NormFloat64()
			}
			return []func(x, y float64) string{window, nearest, join}[c.IntN(3)](x, y)
		})
	})

	t.Run("a panning client", func(t *testing.T) {
		c := newClient(t, db, 2*megabyte)
		c.expect("a spiral", 0.6, 800, func(i int) string {
			angle := math.Sqrt(float64(i) * windowSide / 3 * 2 / 0.08)
			return window(2+0.08*angle*math.Cos(angle), 2+0.08*angle*math.Sin(angle))
		})
	})

	t.Run("no locality", func(t *testing.T) {
		c := newClient(t, db, 2*megabyte)
		anywhere := func(int) string { return window(c.in(0, 0, side)) }
		if _, fills := c.run(1000, anywhere); fills > 5 {
			t.Errorf("%d of 1,000 random windows were filled", fills)
		}
	})

	t.Run("a sweep of the map, and a hot region that moves", func(t *testing.T) {
		c := newClient(t, db, 2*megabyte)
		hot := func(int) string { return window(c.in(0.5, 0.5, 0.5)) }
		c.run(500, hot)
		const perRow = 57
		c.run(perRow*perRow, func(i int) string { return window(float64(i%perRow)*windowSide, float64(i/perRow)*windowSide) })
		// Only its edges, which had few hits, may have gone.
		if _, fills := c.run(200, hot); fills > 4 || c.stack.Cache.Stats().Evictions == 0 {
			t.Errorf("after the sweep the hot region needed %d fills; %+v", fills, c.stack.Cache.Stats())
		}

		// This region needs most of the budget, so the first must give way.
		later := func(int) string { return window(c.in(2.5, 2.5, 1.1)) }
		c.run(2500, later)
		c.expect("the later region", 0.95, 500, later)
	})

	// This one changes the data, so it goes last.
	t.Run("one region", func(t *testing.T) {
		c := newClient(t, db, 6*megabyte)
		c.run(300, func(int) string { return window(c.in(1, 1, 0.7)) })
		c.expect("kNN after windows alone", 0.9, 300, func(int) string { return nearest(c.in(1, 1, 0.7)) })
		c.expect("with writes in and out", 0.85, 600, func(i int) string {
			const move = "UPDATE places SET geom = %s WHERE id = %d"
			switch i % 12 {
			case 0:
				return fmt.Sprintf(move, point(c.in(1, 1, 0.7)), 1+i/12)
			case 6:
				return fmt.Sprintf(move, point(c.in(2, 2, 2)), 1+i/12)
			}
			return nearest(c.in(1, 1, 0.7))
		})
	})
}
