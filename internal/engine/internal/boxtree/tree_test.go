package boxtree

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial"
)

type item struct {
	handle Handle
	box    spatial.Box
	in     bool
}

func (i *item) Handle() *Handle { return &i.handle }

func randomBox(rng *rand.Rand) spatial.Box {
	x, y := rng.Float64()*100, rng.Float64()*100
	r := spatial.Rect{MinX: x, MinY: y, MaxX: x, MaxY: y}
	switch rng.IntN(10) {
	case 0:
		return spatial.Box{MinX: 7, MinY: 7, MaxX: 7, MaxY: 7}
	case 1:
		return r.Expand(math.MaxFloat32, math.MaxFloat32).Box()
	case 2, 3:
		return r.Expand(math.Pow(1e-4, rng.Float64())*50, rng.Float64()).Box()
	default:
		return r.Box()
	}
}

func TestAgainstAList(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	var tree Tree[*item]
	items := make([]item, 4000)
	for round := range 120 {
		for range 1000 {
			// The tree fills, then empties, and so on.
			it := &items[rng.IntN(len(items))]
			if it.in = rng.IntN(20) > 0 == (round/30%2 == 0); !it.in {
				tree.Delete(it)
				continue
			}
			if it.box.MinX += 0.01; rng.IntN(2) == 0 || it.box.MinX > it.box.MaxX {
				it.box = randomBox(rng)
			}
			tree.Put(it, it.box)
		}
		window := randomBox(rng)
		var want []float64
		found := map[*item]int{}
		tree.Search(window, func(it *item) bool { found[it]++; return true })
		for i := range items {
			it := &items[i]
			if it.in {
				want = append(want, window.Distance(it.box))
			}
			if found[it] > 1 || (found[it] == 1) != (it.in && it.box.Overlaps(window)) {
				t.Fatalf("round %d: %+v was found %d times in %v", round, it, found[it], window)
			}
		}
		var got []float64
		tree.Nearest(window.Rect().Distance, func(it *item, _ spatial.Rect, _ float64) bool {
			got = append(got, window.Distance(it.box))
			return true
		})
		slices.Sort(want)
		if tree.Len() != len(want) || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-4 }) {
			t.Fatalf("round %d: %d items came by distance, out of order or not the %d wanted", round, len(got), len(want))
		}
	}
	for i := range items {
		tree.Delete(&items[i])
	}
	if len(tree.roots) > 0 || len(tree.free) != len(tree.leaves) {
		t.Errorf("an empty tree keeps %d roots and %d leaves", len(tree.roots), len(tree.leaves)-len(tree.free))
	}
}
