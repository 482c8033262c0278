package regions

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

// timeUnit is long, so that the engine's allowance for a report's age, which real
// networks need and the paper's model does not, is negligible.
const timeUnit = 1000 * time.Hour

// probeCost is the paper's: a message to a device costs half of one from it.
const probeCost = 0.5

// variant is one way to keep the results current.
type variant struct {
	name       string
	period     float64 // unless 0, every device reports this often and has no region
	without    engine.Refinement
	maxSpeed   bool
	steadiness float64
}

// outcome is what a variant did in the measured time.
type outcome struct {
	reports, probes int // answers to probes are reports too
	right, checked  int // results
	cpu             time.Duration
}

func (o outcome) cost() float64 { return float64(o.reports) + probeCost*float64(o.probes) }

// scheme runs one variant on an engine of its own.
type scheme struct {
	variant
	outcome
	world   *world
	engine  *engine.Engine
	set     *engine.Set
	keys    []string
	regions []engine.Rect
	ranks   []map[int32]int // each watch's result, from its events
	buffer  []byte
}

// noOracle fails the experiment: random points in a plane need no second opinion.
type noOracle struct{}

var errOracle = errors.New("the engine asked for PostGIS")

func (noOracle) Intersects(_, _ []byte, _ bool) (bool, error)         { return false, errOracle }
func (noOracle) DWithin(_, _ []byte, _ float64, _ bool) (bool, error) { return false, errOracle }
func (noOracle) Distance(_, _ []byte, _ bool) (float64, error)        { return 0, errOracle }
func (noOracle) Envelope([]byte) (engine.Rect, error)                 { return engine.Rect{}, errOracle }

func newScheme(v variant, w *world, now time.Time) (*scheme, error) {
	s := &scheme{variant: v, world: w, engine: engine.New(engine.Config{Oracle: noOracle{}, Without: v.without})}
	s.set = s.engine.NewSet(cmp.Compare[string])
	if v.period == 0 {
		tracking := engine.Tracking{Steadiness: v.steadiness, ProbeTimeout: timeUnit}
		if v.maxSpeed {
			tracking.MaxSpeed = w.maxSpeed() / timeUnit.Seconds()
		}
		s.set.Track(tracking)
		s.regions = make([]engine.Rect, w.devices)
	}
	for i, q := range w.queries {
		spec := engine.Spec{ID: int64(i), Kind: engine.Range, Set: s.set, Shape: spatial.AppendRect(nil, q.area, 0)}
		if q.k > 0 {
			spec.Kind, spec.K, spec.Ordered = engine.KNN, q.k, true
		}
		watch, err := s.engine.AddWatch(spec, nil)
		if err != nil {
			return nil, err
		}
		watch.Start()
		s.ranks = append(s.ranks, map[int32]int{})
	}
	for i := range w.devices {
		s.keys = append(s.keys, strconv.Itoa(i))
		s.report(i)
	}
	return s, s.settle(now)
}

func (s *scheme) report(device int) {
	d := &s.world.walkers[device]
	s.buffer = spatial.AppendPoint(s.buffer[:0], d.x, d.y, 0)
	s.set.Upsert(s.keys[device], s.buffer, nil)
	s.set.Report(s.keys[device])
	s.reports++
}

// settle flushes until no probe is open. As in the paper, messages take no time.
func (s *scheme) settle(now time.Time) error {
	for {
		batch := s.engine.Flush(now)
		if len(batch.Failures) > 0 {
			return batch.Failures[0].Err
		}
		for _, e := range batch.Events {
			if device := int32(number(e.Key)); e.Kind == engine.Exit {
				delete(s.ranks[e.Watch], device)
			} else {
				s.ranks[e.Watch][device] = e.Rank
			}
		}
		for _, r := range batch.Regions {
			s.regions[number(r.Key)] = r.Rect
		}
		probes := slices.DeleteFunc(slices.Clone(batch.Probes), func(p engine.Probe) bool { return !p.Open })
		if len(probes) == 0 {
			return nil
		}
		for _, p := range probes {
			s.probes++
			s.report(number(p.Key))
		}
	}
}

func number(key string) int {
	n, _ := strconv.Atoi(key) // every key came from Itoa
	return n
}

// step handles the tick that the world has just made.
func (s *scheme) step(tick int, now time.Time) error {
	var due []int
	everyone := s.period > 0 && tick%max(int(s.period*float64(s.world.ticks)), 1) == 0
	for i := range s.world.walkers {
		if d := &s.world.walkers[i]; everyone || s.period == 0 && !s.regions[i].ContainsPoint(d.x, d.y) {
			due = append(due, i)
		}
	}
	start := cpuTime()
	for _, i := range due {
		s.report(i)
	}
	err := s.settle(now)
	s.cpu += cpuTime() - start
	for i, want := range s.world.results {
		right := len(want) == len(s.ranks[i])
		for place, device := range want {
			rank, in := s.ranks[i][device]
			right = right && in && (s.world.queries[i].k == 0 || rank == place+1)
		}
		if s.checked++; right {
			s.right++
		}
	}
	return err
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only on bad arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
