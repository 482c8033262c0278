package engine

import (
	"math"

	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	earthRadius     = 6371008.771415059 // of PostGIS's sphere
	radiansInDegree = math.Pi / 180
	metresInDegree  = earthRadius * radiansInDegree

	// spheroidError bounds how far a distance on the spheroid is from that on the sphere.
	spheroidError = 1 - spatial.SpheroidFloor
	// touchingMetres exceeds the gap that geography's ST_Intersects overlooks.
	touchingMetres = 1e-4
	// edgeMargin bounds, in metres, how far PostGIS's distance to a great-circle edge is from Go's.
	edgeMargin = 1e-2
	// roundingError bounds, with much to spare, the relative error of a computed distance.
	roundingError = 1e-12
)

// metric is how a watch measures.
type metric struct {
	sphere   bool // metres between longitudes and latitudes
	spheroid bool // on the spheroid, as ST_DWithin does and <-> does not
	trusted  bool // the server computes the watch's function as package spatial does
}

func (e *Engine) metricFor(s Spec) metric {
	function := "st_intersects"
	switch {
	case s.Kind == KNN && s.Geodetic:
		function = "geography_distance_knn"
	case s.Kind == KNN:
		function = "geometry_distance_centroid"
	case s.Kind == Within || s.Kind == Nearby:
		function = "st_dwithin"
	}
	return metric{sphere: s.Geodetic, spheroid: s.Geodetic && s.Kind != KNN, trusted: !e.config.Dialect.Differs(function)}
}

// between returns bounds on the distance from anything in a to anything in b.
func (m metric) between(a, b Rect) (near, far float64) {
	gapX, gapY := max(a.MinX-b.MaxX, b.MinX-a.MaxX, 0), max(a.MinY-b.MaxY, b.MinY-a.MaxY, 0)
	spanX, spanY := max(a.MaxX-b.MinX, b.MaxX-a.MinX), max(a.MaxY-b.MinY, b.MaxY-a.MinY)
	if !m.sphere {
		return math.Sqrt(gapX*gapX+gapY*gapY) * (1 - roundingError), math.Sqrt(spanX*spanX+spanY*spanY) * (1 + roundingError)
	}
	// The haversine formula rises with each difference and with each cosine of a
	// latitude, so its extremes are bounded by theirs.
	gapX, spanX = min(gapX, 360-spanX), min(spanX, 360-gapX, 180)
	leastA, mostA := cosines(a)
	leastB, mostB := cosines(b)
	near = arcLength((haversine(gapY)+leastA*leastB*haversine(gapX))*(1-roundingError)) - 5*spatial.EarthMargin
	far = arcLength((haversine(spanY)+mostA*mostB*haversine(spanX))*(1+roundingError)) + 5*spatial.EarthMargin
	if m.spheroid {
		near, far = near*(1-spheroidError), far*(1+spheroidError)
	}
	return max(near, 0), far
}

func cosines(r Rect) (least, most float64) {
	return math.Cos(max(r.MaxY, -r.MinY) * radiansInDegree), math.Cos(max(r.MinY, -r.MaxY, 0) * radiansInDegree)
}

func haversine(degrees float64) float64 {
	sin := math.Sin(degrees * radiansInDegree / 2)
	return sin * sin
}

func arcLength(haversine float64) float64 {
	return 2 * earthRadius * math.Asin(math.Sqrt(min(haversine, 1)))
}

// measurement is a distance between last positions, within margin of PostGIS's.
type measurement struct{ distance, margin float64 }

// spread bounds how far an object can be from its last position.
func (m metric) spread(o *object) float64 {
	if !o.loose() {
		return 0
	}
	_, far := m.between(asGeodetic(pointRect(o.x, o.y), m.sphere), o.bounds(m.sphere))
	if d := o.device; d.widening != nil && d.reachInMetres == m.sphere {
		return min(far, d.reach)
	}
	return far
}

// span bounds the distance between two objects wherever they are: by their
// rectangles, and by how far each can be from where it was measured. The second
// serves lines, polygons, the spheroid and the reachability circle.
func (m metric) span(a, b *object, last measurement) (near, far float64) {
	if !a.loose() && !b.loose() {
		return last.distance - last.margin, last.distance + last.margin
	}
	near, far = m.between(a.bounds(m.sphere), b.bounds(m.sphere))
	doubt := last.margin + last.distance*roundingError + m.spread(a) + m.spread(b)
	return max(near, last.distance-doubt), min(far, last.distance+doubt)
}

