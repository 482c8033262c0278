// Package knn repeats the experiment of "Monitoring nearest neighbor queries with
// cache strategies": how many objects the monitor's evaluator reads to keep kNN
// watches current, beside SEA-CNN's search of the old result's radius each cycle.
package knn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/tidwall/rtree"

	"github.com/pgnear/pgnear/bench/internal/report"
	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	k        = 20
	groups   = 3    // one group of watches moves in each cycle
	farthest = 0.03 // that an object or a watch moves in a cycle, on the paper's unit square
	cycles   = 3 * groups
)

// workload is the paper's, or a part of its square with the same densities.
type workload struct {
	objects, watches, moves int
	side                    float64
}

func paper(share float64) workload {
	return workload{int(1e6 * share), int(5000 * share), int(9000 * share), math.Sqrt(share)}
}

type point = [2]float64

// method keeps the watches' results as objects and watches move.
type method interface {
	placeObject(id int, at point)
	placeWatch(id int, at point) error
	endCycle() error
	result(watch int) []int // nearest first
	objectsRead() uint64
}

// Run prints the table and writes its chart to outDir.
func Run(ctx context.Context, outDir string, quick bool) error {
	load := paper(1)
	if quick {
		load = paper(0.05)
	}
	title := fmt.Sprintf("Continuous kNN: %s objects, %s watches, k = %d, %s moves a cycle",
		report.Number(float64(load.objects)), report.Number(float64(load.watches)), k, report.Number(float64(load.moves)))
	table := report.Table{Title: title, Columns: []string{"", "objects read a cycle", "of SEA-CNN's", "CPU ms a cycle", "read while watches stand still"}}
	chart := report.Chart{Title: title, Unit: "objects read a cycle", Series: []report.Series{{Name: "objects read"}}}
	var baseline outcome
	for i, variant := range []struct {
		name string
		make func() method
	}{
		{"SEA-CNN", func() method { return &sea{} }},
		{"pgnear", func() method { return newCached(0) }},
		{"pgnear without spare candidates", func() method { return newCached(engine.SpareCandidates) }},
		{"pgnear without neighbours' radii", func() method { return newCached(engine.NeighbourBounds) }},
	} {
		o, err := load.run(ctx, variant.make())
		if err != nil {
			return fmt.Errorf("%s: %w", variant.name, err)
		}
		if i == 0 {
			baseline = o
		} else if !slices.EqualFunc(o.results, baseline.results, slices.Equal) {
			return fmt.Errorf("%s and SEA-CNN disagree", variant.name)
		}
		table.Add(variant.name, report.Number(o.reads), report.Percent(o.reads/baseline.reads),
			report.Number(o.cpu.Seconds()*1000), report.Number(o.stillReads))
		chart.Labels, chart.Series[0].Values = append(chart.Labels, variant.name), append(chart.Series[0].Values, o.reads)
	}
	table.Print()
	return chart.WriteBars(outDir, "knn-reads.svg")
}

