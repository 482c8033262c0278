// Package popular times traversals of the cache with popular results and without. It leaves out
// the wire and the SQL, so both the gain and the cost are larger than a client would see.
package popular

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	kindColumn, geomColumn = 1, 2
	kinds                  = 50 // a filter keeps one
	popularPlaces          = 100
)

// world is a square of side 1 full of points.
type world struct {
	cache   *cachemgr.Cache
	tables  []*catalog.Table
	view    cachemgr.View
	spacing float64
	seeds   [2]maphash.Seed
}

func newWorld(rows int) (w *world, err error) {
	def := &catalog.Table{OID: 1, Key: []int{0}, Columns: []catalog.Column{{Name: "id"}, {Name: "kind"}, {Name: "geom", Spatial: catalog.Geometry}}}
	random, table := rand.New(rand.NewPCG(1, 1)), make([]cachemgr.Row, rows)
	for id := range table {
		table[id] = cachemgr.AppendRow(nil, [][]byte{
			strconv.AppendInt(nil, int64(id), 10), strconv.AppendInt(nil, int64(id%kinds), 10), spatial.AppendPoint(nil, random.Float64(), random.Float64(), 0),
		})
	}
	w = &world{tables: []*catalog.Table{def}, spacing: 1 / math.Sqrt(float64(rows)), seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}}
	w.cache, err = cachemgr.NewStatic(&catalog.Snapshot{Tables: w.tables}, map[*catalog.Table][]cachemgr.Row{def: table})
	return w, err
}

func isWanted(r cachemgr.Row) bool {
	kind, _ := r.Column(kindColumn)
	return bytes.Equal(kind, []byte("7"))
}

var filter = cachemgr.Filter{Key: cachemgr.Key{7}, Keep: isWanted}

func around(x, y, half float64) spatial.Rect {
	return spatial.Rect{MinX: x - half, MinY: y - half, MaxX: x + half, MaxY: y + half}
}

// window counts the wanted rows among about 1,000.
func (w *world) window(x, y float64, on bool) (found int) {
	box := around(x, y, 16*w.spacing).Box()
	count := func(r cachemgr.Row) bool {
		if isWanted(r) {
			found++
		}
		return true
	}
	if on {
		w.view.Table(0).SearchWhere(geomColumn, box, filter, count)
	} else {
		w.view.Table(0).Search(geomColumn, box, count)
	}
	return found
}

// nearest finds the 10 nearest wanted rows, and returns the total length of their bytes.
func (w *world) nearest(x, y float64, on bool) (size int) {
	origin, found := cachemgr.Origin{Rect: around(x, y, 0)}, 0
	visit := func(r cachemgr.Row, bound float64) float64 {
		if isWanted(r) && found < 10 {
			found, size = found+1, size+len(r)
		}
		if found < 10 {
			return math.Inf(1)
		}
		return bound
	}
	if on {
		w.view.Table(0).NearestWhere(geomColumn, origin, filter, visit)
	} else {
		w.view.Table(0).Nearest(geomColumn, origin, visit)
	}
	return size
}

// count counts about 300 rows in a circle, as a join or an aggregate does. Only an exact repeat
// can use its result.
func (w *world) count(x, y float64, on bool) (found int) {
	var key cachemgr.Key
	if on {
		binary.LittleEndian.PutUint64(key[:], maphash.Comparable(w.seeds[0], [2]float64{x, y}))
		binary.LittleEndian.PutUint64(key[8:], maphash.Comparable(w.seeds[1], [2]float64{x, y}))
		if reply, ok := w.view.Recall(key); ok {
			return int(binary.LittleEndian.Uint32(reply))
		}
	}
	radius := 10 * w.spacing
	w.view.Table(0).Search(geomColumn, around(x, y, radius).Box(), func(r cachemgr.Row) bool {
		ewkb, _ := r.Column(geomColumn)
		if px, py, _ := spatial.View(ewkb).XY(); spatial.PointDistance(x, y, px, py) <= radius {
			found++
		}
		return true
	})
	if on {
		var reply [4]byte
		binary.LittleEndian.PutUint32(reply[:], uint32(found))
		w.view.Remember(key, reply[:])
	}
	return found
}

type workload struct {
	name   string
	query  func(w *world, x, y float64, on bool) int
	jitter float64 // how far a popular query strays from its place, in spacings
}

// Run prints how many times faster each workload is with popular results.
func Run(ctx context.Context, outDir string, quick bool) error {
	rows, turns := 1_000_000, 201
	if quick {
		rows, turns = 50_000, 11
	}
	w, err := newWorld(rows)
	if err != nil {
		return err
	}
	table := report.Table{Title: "Popular results: speed with them, against without", Columns: []string{"popular queries"}}
	chart := report.Chart{Title: "Popular results", Unit: "speed with them, against without", Axis: "popular queries"}
	workloads := []workload{{"filtered window", (*world).window, 1}, {"filtered kNN", (*world).nearest, 1}, {"count", (*world).count, 0}}
	for _, load := range workloads {
		table.Columns, chart.Series = append(table.Columns, load.name), append(chart.Series, report.Series{Name: load.name})
	}
	for percent := 0; percent <= 50 && ctx.Err() == nil; percent += 10 {
		cells := []string{fmt.Sprint(percent, "%")}
		for i, load := range workloads {
			gain, err := w.measure(load, percent, turns)
			if err != nil {
				return err
			}
			cells, chart.Series[i].Values = append(cells, report.Number(gain)+"×"), append(chart.Series[i].Values, gain)
		}
		table.Add(cells...)
		chart.Labels = append(chart.Labels, cells[0])
	}
	table.Print()
	return chart.WriteLines(outDir, "popular.svg")
}

// measure runs the same queries with and without popular results. One side starts half-way
// through them, so that neither finds the processor's cache warmed by the other.
func (w *world) measure(load workload, percent, turns int) (gain float64, err error) {
	const perTurn = 200
	var places [popularPlaces][2]float64
	random := rand.New(rand.NewPCG(uint64(percent), 2))
	for i := range places {
		places[i] = [2]float64{random.Float64(), random.Float64()}
	}
	queries := make([][2]float64, turns*perTurn)
	for i := range queries {
		if queries[i] = [2]float64{random.Float64(), random.Float64()}; random.IntN(100) < percent {
			place, stray := places[random.IntN(len(places))], load.jitter*w.spacing
			queries[i] = [2]float64{place[0] + stray*random.Float64(), place[1] + stray*random.Float64()}
		}
	}
	var sums [2]int
	gains := make([]float64, turns)
	for turn := range turns {
		var seconds [2]float64
		// The sides take it in turns to go first.
		for _, side := range [2]int{turn % 2, 1 - turn%2} {
			start := (turn + side*turns/2) % turns * perTurn
			began := time.Now()
			for _, q := range queries[start : start+perTurn] {
				if err := w.cache.Open(&w.view, w.tables); err != nil {
					return 0, err
				}
				sums[side] += load.query(w, q[0], q[1], side == 0)
				w.view.Close()
			}
			seconds[side] = time.Since(began).Seconds()
		}
		gains[turn] = seconds[1] / seconds[0]
	}
	if sums[0] != sums[1] {
		return 0, fmt.Errorf("%s: the answers differ", load.name)
	}
	return report.Median(gains), nil
}
