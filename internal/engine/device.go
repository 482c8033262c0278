package engine

import (
	"math"
	"time"

	"github.com/pgnear/pgnear/internal/spatial"
)

// reportAge is how old a position may be when its report commits, and covers the
// time that a put-off probe takes to reach its device.
const reportAge = 2 * time.Second

// device is what is known of a point in a tracked set.
//
// Invariant: region only ever grows, unless the device reports or fails to answer
// a probe. It would not hear of a smaller one in time.
type device struct {
	region Rect // the last position itself while fresh
	within Rect // the part of the region that MaxSpeed leaves

	// The report before the one in hand, and the move that led to it.
	lastX, lastY       float64
	lastAt             int64 // Unix nanoseconds; 0 if unknown
	headingX, headingY float32

	probe    *timer // while a probe is open
	widening *timer // while within is narrowed: when that stops being true

	reach         float64 // the radius of the reachability circle, while narrowed
	reachInMetres bool

	loose    bool // the region has a size
	reported bool // in the transaction in hand
	fresh    bool // it has reported and is owed a region
	unserved bool // in Set.unserved
	gone     bool // deleted, or no longer a point; kept until that is announced

	announced           bool // in Engine.announced
	newRegion, newProbe bool
}

// Track makes the set's objects devices, or changes the settings. Each device
// without a region gets one at the next Flush.
func (s *Set) Track(t Tracking) {
	s.tracking, s.loading = &t, true
	for _, o := range s.objects {
		switch {
		case o.device == nil && o.exists && o.located && o.body == nil:
			s.addDevice(o)
			s.pin(o)
			s.owe(o)
		case o.device != nil && o.device.widening != nil:
			s.widen(o)
		}
	}
}

// Untrack takes every object to be where it last reported. No Region or Probe is
// emitted: the caller deletes the stored ones.
func (s *Set) Untrack() {
	if s.tracking == nil {
		return
	}
	for _, o := range s.objects {
		if o.device != nil {
			from := s.leave(o)
			s.pin(o)
			s.removeDevice(o)
			s.arrive(o, from)
			s.markDirty(o)
		}
	}
	s.tracking, s.unserved = nil, nil
}

// Report says that a device has reported in this transaction. Call it after
// Upsert; it is needed only when the position did not change.
func (s *Set) Report(key string) {
	if o := s.objects[key]; o != nil && o.exists && o.device != nil && !o.device.reported {
		from := s.leave(o)
		s.noteReport(o)
		s.arrive(o, from)
		s.markDirty(o)
	}
}

// RestoreRegion gives a loaded device its stored region, after Track and before
// the next Flush. A device that is outside it gets a new one, and an unknown key
// gets a Region that is Removed.
func (s *Set) RestoreRegion(key string, region Rect) {
	o := s.restored(key)
	if o == nil {
		return
	}
	d := o.device
	if d.gone || !region.ContainsPoint(o.x, o.y) {
		d.newRegion = d.gone
		return
	}
	d.reported, d.fresh, d.lastAt = false, false, 0
	s.setRegion(o, region)
	s.markDirty(o)
}

// RestoreProbe reopens a stored probe, after RestoreRegion.
func (s *Set) RestoreProbe(key string, opened time.Time) {
	o := s.restored(key)
	if o == nil {
		return
	}
	if o.loose() {
		s.startProbe(o, opened)
	} else {
		s.announce(o).newProbe = true
	}
}

// restored finds a device, or makes one that is gone so that its rows are removed.
func (s *Set) restored(key string) *object {
	if s.tracking == nil {
		return nil
	}
	o := s.object(key)
	if o.device == nil {
		s.addDevice(o)
		s.announce(o).gone = true
	}
	return o
}

func (s *Set) addDevice(o *object) {
	o.device = &device{lastX: o.x, lastY: o.y}
	s.bytes += deviceBytes
	s.engine.stats.Devices++
}

func (s *Set) removeDevice(o *object) {
	o.device = nil
	s.bytes -= deviceBytes
	s.engine.stats.Devices--
}

// noteReport makes a device exact. The caller brackets it with leave and arrive.
func (s *Set) noteReport(o *object) {
	if s.tracking == nil {
		return
	}
	if o.device == nil {
		if !o.located || o.body != nil {
			return
		}
		s.addDevice(o)
	}
	s.pin(o)
	o.device.reported = true
}

// pin takes the device to be at its last position, and closes its probe.
func (s *Set) pin(o *object) {
	e, d := s.engine, o.device
	d.region, d.within, d.loose = pointRect(o.x, o.y), pointRect(o.x, o.y), false
	e.clocks.stop(&d.widening)
	if d.probe != nil {
		e.clocks.stop(&d.probe)
		e.stats.OpenProbes--
		s.announce(o).newProbe = true
	}
}

func (s *Set) owe(o *object) {
	d := o.device
	d.fresh = true
	if !d.unserved {
		d.unserved = true
		s.unserved = append(s.unserved, o)
	}
}

