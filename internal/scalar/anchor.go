package scalar

import "github.com/pgnear/pgnear/internal/spatial"

// Anchor is a call that measures on the earth from one point to many stored ones, with all
// that depends on the first worked out once.
type Anchor struct {
	set     bool
	measure earthMeasure // none if the arguments are not plain
	site    spatial.Site
	origin  uint64
	leads   bool // the point is the first argument
	model   earthModel
	radius  float64
}

// earthMeasure says what a function of two geographies tells about their distance.
type earthMeasure uint8

const (
	noMeasure       earthMeasure = iota
	roundedMetres                // ST_Distance
	sphericalMetres              // <->
	withinRadius                 // ST_DWithin
)

// Anchors reports whether an [Anchor] can be set to f.
func (f *Func) Anchors() bool { return f.measure != noMeasure }

// IsSet is false for the zero Anchor.
func (a *Anchor) IsSet() bool { return a.set }

// Set makes a stand for f of a stored shape, a point, and the remaining arguments. If leads is
// set the point comes first, which may change the last bits of PostGIS's result.
func (a *Anchor) Set(f *Func, point Value, leads bool, rest []Value) {
	*a = Anchor{set: true, leads: leads}
	for _, v := range rest {
		if v.IsNull() || v.margin != 0 {
			return
		}
	}
	if point.IsNull() {
		return
	}
	lon, lat, ok := point.Geometry().LonLat()
	if !ok {
		return
	}
	a.measure, a.site, a.origin = f.measure, spatial.NewSite(lon, lat), point.origin()
	switch f.measure {
	case roundedMetres:
		a.model = earthModel{spheroid: rest[0].Bool(), rounded: true}
	case withinRadius:
		a.radius, a.model.spheroid = rest[0].Float(), rest[1].Bool()
	case sphericalMetres, noMeasure:
	}
}

// Eval computes the call for a stored geometry or geography. It takes only the plain case, of two
// distinct points and a sure result; if it is not ok, [Func.Eval] must decide.
func (a *Anchor) Eval(c *Context, stored []byte) (v Value, ok bool) {
	lon, lat, ok := spatial.View(stored).LonLat()
	if !ok || a.measure == noMeasure || len(c.arena) > MaxArena {
		return Null, false
	}
	if a.measure == withinRadius {
		verdict := a.site.Within(lon, lat, a.radius, a.model.spheroid)
		return NewBool(verdict == spatial.Yes), verdict != spatial.Unsure
	}
	metres, ok := a.site.Distance(lon, lat, a.model.spheroid)
	if !ok || metres == 0 {
		return Null, false
	}
	from, to := NewSpatial(Geography, stored).origin(), a.origin
	if a.leads {
		from, to = to, from
	}
	return c.earthMetres(a.model, metres, from, to), true
}
