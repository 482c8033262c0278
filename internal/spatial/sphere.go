package spatial

import "math"

// vector is a direction from the centre of the earth: x to longitude 0 on the
// equator, y to longitude 90, z to the north pole.
type vector [3]float64

func (v vertex) vector() vector {
	sinLon, cosLon := math.Sincos(radians(v.x))
	sinLat, cosLat := math.Sincos(radians(v.y))
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

func (v vector) vertex() vertex {
	return vertex{math.Atan2(v[1], v[0]) / degree, math.Atan2(v[2], length(v[0], v[1])) / degree}
}

func (v vector) dot(o vector) float64 { return v[0]*o[0] + v[1]*o[1] + v[2]*o[2] }

func (v vector) norm() float64 { return math.Sqrt(v.dot(v)) }

func (v vector) cross(o vector) vector {
	return vector{v[1]*o[2] - v[2]*o[1], v[2]*o[0] - v[0]*o[2], v[0]*o[1] - v[1]*o[0]}
}

// plus returns v + k·o.
func (v vector) plus(k float64, o vector) vector {
	return vector{v[0] + k*o[0], v[1] + k*o[1], v[2] + k*o[2]}
}

func (v vector) unit() vector { return vector{}.plus(1/v.norm(), v) }

// chord is the straight distance, which orders points as the arc does.
func (v vector) chord(o vector) float64 { return v.plus(-1, o).norm() }

// nearestOnArc returns the point of the shorter great-circle arc from a to b
// that is nearest to p, if that is not one of its ends.
func nearestOnArc(a, b, p vector) (vector, bool) {
	normal := a.cross(b.plus(-1, a))
	if normal.cross(a).dot(p) <= 0 || b.cross(normal).dot(p) <= 0 {
		return vector{}, false
	}
	normal = normal.unit()
	return p.plus(-normal.dot(p), normal).unit(), true
}

// hasAntipodalEdge reports whether an edge joins points so nearly opposite that
// its course is ill defined. PostGIS refuses some of these.
func hasAntipodalEdge(g Geometry) bool {
	for w := g.walk(); w.next(); {
		for i := 1; i < w.count; i++ {
			a, b := w.at(i-1), w.at(i)
			if math.Abs(a.y+b.y) < 1 && a.vector().dot(b.vector()) < -0.9999 {
				return true
			}
		}
	}
	return false
}
