package engine_test

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
)

var seeds = flag.Uint64("seeds", 1, "how many seeds each model test tries on each terrain")

func eachTerrain(t *testing.T, run func(t *testing.T, judge postgis, terrain terrain, seed uint64)) {
	judge := newPostGIS(t)
	for _, terrain := range terrains {
		for seed := range *seeds {
			t.Run(fmt.Sprintf("%s/%d", terrain.name, seed), func(t *testing.T) { run(t, judge, terrain, seed) })
		}
	}
}

func TestResultsFollowRandomChanges(t *testing.T) {
	eachTerrain(t, func(t *testing.T, judge postgis, terrain terrain, seed uint64) {
		w := newWorld(t, judge, terrain, seed, nil)
		w.populate(90)
		for step := range 25 {
			for range w.rng.IntN(12) {
				for range 1 + w.rng.IntN(8) {
					w.change()
				}
				w.now = w.now.Add(200 * time.Millisecond)
				w.commit()
			}
			if w.rng.IntN(8) == 0 {
				w.restart() // the batch in hand is lost
			}
			w.check(step)
		}
		w.checkNothingLeaks()
	})
}

// Devices roam, jump to the corners of their regions, and answer late or not at
// all, while watches and fences change around them.
func TestResultsHoldAnywhereInTheRegions(t *testing.T) {
	eachTerrain(t, func(t *testing.T, judge postgis, terrain terrain, seed uint64) {
		w := newWorld(t, judge, terrain, seed, &engine.Tracking{
			Steadiness: float64(seed%3) / 2, ProbeTimeout: 3 * time.Second, Geodetic: terrain.geodetic,
		})
		w.populate(60)
		for step := range 16 {
			for range w.rng.IntN(8) {
				w.change()
				w.commit()
			}
			w.flush()
			for range w.rng.IntN(5) {
				w.roam(0.02)
				w.now = w.now.Add(time.Second)
				w.converse(0.6)
				if w.rng.IntN(8) == 0 {
					w.restart()
					w.flush()
				}
			}
			w.check(step)

			before := w.engine.Stats()
			for range 2 {
				w.scatterInRegions()
				w.check(step)
			}
			if after := w.engine.Stats(); after.Reports != before.Reports {
				t.Fatalf("step %d: %d reports from devices that stayed in their regions", step, after.Reports-before.Reports)
			}
			for _, id := range ids(w.objects.rows) {
				if r := w.objects.rows[id]; r.device && w.rng.IntN(2) == 0 {
					r.x, r.y = w.place(w.rng)
				}
			}
		}
		w.checkNothingLeaks()
	})
}

func TestResultsHoldWithinMaxSpeed(t *testing.T) {
	var putOff uint64
	eachTerrain(t, func(t *testing.T, judge postgis, terrain terrain, seed uint64) {
		if terrain.grid > 0 {
			return // rounding to the grid is a jump
		}
		const stride = 0.01
		w := newWorld(t, judge, terrain, seed, &engine.Tracking{
			MaxSpeed: terrain.length(stride) * 1.01 / 60, ProbeTimeout: time.Hour, Geodetic: terrain.geodetic,
		})
		w.populate(40)
		w.flush()
		for step := range 30 {
			w.now = w.now.Add(time.Minute)
			w.roam(stride)
			if w.rng.IntN(2) == 0 {
				w.changeWatch()
			}
			w.check(step)
		}
		stats := w.engine.Stats()
		if putOff += stats.ProbesPutOff; stats.Speeders > 0 {
			t.Errorf("%d speeders, though every device kept to the limit", stats.Speeders)
		}
		w.checkNothingLeaks()
	})
	if putOff == 0 {
		t.Error("the reachability circle never stood in for a probe")
	}
}

func (w *world) populate(objects int) {
	for range objects {
		w.lastID++
		w.putObject(w.lastID)
	}
	for id := range int64(5) {
		w.putFence(id)
	}
	for kind := range 6 {
		w.addWatch(engine.Kind(1 + (kind+2)%5))
	}
	w.commit()
}

func (w *world) putObject(id int64) {
	r := w.objects.rows[id]
	if r == nil {
		r = &row{}
		w.objects.rows[id] = r
	}
	r.free, r.device = w.rng.IntN(3) > 0, false
	switch roll := w.rng.IntN(20); {
	case roll == 0:
		r.shape, r.region, r.probed = nil, nil, nil
	case w.tracking != nil:
		r.x, r.y = w.place(w.rng)
		r.device = true
		w.report(id)
	case roll == 1:
		r.shape = wkt(w.t, "SRID=%d;POINT EMPTY", w.srid())
	case roll == 2:
		r.shape = w.shape(w.t, w.rng)
	default:
		r.shape = w.point(w.place(w.rng))
	}
	w.objects.write(id)
}

