package shtree

import (
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	tidwall "github.com/tidwall/rtree"

	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// The benchmarks hold a million rows of 84 bytes in a square of side 10, like bench/data.sql.
// Each visitor reads its row, as a query would.
const (
	benchRows, benchPadding = 1_000_000, 74
	windowOf50              = 0.035
)

var benchItems = sync.OnceValue(func() []Item {
	random, items := rand.New(rand.NewPCG(1, 1)), make([]Item, benchRows)
	for i := range items {
		items[i] = itemOf(uint32(i), point(10*random.Float64(), 10*random.Float64()), benchPadding)
	}
	return items
})

func buildOurs() *Tree {
	items := benchItems()
	sample := make([]Box, 4096)
	for i := range sample {
		sample[i] = items[i].Box
	}
	b := NewBuilder(newConfig(), false, sample, 256)
	for i := range items {
		b.Add(items[i].Box, items[i].Hash, items[i].Row())
	}
	return b.Finish()
}

func buildTidwall() *tidwall.RTreeGN[float32, record.Row] {
	var tree tidwall.RTreeGN[float32, record.Row]
	for _, it := range benchItems() {
		tree.Insert([2]float32{it.Box.MinX, it.Box.MinY}, [2]float32{it.Box.MaxX, it.Box.MaxY}, it.Row())
	}
	return &tree
}

var ours, theirs = sync.OnceValue(buildOurs), sync.OnceValue(buildTidwall)

var sink uint32

func atRandomPlaces(b *testing.B, query func(x, y float64)) {
	random := rand.New(rand.NewPCG(2, 2))
	b.ReportAllocs()
	for b.Loop() {
		query(1+8*random.Float64(), 1+8*random.Float64())
	}
}

func BenchmarkBuild(b *testing.B) {
	benchItems()
	b.Run("shtree", func(b *testing.B) {
		for b.Loop() {
			b.ReportMetric(float64(buildOurs().Ledger.Bytes)/benchRows, "B/row")
		}
	})
	b.Run("tidwall", func(b *testing.B) {
		for b.Loop() {
			buildTidwall()
		}
	})
}

func BenchmarkWindow(b *testing.B) {
	b.Run("shtree", func(b *testing.B) {
		v := ours().Freeze()
		var reader Reader
		atRandomPlaces(b, func(x, y float64) {
			reader.Search(&v, rtree.Pad(point(x, y), windowOf50, windowOf50), func(r record.Row) bool {
				sink += idOf(r)
				return true
			})
		})
	})
	b.Run("tidwall", func(b *testing.B) {
		tree := theirs()
		atRandomPlaces(b, func(x, y float64) {
			box := rtree.Pad(point(x, y), windowOf50, windowOf50)
			tree.Search([2]float32{box.MinX, box.MinY}, [2]float32{box.MaxX, box.MaxY}, func(_, _ [2]float32, r record.Row) bool {
				sink += idOf(r)
				return true
			})
		})
	})
}

func BenchmarkNearest(b *testing.B) {
	const k = 10
	b.Run("shtree", func(b *testing.B) {
		v := ours().Freeze()
		var reader Reader
		atRandomPlaces(b, func(x, y float64) {
			metric, found := Planar(spatial.Rect{MinX: x, MinY: y, MaxX: x, MaxY: y}), 0
			reader.Nearest(&v, &metric, func(r record.Row, bound float64) float64 {
				sink += idOf(r)
				if found++; found < k {
					return math.Inf(1)
				}
				return bound
			})
		})
	})
	b.Run("tidwall", func(b *testing.B) {
		tree := theirs()
		atRandomPlaces(b, func(x, y float64) {
			metric, found := Planar(spatial.Rect{MinX: x, MinY: y, MaxX: x, MaxY: y}), 0
			tree.Nearby(func(low, high [2]float32, _ record.Row, _ bool) float64 {
				return metric.planarKey(&Box{MinX: low[0], MinY: low[1], MaxX: high[0], MaxY: high[1]})
			}, func(_, _ [2]float32, r record.Row, _ float64) bool {
				sink += idOf(r)
				found++
				return found < k
			})
		})
	})
}

// BenchmarkMove moves one row a little and freezes the tree, as a one-row transaction does.
func BenchmarkMove(b *testing.B) {
	tree, random := buildOurs(), rand.New(rand.NewPCG(3, 3))
	b.ReportAllocs()
	for b.Loop() {
		id := random.Uint32N(benchRows)
		it, _ := tree.Find(hashOf(id), func(r record.Row) bool { return idOf(r) == id })
		tree.Remove(it)
		tree.Insert(itemOf(id, point(float64(it.Box.MinX)+0.001, float64(it.Box.MinY)), benchPadding), false)
		tree.Freeze()
	}
}
