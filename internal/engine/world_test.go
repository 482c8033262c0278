package engine_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

// world plays the database, the monitor and the devices around an engine. All that
// it knows of results, regions and probes it has learnt from batches.
type world struct {
	t   *testing.T
	rng *rand.Rand
	terrain
	judge    postgis
	tracking *engine.Tracking // of the objects

	engine          *engine.Engine
	objects, fences *relation
	watches         map[int64]*watch
	lastID          int64
	lsn             uint64
	now             time.Time
}

type relation struct {
	rows   map[int64]*row
	set    *engine.Set
	filter *engine.Filter
}

type row struct {
	shape []byte // as stored
	free  bool   // passes the filter

	device bool
	x, y   float64 // where a device really is
	region *engine.Rect
	probed *time.Time
}

type watch struct {
	engine.Spec
	other  *relation
	handle *engine.Watch
	rows   map[[2]string]engine.Member // by the changes
	ranks  map[[2]string]int           // by the events
	dwelt  map[[2]string]bool
}

func newWorld(t *testing.T, judge postgis, terrain terrain, seed uint64, tracking *engine.Tracking) *world {
	w := &world{
		t: t, rng: rand.New(rand.NewPCG(seed, 1)), terrain: terrain, judge: judge, tracking: tracking,
		objects: &relation{rows: map[int64]*row{}}, fences: &relation{rows: map[int64]*row{}},
		watches: map[int64]*watch{}, now: time.Unix(1e9, 0),
	}
	w.restart()
	return w
}

func ids[V any](m map[int64]V) []int64 { return slices.Sorted(maps.Keys(m)) }

// restart makes a new engine from what has been stored.
func (w *world) restart() {
	w.engine = engine.New(engine.Config{Oracle: w.judge})
	for _, r := range []*relation{w.objects, w.fences} {
		r.set = w.engine.NewSet(compareKeys)
		r.filter = r.set.NewFilter()
		for _, id := range ids(r.rows) {
			r.write(id)
		}
	}
	if w.tracking != nil {
		w.objects.set.Track(*w.tracking)
		for _, id := range ids(w.objects.rows) {
			if r := w.objects.rows[id]; r.region != nil {
				w.objects.set.RestoreRegion(key(id), *r.region)
				if r.probed != nil {
					w.objects.set.RestoreProbe(key(id), *r.probed)
				}
			}
		}
	}
	for _, id := range ids(w.watches) {
		w.start(w.watches[id])
	}
	w.commit()
}

func (r *relation) write(id int64) {
	var passes []*engine.Filter
	if r.rows[id].free {
		passes = append(passes, r.filter)
	}
	r.set.Upsert(key(id), r.rows[id].shape, passes)
}

func (w *world) start(v *watch) {
	v.Set = w.objects.set
	if v.Filter != nil {
		v.Filter = w.objects.filter
	}
	if v.other != nil {
		v.Other = v.other.set
		if v.OtherFilter != nil {
			v.OtherFilter = v.other.filter
		}
	}
	var err error
	if v.handle, err = w.engine.AddWatch(v.Spec, slices.Collect(maps.Values(v.rows))); err != nil {
		w.t.Fatal(err)
	}
	v.handle.Start()
}

func (w *world) commit() {
	w.lsn++
	w.engine.Commit(w.lsn, w.now)
}