// commitDevice ends a changed device's transaction.
func (s *Set) commitDevice(o *object) {
	e, d := s.engine, o.device
	if d == nil {
		return
	}
	reported, wasGone := d.reported, d.gone
	d.reported, d.gone = false, !o.exists || !o.located || o.body != nil
	switch {
	case d.gone:
		s.pin(o)
		d.lastAt = 0
		s.announce(o).newRegion = true
	case reported || wasGone:
		e.stats.Reports++
		if d.lastAt != 0 && s.tracking.MaxSpeed > 0 {
			m := metric{sphere: s.tracking.Geodetic, spheroid: s.tracking.Geodetic}
			moved, _ := m.between(asGeodetic(pointRect(d.lastX, d.lastY), m.sphere), asGeodetic(pointRect(o.x, o.y), m.sphere))
			if moved > s.reach(d, e.at) {
				e.stats.Speeders++
			}
		}
		if dx, dy := o.x-d.lastX, o.y-d.lastY; dx != 0 || dy != 0 {
			if s.tracking.Geodetic {
				dx = math.Remainder(dx, 360)
			}
			d.headingX, d.headingY = float32(dx), float32(dy)
		}
		d.lastX, d.lastY, d.lastAt = o.x, o.y, e.at.UnixNano()
		if s.loading {
			d.lastAt = 0
		}
		s.owe(o)
	}
}

// reach is how far the device can have gone from its last report by then.
func (s *Set) reach(d *device, by time.Time) float64 {
	return s.tracking.MaxSpeed * (max(by.Sub(time.Unix(0, d.lastAt)), 0) + reportAge).Seconds()
}

func (s *Set) setRegion(o *object, region Rect) {
	from := s.entry(o)
	s.markMoved(o, from)
	d := o.device
	d.region, d.within, d.loose = region, region, region != pointRect(o.x, o.y)
	s.reindex(o, from)
}

func (o *object) probed() bool { return o != nil && o.device != nil && o.device.probe != nil }

// openProbe asks a device to report, unless it is exact or has been asked.
func (p placed) openProbe(now time.Time) bool {
	if !p.loose() || p.probed() {
		return false
	}
	p.set.engine.stats.Probes++
	p.set.startProbe(p.object, now)
	p.set.announce(p.object).newProbe = true
	return true
}

func (s *Set) startProbe(o *object, opened time.Time) {
	if e := s.engine; !o.probed() {
		o.device.probe = e.clocks.start(timer{at: opened.Add(s.tracking.ProbeTimeout), device: placed{s, o}})
		e.stats.OpenProbes++
	}
}

// narrow confines a device to its reachability circle, and reports whether that
// is news. The paper uses the circle only at the moment of asking. But the device
// still has its whole region and will not speak when it gets further, so the circle
// is drawn for a time ahead, and at that time the device is judged again.
func (p placed) narrow() bool {
	if !p.loose() {
		return false
	}
	s, e, d := p.set, p.set.engine, p.device
	if s.tracking.MaxSpeed <= 0 || d.lastAt == 0 || d.widening != nil || d.probe != nil {
		return false
	}
	until := e.now.Add(max(e.now.Sub(time.Unix(0, d.lastAt))/4, reportAge/2))
	reach, here := s.reach(d, until), pointRect(p.x, p.y)
	circle := here.Expand(reach, reach)
	if s.tracking.Geodetic {
		boxes, n := spatial.GeographySearch(asGeodetic(here, true), reach)
		if circle = boxes[0].Rect(); n > 1 || !p.onEarth() {
			return false
		}
		reach *= 1 + spheroidError
	}
	if _, corner := (metric{sphere: s.tracking.Geodetic}).between(here, asGeodetic(d.region, s.tracking.Geodetic)); corner <= reach {
		return false
	}
	s.markMoved(p.object, s.entry(p.object))
	d.within, d.reach, d.reachInMetres = intersect(d.region, circle), reach, s.tracking.Geodetic
	d.widening = e.clocks.start(timer{at: until, device: p})
	return true
}

func (s *Set) widen(o *object) {
	s.engine.clocks.stop(&o.device.widening)
	s.setRegion(o, o.device.region)
	s.markDirty(o)
}

// fireClocks ends the reachability circles and the probes whose time is up. A
// silent device keeps a region of no size, so that it holds up no watch again and
// reports as soon as it is back.
func (e *Engine) fireClocks() {
	for t := e.clocks.due(e.now); t != nil; t = e.clocks.due(e.now) {
		s, o := t.device.set, t.device.object
		if t == o.device.widening {
			s.widen(o)
			continue
		}
		e.stats.ProbeTimeouts++
		from := s.leave(o)
		s.pin(o)
		s.arrive(o, from)
		s.markDirty(o)
		s.announce(o).newRegion = true
	}
}

func (s *Set) announce(o *object) *device {
	if d := o.device; !d.announced {
		d.announced = true
		s.engine.announced = append(s.engine.announced, placed{s, o})
	}
	return o.device
}

func (e *Engine) collectDevices() {
	for _, p := range e.announced {
		s, d := p.set, p.device
		if d == nil || !d.announced {
			continue // untracked since
		}
		if d.newRegion {
			e.stats.Regions++
			e.out.Regions = append(e.out.Regions, Region{Set: s, Key: p.key, Rect: d.region, SRID: p.srid, Removed: d.gone})
		}
		if d.newProbe {
			e.out.Probes = append(e.out.Probes, Probe{Set: s, Key: p.key, Open: d.probe != nil, At: e.now})
		}
		d.announced, d.newRegion, d.newProbe = false, false, false
		if d.gone {
			s.removeDevice(p.object)
			s.release(p.object)
		}
	}
	e.announced = reuse(e.announced)
}
