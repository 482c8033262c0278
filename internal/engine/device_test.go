package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
)

func trackedStage(t *testing.T, maxSpeed float64) *stage {
	s := newStage(t, engine.Config{})
	s.set.Track(engine.Tracking{MaxSpeed: maxSpeed, ProbeTimeout: 5 * time.Second})
	s.commit()
	return s
}

func TestKNNWaitsForItsProbeWhileOthersGoOn(t *testing.T) {
	s := trackedStage(t, 0)
	s.add(engine.Spec{Kind: engine.KNN, Shape: point(0, 0), K: 1}).Start()
	s.add(engine.Spec{Kind: engine.Range, Shape: square(100, 100, 10)}).Start()
	s.move("1", 2, 0)
	s.move("2", 10, 0)
	s.move("3", 90, 90)
	s.expect("1 enter 1")

	// Nearer than the member's last position, but the member may have come nearer still.
	s.move("2", 1, 0)
	s.expect("probe 1")
	s.move("3", 105, 105)
	s.expect("2 enter 3")
	s.move("1", 0.5, 0)
	s.expect()
	if r := s.regions["2"]; r.MinX == r.MaxX || s.Stats().WaitingWatches > 0 {
		t.Errorf("the probe is answered, yet the other device has the region %v", r)
	}
}

func TestSilentDeviceIsTakenToBeWhereItReported(t *testing.T) {
	s := trackedStage(t, 0)
	s.move("1", 5, 5)
	s.expect()
	s.add(engine.Spec{Kind: engine.Range, Shape: square(0, 0, 10)}).Start()
	s.expect("probe 1")
	s.second += 4
	s.expect()
	s.second++
	s.expect("1 enter 1")
	if stats := s.Stats(); stats.ProbeTimeouts != 1 || stats.OpenProbes != 0 {
		t.Errorf("%+v", stats)
	}

	// It holds up no other watch, and is heard as soon as it is back.
	s.add(engine.Spec{Kind: engine.Within, Shape: point(5, 6), Radius: 2}).Start()
	s.expect("2 enter 1")
	s.move("1", 5, 1)
	s.expect("2 exit 1")
}

func TestMaxSpeedPutsAProbeOffUntilItIsNeeded(t *testing.T) {
	s := trackedStage(t, 1)
	s.move("1", 0, 0)
	s.expect()
	s.add(engine.Spec{Kind: engine.Range, Shape: square(100, -5, 10)}).Start()
	s.expect()
	start := s.second
	for s.Stats().OpenProbes == 0 {
		deadline, ok := s.Deadline()
		if !ok {
			t.Fatal("the device could reach the range unasked")
		}
		s.second = deadline.Unix()
		s.Flush(deadline)
	}
	if waited := s.second - start; waited < 70 || waited >= 100 {
		t.Errorf("probed after %d s, for a range that is 100 s away", waited)
	}
}

func TestMaxSpeedIsNotAppliedToAReloadedPosition(t *testing.T) {
	s := trackedStage(t, 1)
	s.set.Truncate()
	s.move("1", 0, 0) // perhaps an hour ago
	s.expect()
	s.add(engine.Spec{Kind: engine.Range, Shape: square(100, -5, 10)}).Start()
	s.expect("probe 1")
}

func TestSpeederIsCountedAndRightFromItsNextReport(t *testing.T) {
	s := trackedStage(t, 1)
	s.add(engine.Spec{Kind: engine.Range, Shape: square(100, -5, 10)}).Start()
	s.move("1", 0, 0)
	s.second += 10
	s.move("1", 10, 0)
	s.second += 10
	s.move("1", 105, 0)
	s.expect("1 enter 1")
	if speeders := s.Stats().Speeders; speeders != 1 {
		t.Errorf("%d speeders", speeders)
	}
}

