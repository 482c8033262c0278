package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

// stage is an engine with one set, on a clock in whole seconds.
type stage struct {
	*engine.Engine
	t       *testing.T
	set     *engine.Set
	second  int64
	watches int64
	regions map[string]engine.Rect
}

func newStage(t *testing.T, config engine.Config) *stage {
	e := engine.New(config)
	return &stage{Engine: e, t: t, set: e.NewSet(compareKeys), second: 1000, regions: map[string]engine.Rect{}}
}

func (s *stage) now() time.Time { return time.Unix(s.second, 0) }
func (s *stage) commit()        { s.Commit(uint64(s.second), s.now()) }

func (s *stage) add(spec engine.Spec, stored ...engine.Member) *engine.Watch {
	s.t.Helper()
	s.watches++
	spec.ID, spec.Set = s.watches, s.set
	w, err := s.AddWatch(spec, stored)
	if err != nil {
		s.t.Fatal(err)
	}
	return w
}

func (s *stage) move(key string, x, y float64) {
	s.set.Upsert(key, point(x, y), nil)
	s.set.Report(key)
	s.commit()
}

// expect flushes, and compares the events, opened probes and failures.
func (s *stage) expect(want ...string) *engine.Batch {
	s.t.Helper()
	batch := s.Flush(s.now())
	var got []string
	for _, e := range batch.Events {
		got = append(got, strings.TrimSpace(fmt.Sprint(e.Watch, " ", e.Kind, " ", e.Key, " ", e.OtherKey)))
	}
	for _, p := range batch.Probes {
		if p.Open {
			got = append(got, "probe "+p.Key)
		}
	}
	for _, f := range batch.Failures {
		got = append(got, fmt.Sprint(f.Watch, " failed"))
	}
	for _, r := range batch.Regions {
		s.regions[r.Key] = r.Rect
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("got %q, want %q", got, want)
	}
	return batch
}

func square(x, y, side float64) []byte {
	return spatial.AppendEnvelope(nil, spatial.Rect{MinX: x, MinY: y, MaxX: x + side, MaxY: y + side}, 0)
}

func TestShortVisitIsSeenByRangeButCombinedForKNN(t *testing.T) {
	s := newStage(t, engine.Config{})
	s.move("1", 50, 50)
	s.move("2", 20, 20)
	s.add(engine.Spec{Kind: engine.Range, Shape: square(0, 0, 10)}).Start()
	s.add(engine.Spec{Kind: engine.KNN, Shape: point(0, 0), K: 1}).Start()
	s.expect("2 enter 2")

	s.move("1", 5, 5)
	s.move("1", 50, 50)
	if batch := s.expect("1 enter 1", "1 exit 1"); len(batch.Changes) > 0 {
		t.Errorf("no result changed, yet %+v", batch.Changes)
	}

	// No one ever saw the inside of a transaction.
	s.set.Upsert("1", point(5, 5), nil)
	s.move("1", 50, 50)
	s.set.Delete("1")
	s.expect()
}

func TestDwellNeedsNoFurtherMove(t *testing.T) {
	s := newStage(t, engine.Config{})
	s.add(engine.Spec{Kind: engine.Within, Shape: point(0, 0), Radius: 1, Dwell: time.Minute}).Start()
	s.move("1", 0, 0)
	s.second += 59
	s.move("1", 2, 0)
	s.move("1", 1, 0)
	s.expect("1 enter 1", "1 exit 1", "1 enter 1")
	if deadline, _ := s.Deadline(); !deadline.Equal(s.now().Add(time.Minute)) {
		t.Errorf("the deadline is %v, not a minute after the last enter", deadline)
	}
	s.second += 59
	s.expect()
	s.second++
	s.expect("1 dwell 1")
	s.second += 600
	s.expect()
}

func TestReplayShowsVisitsMadeWhileStopped(t *testing.T) {
	digest := func() uint64 {
		s := newStage(t, engine.Config{})
		fences := s.NewSet(compareKeys)
		w := s.add(engine.Spec{Kind: engine.Join, Other: fences})
		fences.Upsert("f", square(5, 5, 1), nil)
		fences.Upsert("f", square(0, 0, 10), nil)
		return w.FenceDigest()
	}()
	for name, test := range map[string]struct {
		fence      []byte
		replayEdit bool
		want       []string
	}{
		"still":       {square(0, 0, 10), false, []string{"2 enter 1 f", "2 exit 1 f"}},
		"moved":       {square(0, 0, 11), false, nil},
		"moved, back": {square(0, 0, 10), true, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, engine.Config{})
			fences := s.NewSet(compareKeys)
			fences.Upsert("f", test.fence, nil)
			s.move("1", 50, 50)
			area := s.add(engine.Spec{Kind: engine.Range, Shape: square(20, 20, 10), Dwell: time.Minute}, engine.Member{Key: "2", Since: s.now()})
			join := s.add(engine.Spec{Kind: engine.Join, Other: fences})
			join.AllowReplay(digest)
			if test.replayEdit {
				fences.Replay("f", square(100, 100, 1), nil)
			}
			for _, at := range [][]byte{point(5, 5), point(25, 25), point(50, 50)} {
				s.set.Replay("1", point(21, 21), nil) // overwritten in its transaction
				s.set.Replay("1", at, nil)
				s.commit()
			}
			s.second += 61
			s.set.ReplayTruncate()
			s.commit()
			area.Start()
			join.Start()
			s.expect(append(test.want, "1 enter 1", "1 exit 1", "1 dwell 2", "1 exit 2")...)
		})
	}
}

