package shtree

import (
	"math"

	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// SphereRadius is the radius of PostGIS's sphere, in metres.
	SphereRadius = 6371008.771415059

	radians = math.Pi / 180
)

// World is the box of all longitudes and latitudes.
var World = Box{MinX: -180, MinY: -90, MaxX: 180, MaxY: 90}

// Metric gives lower bounds on the distance from an origin to what a box contains.
//
// Traversals compare keys, which rise with distance and cost no root or trigonometry: the
// squared distance in the plane, and the haversine of the angle on the sphere.
type Metric struct {
	origin spatial.Rect
	sphere bool
	cosLat float64
	slack  float64 // what an exact distance may lose to rounding
}

// Planar returns the metric of the plane, from any point of a rectangle.
func Planar(origin spatial.Rect) Metric {
	size := max(-origin.MinX, origin.MaxX) + max(-origin.MinY, origin.MaxY)
	return Metric{origin: origin, slack: size * 1e-14}
}

// Spherical returns the metric of metres on PostGIS's sphere, from a point in degrees.
func Spherical(lon, lat float64) Metric {
	return Metric{
		origin: spatial.Rect{MinX: lon, MinY: lat, MaxX: lon, MaxY: lat},
		sphere: true, cosLat: math.Cos(lat * radians), slack: 1e-6,
	}
}

// gap returns the distance between two intervals, without a branch.
func gap(low, high float32, from, to float64) float64 {
	below, above := float64(low)-to, from-float64(high)
	return (below + math.Abs(below) + (above + math.Abs(above))) / 2
}

func (m *Metric) key(b *Box) float64 {
	if m.sphere {
		return m.sphereKey(b)
	}
	return m.planarKey(b)
}

func (m *Metric) planarKey(b *Box) float64 {
	dx, dy := gap(b.MinX, b.MaxX, m.origin.MinX, m.origin.MaxX), gap(b.MinY, b.MaxY, m.origin.MinY, m.origin.MaxY)
	return dx*dx + dy*dy
}

// sphereKey takes each term of the haversine formula at its least over the box.
func (m *Metric) sphereKey(b *Box) float64 {
	lat, dLon := m.origin.MinY, m.lonGap(b)
	sinLon, sinLat := sineBelow(dLon*radians/2), sineBelow(gap(b.MinY, b.MaxY, lat, lat)*radians/2)
	return sinLat*sinLat + m.cosLat*leastCosine(b)*sinLon*sinLon
}

// leastCosine is at most the cosine of any latitude in b.
func leastCosine(b *Box) float64 {
	farthest := b.MaxY
	if -b.MinY > farthest {
		farthest = -b.MinY
	}
	if farthest >= 90 {
		return 0
	}
	return sineBelow((90 - float64(farthest)) * radians)
}

// tightKey is sphereKey without its shortcuts, which make a large box seem nearer than it is. That
// is harmless, unless it makes a traversal miss on a chunk that it does not need.
func (m *Metric) tightKey(b *Box) float64 {
	if !m.sphere || !b.Overlaps(World) {
		return m.key(b)
	}
	lat, dLon := m.origin.MinY*radians, m.lonGap(b)*radians
	haversine := func(to float64) float64 {
		sinLat, sinLon := math.Sin((to-lat)/2), math.Sin(dLon/2)
		return sinLat*sinLat + m.cosLat*max(0, math.Cos(to))*sinLon*sinLon
	}
	// The nearest point is on the nearer meridian: where a great circle meets it squarely, or at an end.
	south, north := float64(max(b.MinY, -90))*radians, float64(min(b.MaxY, 90))*radians
	foot := math.Atan2(math.Sin(lat), m.cosLat*math.Cos(dLon))
	return min(haversine(south), haversine(north), haversine(max(south, min(foot, north)))) * (1 - 1e-9)
}