func TestRegionGrowsWithTheDistanceFromEveryWatch(t *testing.T) {
	s := trackedStage(t, 0)
	for i := range 100 {
		s.add(engine.Spec{Kind: engine.Within, Shape: point(float64(i), 0), Radius: 0.25}).Start()
	}
	for _, distance := range []float64{10, 1e3, 1e6} {
		s.move("1", 50, distance)
		s.expect()
		if half := distance / 2; !s.regions["1"].Contains(engine.Rect{MinX: 50 - half, MinY: half, MaxX: 50 + half, MaxY: 3 * half}) {
			t.Errorf("%g from the watches, the region is only %v", distance, s.regions["1"])
		}
	}
}

func TestRestoreRemovesWhatIsStale(t *testing.T) {
	s := newStage(t, engine.Config{})
	s.move("kept", 1, 1)
	s.move("left", 9, 9)
	s.set.Track(engine.Tracking{ProbeTimeout: time.Minute})
	for _, key := range []string{"kept", "left", "deleted"} {
		s.set.RestoreRegion(key, engine.Rect{MaxX: 2, MaxY: 2})
		s.set.RestoreProbe(key, s.now())
	}
	batch := s.expect()
	if len(batch.Regions) != 2 || len(batch.Probes) != 2 || s.Stats().OpenProbes != 1 || s.Stats().Devices != 2 {
		t.Fatalf("%+v, %+v", batch, s.Stats())
	}
	for _, r := range batch.Regions {
		if r.Key == "kept" || r.Removed != (r.Key == "deleted") {
			t.Errorf("%+v", r)
		}
	}
}

func TestUntrackSettlesWhatWasWaiting(t *testing.T) {
	s := trackedStage(t, 0)
	s.move("1", 5, 5)
	s.expect()
	s.add(engine.Spec{Kind: engine.Range, Shape: square(0, 0, 10)}).Start()
	s.add(engine.Spec{Kind: engine.KNN, Shape: point(0, 0), K: 1}).Start()
	s.move("2", 20, 20)
	s.expect("probe 1")
	s.set.Untrack()
	if batch := s.expect("1 enter 1", "2 enter 1"); len(batch.Regions)+len(batch.Probes) > 0 {
		t.Errorf("%+v", batch)
	}
}

func TestRegionsOnTheEarthAreNearlyAsRoomyAsInThePlane(t *testing.T) {
	judge := newPostGIS(t)
	reports := func(place terrain, kind engine.Kind) float64 {
		w := newWorld(t, judge, place, 1, &engine.Tracking{ProbeTimeout: time.Hour, Geodetic: place.geodetic})
		for id := range int64(100) {
			w.putObject(id)
		}
		spec := engine.Spec{Kind: kind, Shape: w.point(w.x, w.y), Radius: w.length(0.3), K: 5, Ordered: true, Geodetic: w.geodetic}
		v := &watch{Spec: spec, rows: map[[2]string]engine.Member{}, ranks: map[[2]string]int{}, dwelt: map[[2]string]bool{}}
		switch kind {
		case engine.Nearby:
			v.other, v.Radius = w.objects, w.length(0.02)
		case engine.Range:
			corner := func(bearing float64) string {
				x, y := w.step(w.x, w.y, 0.4, bearing)
				return fmt.Sprint(x, " ", y)
			}
			v.Shape = wkt(t, "SRID=%d;POLYGON((%s,%s,%s,%[2]s))", w.srid(), corner(0.3), corner(2), corner(4))
		}
		w.watches[0] = v
		w.start(v)
		w.flush()
		for range 100 {
			w.roam(0.002)
			for w.converse(1) > 0 {
			}
		}
		return float64(w.engine.Stats().Reports)
	}
	for _, kind := range []engine.Kind{engine.Range, engine.Within, engine.KNN, engine.Nearby} {
		plane := reports(terrain{size: 1000}, kind)
		for _, place := range []terrain{{x: 10, y: 60, size: 0.1, geodetic: true}, {x: 180, y: -40, size: 5, geodetic: true}} {
			earth := reports(place, kind)
			// The antimeridian, and the margin around a circle on the spheroid, cost some.
			if earth > 2*plane {
				t.Errorf("kind %d at %v %v: %v reports, and %v in the plane", kind, place.x, place.y, earth, plane)
			}
		}
	}
}
