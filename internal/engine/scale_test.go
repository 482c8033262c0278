package engine_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

// city has objects and fences in clusters, on a square of one degree.
type city struct {
	*engine.Engine
	rng       *rand.Rand
	set       *engine.Set
	keys      []string
	positions [][2]float64
	buffer    []byte
}

func (c *city) place() (x, y float64) {
	cluster := float64(c.rng.IntN(20))
	return math.Mod(cluster*0.618, 1) + 0.04*c.rng.NormFloat64(), 48 + cluster/20 + 0.04*c.rng.NormFloat64()
}

func newCity(tb testing.TB, objects, fences, nearest int, geodetic bool) *city {
	c := &city{Engine: engine.New(engine.Config{Oracle: newPostGIS(tb)}), rng: rand.New(rand.NewPCG(1, 2))}
	c.set = c.NewSet(compareKeys)
	c.keys, c.positions = make([]string, objects), make([][2]float64, objects)
	for i := range objects {
		c.keys[i] = key(int64(i))
		c.move(i, true)
	}
	for i := range fences + nearest {
		x, y := c.place()
		spec := engine.Spec{Kind: engine.Range, Set: c.set, Geodetic: geodetic}
		spec.Shape = spatial.AppendEnvelope(nil, spatial.Rect{MinX: x, MinY: y, MaxX: x + 0.001, MaxY: y + 0.001}, spatial.WGS84)
		if i >= fences {
			spec.Kind, spec.Shape, spec.K, spec.Ordered = engine.KNN, spatial.AppendPoint(nil, x, y, spatial.WGS84), 10, true
		}
		w, err := c.AddWatch(spec, nil)
		if err != nil {
			tb.Fatal(err)
		}
		w.Start()
	}
	for range 2 {
		c.Flush(time.Time{})
	}
	return c
}

func (c *city) move(i int, jump bool) {
	p := &c.positions[i]
	if p[0], p[1] = p[0]+2e-4*c.rng.NormFloat64(), p[1]+2e-4*c.rng.NormFloat64(); jump {
		p[0], p[1] = c.place()
	}
	c.buffer = spatial.AppendPoint(c.buffer[:0], p[0], p[1], spatial.WGS84)
	c.set.Upsert(c.keys[i], c.buffer, nil)
}

// reportCPU adds the processor time, which a busy machine does not inflate.
func reportCPU(b *testing.B) (stop func()) {
	used := func() int64 {
		var usage syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only on bad arguments
		return usage.Utime.Nano() + usage.Stime.Nano()
	}
	runtime.GC()
	start := used()
	return func() { b.ReportMetric(float64(used()-start)/float64(b.N), "cpu-ns/op") }
}

// BenchmarkMove shows that a move costs much the same among few and many watches.
func BenchmarkMove(b *testing.B) {
	for _, geodetic := range []bool{false, true} {
		for _, fences := range []int{1000, 100_000} {
			b.Run(fmt.Sprintf("meters=%v/fences=%d/knn=%d", geodetic, fences, fences/100), func(b *testing.B) {
				c := newCity(b, 500_000, fences, fences/100, geodetic)
				defer reportCPU(b)()
				for i := 1; b.Loop(); i++ {
					if c.move(c.rng.IntN(len(c.keys)), i%10 == 0); i%100 == 0 {
						c.Flush(time.Time{})
					}
				}
			})
		}
	}
}

// BenchmarkFirstWatch is the worst case of safe regions: every device has the whole
// world, and must be probed.
func BenchmarkFirstWatch(b *testing.B) {
	c := newCity(b, 50_000, 0, 0, false)
	defer reportCPU(b)()
	for b.Loop() {
		c.set.Track(engine.Tracking{ProbeTimeout: time.Hour})
		c.Flush(time.Time{})
		w, _ := c.AddWatch(engine.Spec{Kind: engine.KNN, Set: c.set, Shape: spatial.AppendPoint(nil, 0.5, 48.5, spatial.WGS84), K: 5}, nil)
		w.Start()
		for batch := c.Flush(time.Time{}); c.Stats().OpenProbes > 0; batch = c.Flush(time.Time{}) {
			for _, p := range batch.Probes {
				if p.Open {
					c.set.Report(p.Key)
				}
			}
		}
		w.Remove()
		c.set.Untrack()
	}
}

func TestBytesFollowsTheHeap(t *testing.T) {
	heap := func() float64 {
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for name, size := range map[string][3]int{"objects": {60_000, 0, 0}, "watches": {1000, 20_000, 0}, "results": {20_000, 0, 2000}} {
		before := heap()
		c := newCity(t, size[0], size[1], size[2], false)
		c.keys, c.positions = nil, nil
		if ratio := float64(c.Bytes()) / (heap() - before); ratio < 0.8 || ratio > 1.25 {
			t.Errorf("%s: the estimate is %.2f of the heap", name, ratio)
		}
		runtime.KeepAlive(c)
	}
}