func (w *world) putFence(id int64) {
	w.fences.rows[id] = &row{shape: w.shape(w.t, w.rng), free: w.rng.IntN(4) > 0}
	w.fences.write(id)
}

func (w *world) centre(kind engine.Kind) []byte {
	if kind == engine.Range || w.rng.IntN(6) == 0 {
		return w.shape(w.t, w.rng)
	}
	return w.point(w.place(w.rng))
}

func (w *world) addWatch(kind engine.Kind) {
	w.lastID++
	v := &watch{
		Spec: engine.Spec{
			ID: w.lastID, Kind: kind, Shape: w.centre(kind), Radius: w.length(w.rng.Float64() / 4),
			K: 1 + w.rng.IntN(8), Ordered: w.rng.IntN(3) > 0, Geodetic: w.geodetic, Dwell: time.Duration(w.rng.IntN(3)) * time.Second,
		},
		rows: map[[2]string]engine.Member{}, ranks: map[[2]string]int{}, dwelt: map[[2]string]bool{},
	}
	if w.rng.IntN(10) == 0 {
		v.K = 70
	}
	if w.rng.IntN(2) == 0 {
		v.Filter = w.objects.filter
	}
	if kind == engine.Join || kind == engine.Nearby {
		v.other, v.Radius = w.fences, w.length(0.02+w.rng.Float64()/12)
		if w.rng.IntN(6) == 0 || kind == engine.Nearby && w.rng.IntN(2) == 0 {
			v.other = w.objects
		}
		if w.rng.IntN(2) == 0 {
			v.OtherFilter = v.other.filter
		}
	}
	w.watches[v.ID] = v
	w.start(v)
}

func (w *world) changeWatch() {
	all := ids(w.watches)
	v := w.watches[all[w.rng.IntN(len(all))]]
	if v.other != nil || w.rng.IntN(2) == 0 {
		v.handle.Remove()
		delete(w.watches, v.ID)
		w.addWatch(v.Kind)
		return
	}
	v.Shape = w.centre(v.Kind)
	if err := v.handle.Move(v.Shape); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) change() {
	id := w.rng.Int64N(100)
	roll := w.rng.IntN(100)
	if w.tracking != nil {
		roll = w.rng.IntN(30) // devices move by themselves
	}
	switch r := w.objects.rows[id]; {
	case roll < 8:
		w.changeWatch()
	case roll < 12:
		w.putFence(id % 7)
	case roll < 13:
		delete(w.fences.rows, id%7)
		w.fences.set.Delete(key(id % 7))
	case roll < 18:
		delete(w.objects.rows, id)
		w.objects.set.Delete(key(id))
	case roll < 23 && r != nil:
		r.free = !r.free
		w.objects.write(id)
	case roll == 23: // a reload, which loses a few rows
		w.objects.set.Truncate()
		for _, id := range ids(w.objects.rows) {
			if w.rng.IntN(20) == 0 {
				delete(w.objects.rows, id)
			} else {
				w.objects.write(id)
			}
		}
	default:
		w.putObject(id)
	}
}

func (w *world) roam(stride float64) {
	for _, id := range ids(w.objects.rows) {
		if r := w.objects.rows[id]; r.device {
			r.x, r.y = w.step(r.x, r.y, max(stride, w.grid/w.size), float64(id)+w.rng.Float64())
		}
	}
}

func (w *world) scatterInRegions() {
	pick := func(lo, hi float64) float64 {
		return [...]float64{lo, hi, math.Min(lo+(hi-lo)*w.rng.Float64(), hi)}[w.rng.IntN(3)]
	}
	for _, id := range ids(w.objects.rows) {
		if r := w.objects.rows[id]; r.device {
			r.x, r.y = pick(r.region.MinX, r.region.MaxX), pick(r.region.MinY, r.region.MaxY)
		}
	}
}

func (w *world) checkNothingLeaks() {
	for id, v := range w.watches {
		v.handle.Remove()
		delete(w.watches, id)
	}
	for _, r := range []*relation{w.objects, w.fences} {
		r.set.Truncate()
		clear(r.rows)
	}
	w.flush()
	s := w.engine.Stats()
	if _, timed := w.engine.Deadline(); timed || w.engine.Bytes() != 0 || s.Objects|s.Watches|s.Members|s.Devices|s.OpenProbes|s.WaitingWatches != 0 {
		w.t.Errorf("an empty engine holds %d bytes; a timer: %v; %+v", w.engine.Bytes(), timed, s)
	}
}