// comparable reports whether Go may judge the two at all.
func (m metric) comparable(a, b *object) bool {
	if a.srid != b.srid || !a.regular() || !b.regular() {
		return false
	}
	return !m.sphere || (a.srid == spatial.WGS84 || a.srid == 0) && a.onEarth() && b.onEarth()
}

func (o *object) onEarth() bool {
	if o.body == nil {
		return earth.ContainsPoint(o.x, o.y)
	}
	return earth.Contains(o.body.bounds)
}

// test applies the watch's predicate to two last positions. It is never Unsure:
// it asks PostGIS instead, and fails the watch if PostGIS does.
func (w *Watch) test(a, b *object) spatial.Verdict {
	if verdict := w.testInGo(a, b); verdict != spatial.Unsure {
		return verdict
	}
	if w.err != nil {
		return spatial.No
	}
	e := w.engine
	e.stats.OracleCalls++
	var yes bool
	var err error
	if first, second := a.encode(&e.points[0]), b.encode(&e.points[1]); w.Kind == Range || w.Kind == Join {
		yes, err = e.config.Oracle.Intersects(first, second, w.Geodetic)
	} else {
		yes, err = e.config.Oracle.DWithin(first, second, w.Radius, w.Geodetic)
	}
	if err != nil {
		w.fail(err)
	} else if yes {
		return spatial.Yes
	}
	return spatial.No
}

func (w *Watch) testInGo(a, b *object) spatial.Verdict {
	if !w.trusted || !w.comparable(a, b) {
		return spatial.Unsure
	}
	e := w.engine
	if w.Kind == Range || w.Kind == Join {
		if w.sphere {
			return spatial.GeographyIntersects(w.geometries(a, b))
		}
		return a.operand(&e.points[0]).Intersects(b.operand(&e.points[1]))
	}
	switch {
	case w.sphere && a.body == nil && b.body == nil:
		site := spatial.NewSite(a.x, a.y)
		return site.Within(b.x, b.y, w.Radius, true)
	case w.sphere:
		first, second := w.geometries(a, b)
		return spatial.GeographyDWithin(first, second, w.Radius, true)
	default:
		first, second := w.geometries(a, b)
		return e.config.Dialect.DWithin(first, second, w.Radius)
	}
}

func (w *Watch) geometries(a, b *object) (first, second spatial.Geometry) {
	return spatial.View(a.encode(&w.engine.points[0])), spatial.View(b.encode(&w.engine.points[1]))
}

// measure returns the distance between two last positions.
func (w *Watch) measure(a, b *object) measurement {
	m, ok := w.measureInGo(a, b)
	switch {
	case !ok:
		if m = w.ask(a, b); w.spheroid {
			m.margin = m.distance * spheroidError
		}
	case !w.trusted:
		m.margin += m.distance*1e-9 + math.SmallestNonzeroFloat64
	}
	return m
}

func (w *Watch) measureInGo(a, b *object) (measurement, bool) {
	points := a.body == nil && b.body == nil
	switch {
	case !w.comparable(a, b):
		return measurement{}, false
	case points && !w.sphere:
		return measurement{distance: spatial.PointDistance(a.x, a.y, b.x, b.y)}, true
	case points:
		site := spatial.NewSite(a.x, a.y)
		if !w.spheroid {
			return measurement{site.SphereDistance(b.x, b.y), spatial.EarthMargin}, true
		}
		distance, ok := site.SpheroidDistance(b.x, b.y)
		return measurement{distance, spatial.EarthMargin}, ok
	}
	first, second := w.geometries(a, b)
	if w.sphere {
		distance, ok := spatial.GeographyDistance(first, second, w.spheroid)
		return measurement{distance, edgeMargin}, ok
	}
	distance, ok := w.engine.config.Dialect.Distance(first, second)
	return measurement{distance: distance}, ok
}

// ask has PostGIS compute a <-> b. What has no distance is infinitely far.
func (w *Watch) ask(a, b *object) measurement {
	if w.err == nil {
		e := w.engine
		e.stats.OracleCalls++
		distance, err := e.config.Oracle.Distance(a.encode(&e.points[0]), b.encode(&e.points[1]), w.Geodetic)
		if err != nil {
			w.fail(err)
		} else if distance < math.MaxFloat32 {
			return measurement{distance: distance}
		}
	}
	return measurement{distance: math.MaxFloat64}
}