// outcome is what a method did in a cycle after the first evaluation.
type outcome struct {
	reads, stillReads float64
	cpu               time.Duration
	results           [][]int // of every watch in every cycle
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only on bad arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// run makes the paper's cycles, and then as many in which only objects move.
func (load workload) run(ctx context.Context, m method) (o outcome, err error) {
	rng := rand.New(rand.NewPCG(2007, 8))
	scatter := func(n int) []point {
		points := make([]point, n)
		for i := range points {
			points[i] = point{rng.Float64() * load.side, rng.Float64() * load.side}
		}
		return points
	}
	move := func(p *point) point {
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		length := farthest * rng.Float64()
		reflect := func(v float64) float64 { return load.side - math.Abs(load.side-math.Abs(v)) }
		*p = point{reflect(p[0] + length*cos), reflect(p[1] + length*sin)}
		return *p
	}
	objects, watches := scatter(load.objects), scatter(load.watches)
	for id, at := range objects {
		m.placeObject(id, at)
	}
	for id, at := range watches {
		err = cmp.Or(err, m.placeWatch(id, at))
	}
	err = cmp.Or(err, m.endCycle())
	runtime.GC() // of the load's garbage
	for cycle := 0; cycle < 2*cycles && err == nil; cycle++ {
		before, start, still := m.objectsRead(), cpuTime(), cycle >= cycles
		for range load.moves {
			id := rng.IntN(len(objects))
			m.placeObject(id, move(&objects[id]))
		}
		for id := cycle % groups; id < len(watches) && !still; id += groups {
			err = cmp.Or(err, m.placeWatch(id, move(&watches[id])))
		}
		err = cmp.Or(err, m.endCycle(), ctx.Err())
		if reads := float64(m.objectsRead()-before) / cycles; still {
			o.stillReads += reads
		} else {
			o.reads, o.cpu = o.reads+reads, o.cpu+(cpuTime()-start)/cycles
		}
		for id := range watches {
			o.results = append(o.results, m.result(id))
		}
	}
	return o, err
}

// cached is the monitor's evaluator.
type cached struct {
	engine  *engine.Engine
	set     *engine.Set
	watches []*engine.Watch
}

func newCached(without engine.Refinement) *cached {
	e := engine.New(engine.Config{Without: without}) // points in a plane need no oracle
	return &cached{engine: e, set: e.NewSet(cmp.Compare[string])}
}

func (c *cached) placeObject(id int, at point) {
	c.set.Upsert(strconv.Itoa(id), spatial.AppendPoint(nil, at[0], at[1], 0), nil)
}

func (c *cached) placeWatch(id int, at point) error {
	centre := spatial.AppendPoint(nil, at[0], at[1], 0)
	if id < len(c.watches) {
		return c.watches[id].Move(centre)
	}
	w, err := c.engine.AddWatch(engine.Spec{Kind: engine.KNN, Set: c.set, Shape: centre, K: k, Ordered: true}, nil)
	if err == nil {
		c.watches = append(c.watches, w)
		w.Start()
	}
	return err
}

func (c *cached) endCycle() error {
	if failures := c.engine.Flush(time.Time{}).Failures; len(failures) > 0 {
		return failures[0].Err
	}
	return nil
}

func (c *cached) result(watch int) []int {
	ids := make([]int, k)
	for m := range c.watches[watch].Members() {
		ids[m.Rank-1], _ = strconv.Atoi(m.Key) // every key came from Itoa
	}
	return ids
}

func (c *cached) objectsRead() uint64 { return c.engine.Stats().ObjectsRead }

// sea is SEA-CNN on the same kind of R-tree. In every cycle it searches the circle
// that holds a watch's old result, widened by how far the watch has moved.
type sea struct {
	tree         rtree.RTreeG[int32]
	objects      []point
	centres, old []point
	results      [][]int
	reads        uint64
}

func (s *sea) placeObject(id int, at point) {
	if id < len(s.objects) {
		s.tree.Delete(s.objects[id], s.objects[id], int32(id))
	} else {
		s.objects = append(s.objects, at)
	}
	s.objects[id] = at
	s.tree.Insert(at, at, int32(id))
}

func (s *sea) placeWatch(id int, at point) error {
	if id == len(s.centres) {
		s.centres, s.old, s.results = append(s.centres, at), append(s.old, at), append(s.results, nil)
	}
	s.centres[id] = at
	return nil
}

func distance(a, b point) float64 { return spatial.PointDistance(a[0], a[1], b[0], b[1]) }

func (s *sea) endCycle() error {
	for id, centre := range s.centres {
		radius := farthest / 3 // ample for the first search, which is not counted
		if s.results[id] != nil {
			radius = 0
			for _, member := range s.results[id] {
				radius = max(radius, distance(s.objects[member], s.old[id]))
			}
			radius = (radius + distance(s.old[id], centre)) * (1 + 1e-9)
		}
		var found []int
		s.tree.Search(point{centre[0] - radius, centre[1] - radius}, point{centre[0] + radius, centre[1] + radius},
			func(at, _ point, object int32) bool {
				// Only those in the circle count, while pgnear's whole windows do.
				if distance(at, centre) <= radius {
					found = append(found, int(object))
				}
				return true
			})
		if len(found) < k {
			return errors.New("the search radius holds fewer than k objects")
		}
		slices.SortFunc(found, func(a, b int) int { return cmp.Compare(distance(s.objects[a], centre), distance(s.objects[b], centre)) })
		s.reads += uint64(len(found))
		s.results[id], s.old[id] = slices.Clone(found[:k]), centre
	}
	return nil
}

func (s *sea) result(watch int) []int { return s.results[watch] }
func (s *sea) objectsRead() uint64    { return s.reads }