func TestPostGISDecidesWhatGoCannot(t *testing.T) {
	s := newStage(t, engine.Config{Oracle: newPostGIS(t)})
	var circle []byte
	if err := newPostGIS(t).conn.QueryRow(t.Context(), "SELECT ST_AsEWKB('CURVEPOLYGON(CIRCULARSTRING(-1 0,1 0,-1 0))')").Scan(&circle); err != nil {
		t.Fatal(err)
	}
	s.add(engine.Spec{Kind: engine.Range, Shape: circle}).Start()
	s.add(engine.Spec{Kind: engine.Within, Shape: point(10, 10), Radius: 1}).Start()
	s.move("1", 0.6, 0.6)
	s.move("2", 0.8, 0.8)
	s.expect("1 enter 1")

	s.set.Upsert("3", spatial.AppendPoint(nil, 0, 0, 3857), nil)
	s.move("2", 10, 10)
	if batch := s.expect("2 enter 2", "1 failed"); !strings.Contains(batch.Failures[0].Err.Error(), "SRID") {
		t.Errorf("the failure does not name its cause: %v", batch.Failures[0].Err)
	}
}

func TestRunawayResultFailsOnlyItsWatch(t *testing.T) {
	const limit = 4 << 20
	s := newStage(t, engine.Config{MaxBytes: limit})
	for i := range int64(2000) {
		s.move(key(i), float64(i), 0)
	}
	s.add(engine.Spec{Kind: engine.Nearby, Other: s.set, Radius: 1e6}).Start()
	s.add(engine.Spec{Kind: engine.Range, Shape: square(0, 0, 1e6)}).Start()
	batch := s.Flush(s.now())
	if len(batch.Failures) != 1 || batch.Failures[0].Watch != 1 || !strings.Contains(batch.Failures[0].Err.Error(), "--memory") {
		t.Errorf("failures: %+v", batch.Failures)
	}
	if len(batch.Events) != 2000 || s.Bytes() > limit {
		t.Errorf("%d events, and %d bytes held", len(batch.Events), s.Bytes())
	}
}

func TestBadSpecsAreRefused(t *testing.T) {
	s := newStage(t, engine.Config{})
	for want, spec := range map[string]engine.Spec{
		"k is 0":        {Kind: engine.KNN, Shape: point(0, 0)},
		"radius is -1":  {Kind: engine.Within, Shape: point(0, 0), Radius: -1},
		"NULL or empty": {Kind: engine.Range, Shape: wkt(t, "POLYGON EMPTY")},
		"no table":      {Kind: engine.Join},
		"another table": {Kind: engine.Range, Shape: point(0, 0), Filter: s.NewSet(compareKeys).NewFilter()},
	} {
		spec.Set = s.set
		if _, err := s.AddWatch(spec, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if s.Bytes() != 0 {
		t.Errorf("%d bytes are left behind", s.Bytes())
	}
}

func TestManyFiltersAreKeptApart(t *testing.T) {
	s := newStage(t, engine.Config{})
	var filters []*engine.Filter
	for range 70 {
		filters = append(filters, s.set.NewFilter())
	}
	s.set.Upsert("1", point(0, 0), []*engine.Filter{filters[3], filters[69]})
	filters[20].Set("1", true)
	filters[3].Drop()
	filters[3] = s.set.NewFilter()
	for i, f := range filters {
		if f.Passes("1") != (i == 20 || i == 69) {
			t.Errorf("filter %d: %v", i, f.Passes("1"))
		}
	}
}

func TestKNNSearchesOnlyWhenCandidatesRunShort(t *testing.T) {
	s := newStage(t, engine.Config{})
	for i := range int64(100) {
		s.move(key(i), float64(i), 0)
	}
	s.add(engine.Spec{Kind: engine.KNN, Shape: point(0, 0), K: 1}).Start()
	s.expect("1 enter 0")
	for i := range int64(21) {
		if searches := s.Stats().Searches; searches != 1 {
			t.Fatalf("%d searches after %d members left", searches, i)
		}
		s.move(key(i), 1000, 0)
		s.expect("1 exit "+key(i), "1 enter "+key(i+1))
	}
}

func TestBulkLoadUnderAKNNWatchIsOneSearch(t *testing.T) {
	s := newStage(t, engine.Config{})
	s.add(engine.Spec{Kind: engine.KNN, Shape: point(0, 0), K: 1}).Start()
	s.expect()
	for i := range int64(5000) {
		s.set.Upsert(key(i), point(float64(5000-i), 0), nil)
	}
	s.expect("1 enter 4999")
	s.move("7", 0, 0)
	s.expect("1 exit 4999", "1 enter 7")
	if stats := s.Stats(); stats.Searches != 2 || stats.ObjectsRead > 100 {
		t.Errorf("%+v", stats)
	}
}