// lonGap returns the degrees of longitude from the origin to b, the shorter way round.
func (m *Metric) lonGap(b *Box) float64 {
	lon := m.origin.MinX
	direct := gap(b.MinX, b.MaxX, lon, lon)
	if 2*direct+float64(b.MaxX-b.MinX) < 359 {
		return direct
	}
	return min(direct, gap(b.MinX, b.MaxX, lon-360, lon-360), gap(b.MinX, b.MaxX, lon+360, lon+360))
}

// sineBelow is at most sin x for x from 0 to π/2, and never falls as x rises: it is the Taylor
// series cut after a negative term, and held level where that would turn down.
func sineBelow(x float64) float64 {
	if x > 1.568 {
		x = 1.568
	}
	s := x * x
	return x * (1 - s*(1.0/6-s*(1.0/120-s*(1.0/5040))))
}

const relativeSlack = 1e-12

// distance turns a key into a lower bound on the distance.
func (m *Metric) distance(key float64) float64 {
	d := math.Sqrt(key)
	switch {
	case !m.sphere:
	case d < 1e-3: // the series then falls short by less than a tenth of relativeSlack
		d *= 2 * SphereRadius * (1 + key/6)
	default:
		d = 2 * SphereRadius * math.Asin(min(d, 1))
	}
	if d = d*(1-relativeSlack) - m.slack; d > 0 {
		return d
	}
	return 0
}

// limit returns a key above that of every box whose bound is at most distance.
func (m *Metric) limit(distance float64) float64 {
	d := (distance + m.slack) * (1 + 2*relativeSlack)
	if m.sphere {
		if d >= math.Pi*SphereRadius {
			return math.Inf(1)
		}
		d = math.Sin(d / (2 * SphereRadius))
	}
	return d * d
}

// Around returns boxes that together intersect every box whose bound is at most distance, or
// very nearly so on the sphere. The second is rtree.Nothing() unless they cross the antimeridian.
func (m *Metric) Around(distance float64) [2]Box {
	o := m.origin
	d := (distance + 2*m.slack) * (1 + 4*relativeSlack)
	if !m.sphere {
		return [2]Box{rtree.Around(o.MinX-d, o.MinY-d, o.MaxX+d, o.MaxY+d), rtree.Nothing()}
	}
	dLat := 1.02 * d / SphereRadius / radians
	dLon := 180.0
	if farthest := math.Abs(o.MinY) + dLat; farthest < 89 && dLat < 20 {
		dLon = math.Pi / 2 * dLat / math.Cos(farthest*radians)
		if dLon < 20 {
			dLon /= 1.5 // over so short an arc the sine is nearly the angle
		}
	}
	south, north := max(o.MinY-dLat, -90), min(o.MinY+dLat, 90)
	west, east := o.MinX-dLon, o.MinX+dLon
	switch {
	case dLon >= 180:
		return [2]Box{rtree.Around(-180, south, 180, north), rtree.Nothing()}
	case west < -180:
		return [2]Box{rtree.Around(-180, south, east, north), rtree.Around(west+360, south, 180, north)}
	case east > 180:
		return [2]Box{rtree.Around(west, south, 180, north), rtree.Around(-180, south, east-360, north)}
	}
	return [2]Box{rtree.Around(west, south, east, north), rtree.Nothing()}
}

// Clearance returns a distance below the bound of every box that does not intersect region,
// in the plane. It is 0 unless the origin lies inside region.
func (m *Metric) Clearance(region Box) float64 {
	o, r := m.origin, region.Rect()
	inside := max(0, min(o.MinX-r.MinX, o.MinY-r.MinY, r.MaxX-o.MaxX, r.MaxY-o.MaxY))
	return m.distance(inside*inside) * (1 - relativeSlack)
}

// Scale returns about how many units of distance one unit of the coordinates is.
func (m *Metric) Scale() float64 {
	if m.sphere {
		return SphereRadius * radians
	}
	return 1
}