// flush stores a batch, checking every promise that a batch makes.
func (w *world) flush() {
	t := w.t
	batch := w.engine.Flush(w.now)
	for _, f := range batch.Failures {
		t.Fatalf("watch %d failed: %v", f.Watch, f.Err)
	}
	for _, e := range batch.Events {
		v, pair := w.watches[e.Watch], [2]string{e.Key, e.OtherKey}
		rank, in := v.ranks[pair]
		if in == (e.Kind == engine.Enter) || e.Kind == engine.Rank && rank == e.Rank || e.Kind == engine.Dwell && v.dwelt[pair] {
			t.Fatalf("promise 8: %+v does not follow from the events before it", e)
		}
		v.ranks[pair], v.dwelt[pair] = e.Rank, e.Kind == engine.Dwell || e.Kind == engine.Rank && v.dwelt[pair]
		if e.Kind == engine.Exit {
			delete(v.ranks, pair)
		}
	}
	for _, c := range batch.Changes {
		if pair := [2]string{c.Key, c.OtherKey}; c.Removed {
			delete(w.watches[c.Watch].rows, pair)
		} else {
			w.watches[c.Watch].rows[pair] = c.Member
		}
	}
	for _, v := range w.watches {
		if !maps.EqualFunc(v.rows, v.ranks, func(m engine.Member, rank int) bool { return m.Rank == rank }) {
			t.Fatalf("promise 8: watch %d has rows %v, but its events give %v", v.ID, v.rows, v.ranks)
		}
	}
	byKey := map[string]*row{}
	for id, r := range w.objects.rows {
		byKey[key(id)] = r
	}
	for _, region := range batch.Regions {
		r := byKey[region.Key]
		if region.Removed != (r == nil || r.shape == nil) {
			t.Fatalf("%+v, for the row %+v", region, r)
		}
		if region.Removed {
			continue
		}
		if x, y, _ := spatial.View(r.shape).XY(); !region.Rect.ContainsPoint(x, y) {
			t.Fatalf("%+v does not hold its device at %v %v", region, x, y)
		}
		if r.region != nil && r.probed == nil && !region.Rect.Contains(*r.region) {
			t.Fatalf("%+v has shrunk from %v without a probe", region, *r.region)
		}
		r.region = &region.Rect
	}
	for _, probe := range batch.Probes {
		if r := byKey[probe.Key]; r != nil {
			if r.probed = nil; probe.Open {
				r.probed = &probe.At
			}
		}
	}
}

func (w *world) report(id int64) {
	r := w.objects.rows[id]
	r.shape, r.region = w.point(r.x, r.y), nil
	w.objects.write(id)
	w.objects.set.Report(key(id))
}

// converse lets each device that has to report do so with the given chance, and
// returns how many had to.
func (w *world) converse(chance float64) (due int) {
	for _, id := range ids(w.objects.rows) {
		r := w.objects.rows[id]
		if !r.device {
			continue
		}
		if r.region == nil {
			w.t.Fatalf("device %d has no region after a flush", id)
		}
		if r.probed != nil || !r.region.ContainsPoint(r.x, r.y) {
			if due++; w.rng.Float64() < chance {
				w.report(id)
			}
		}
	}
	w.commit()
	w.flush()
	return due
}

func (w *world) table(r *relation, filtered bool) (t table) {
	for _, id := range ids(r.rows) {
		row := r.rows[id]
		shape := row.shape
		if row.device {
			shape = w.point(row.x, row.y)
		}
		if shape != nil && !spatial.View(shape).IsEmpty() {
			t.keys, t.shapes, t.passes = append(t.keys, id), append(t.shapes, shape), append(t.passes, row.free || !filtered)
		}
	}
	return t
}

// check lets the devices have their say, and compares every result with PostGIS's
// for the true positions.
func (w *world) check(step int) {
	w.flush()
	for round := 0; w.converse(1) > 0; round++ {
		if round > 30 {
			w.t.Fatalf("step %d: the probes do not end", step)
		}
	}
	if stats := w.engine.Stats(); stats.OpenProbes+stats.WaitingWatches > 0 {
		w.t.Fatalf("step %d: every probe is answered, yet %+v", step, stats)
	}
	for _, id := range ids(w.watches) {
		v := w.watches[id]
		var others table
		if v.other != nil {
			others = w.table(v.other, v.OtherFilter != nil)
		}
		want := w.judge.result(w.t, v.Spec, w.table(w.objects, v.Filter != nil), others)
		if d := difference(sorted(slices.Collect(maps.Values(v.rows))), want, w.tracking == nil); d != "" {
			w.t.Fatalf("step %d: %s, in watch %+v", step, d, v.Spec)
		}
		for pair, m := range v.rows {
			if due := v.Dwell > 0 && !m.Since.Add(v.Dwell).After(w.now); m.Dwelled != due || v.dwelt[pair] != due {
				w.t.Fatalf("step %d, watch %+v: at %v, %+v", step, v.Spec, w.now, m)
			}
		}
	}
}
