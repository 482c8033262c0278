// Package chunks times three ways of finding the chunks that a window touches, as the paper on
// indexing a semantic cache does: the SH-tree, an R-tree and a linear scan.
package chunks

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	tidwall "github.com/tidwall/rtree"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// finder counts the chunks that a window touches.
type finder func(window spatial.Box) int

// draw returns a box in a map of clusters, of a size at which it overlaps a few of count others.
func draw(random *rand.Rand, count int) spatial.Box {
	cluster := float64(random.IntN(25))
	spread := 0.01 + cluster/500
	x, y := math.Mod(cluster, 5)/5+spread*random.NormFloat64(), math.Floor(cluster/5)/5+spread*random.NormFloat64()
	size := 10 * spread / math.Sqrt(float64(count))
	width, height := size*random.ExpFloat64(), size*random.ExpFloat64()
	return rtree.Around(x-width, y-height, x+width, y+height)
}

// newSHTree gives each box a leaf of its own, by making it the one row of a chunk.
func newSHTree(boxes []spatial.Box) finder {
	config := shtree.Config{Now: func() shtree.Tick { return 0 }, Ledger: new(shtree.Ledger)}
	builder, block := shtree.NewBuilder(config, true, boxes, len(boxes)), shtree.NewBlock(record.Append(nil, [][]byte{nil}))
	for i, box := range boxes {
		builder.Borrow(shtree.Item{Box: box, Block: block, Hash: max(uint32(i)*2654435761, 1)})
	}
	version := builder.Finish().Freeze()
	return version.CountChunks
}

func newRTree(boxes []spatial.Box) finder {
	var tree tidwall.RTreeGN[float32, int32]
	for i, b := range boxes {
		tree.Insert([2]float32{b.MinX, b.MinY}, [2]float32{b.MaxX, b.MaxY}, int32(i))
	}
	return func(w spatial.Box) (found int) {
		tree.Search([2]float32{w.MinX, w.MinY}, [2]float32{w.MaxX, w.MaxY}, func(_, _ [2]float32, _ int32) bool { found++; return true })
		return found
	}
}

func newScan(boxes []spatial.Box) finder {
	return func(window spatial.Box) (found int) {
		for i := range boxes {
			if rtree.Intersects(&boxes[i], &window) {
				found++
			}
		}
		return found
	}
}

// Run prints the time of a search for each number of chunks.
func Run(ctx context.Context, outDir string, quick bool) error {
	counts := []int{1000, 4000, 10_000, 40_000, 100_000, 400_000}
	if quick {
		counts = counts[:2]
	}
	table := report.Table{Title: "Finding chunks", Columns: []string{"chunks", "found", "SH-tree, µs", "R-tree, µs", "linear scan, µs"}}
	chart := report.Chart{
		Title: table.Title, Unit: "µs for a search", Axis: "chunks", Log: true,
		Series: []report.Series{{Name: "SH-tree"}, {Name: "R-tree"}, {Name: "linear scan"}},
	}
	for _, count := range counts {
		random, boxes := rand.New(rand.NewPCG(1, 1)), make([]spatial.Box, count)
		for i := range boxes {
			boxes[i] = draw(random, count)
		}
		micros, found, err := measure(ctx, []finder{newSHTree(boxes), newRTree(boxes), newScan(boxes)}, func() spatial.Box { return draw(random, count) })
		if err != nil {
			return err
		}
		cells := []string{report.Number(float64(count)), report.Number(found)}
		for i, value := range micros {
			cells, chart.Series[i].Values = append(cells, report.Number(value)), append(chart.Series[i].Values, value)
		}
		table.Add(cells...)
		chart.Labels = append(chart.Labels, cells[0])
	}
	table.Print()
	return chart.WriteLines(outDir, "chunks.svg")
}

// measure gives the finders the same windows in turns, and returns the median time of each.
func measure(ctx context.Context, finders []finder, draw func() spatial.Box) (micros []float64, meanFound float64, err error) {
	const turns, perTurn = 31, 100
	times := make([][]float64, len(finders))
	for range turns {
		var windows [perTurn]spatial.Box
		for i := range windows {
			windows[i] = draw()
		}
		found := make([]int, len(finders))
		for i, find := range finders {
			began := time.Now()
			for _, window := range windows {
				found[i] += find(window)
			}
			times[i] = append(times[i], time.Since(began).Seconds()*1e6/perTurn)
			// The rare boxes whose centres tie share a leaf of the SH-tree.
			if math.Abs(float64(found[i]-found[0])) > float64(found[0])/50 {
				return nil, 0, fmt.Errorf("finder %d found %d chunks, and the SH-tree %d", i, found[i], found[0])
			}
		}
		meanFound += float64(found[0]) / (turns * perTurn)
	}
	for _, turns := range times {
		micros = append(micros, report.Median(turns))
	}
	return micros, meanFound, ctx.Err()
}
