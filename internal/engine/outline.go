package engine

import (
	"math"

	"github.com/pgnear/pgnear/internal/engine/internal/room"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// arcTolerance is how far, in degrees, a straight piece may stray from a great
	// circle: about 10 cm, or more for a long edge so that pieces stay few.
	arcTolerance         = 1e-6
	relativeArcTolerance = 1e-4
	// Beyond polarLatitude meridians crowd together, and a piece blocks all longitudes.
	polarLatitude = 89
)

// outline covers the edges of a shape with padded straight segments. On either side
// of them ST_Intersects with a point cannot change.
type outline []room.Segment

func (s *shape) outline(geodetic bool) outline {
	b, which := s.body, 0
	if geodetic {
		which = 1
	}
	if b.outlines == nil {
		b.outlines = new([2]outline)
	}
	if b.outlines[which] == nil {
		b.outlines[which] = b.trace(geodetic)
	}
	return b.outlines[which]
}

func (b *body) trace(geodetic bool) outline {
	r := b.bounds
	if b.regular && (!geodetic || earth.Contains(r)) {
		var edges outline
		pad := roundingError * max(-r.MinX, -r.MinY, r.MaxX, r.MaxY, 1e-100)
		spatial.View(b.ewkb).Edges(func(x1, y1, x2, y2 float64) {
			if geodetic {
				length := math.Hypot(math.Remainder(x2-x1, 360), y2-y1)
				edges.addArc(x1, y1, x2, y2, max(arcTolerance, length*relativeArcTolerance), 0)
			} else {
				edges = append(edges, room.Segment{X1: x1, Y1: y1, X2: x2, Y2: y2, Pad: pad})
			}
		})
		return edges
	}
	if geodetic {
		r = earth
	}
	// Where the edges are unknown, they may be anywhere in the box.
	x, y := r.MinX/2+r.MaxX/2, r.MinY/2+r.MaxY/2
	return outline{{X1: x, Y1: y, X2: x, Y2: y, Pad: max(r.MaxX-r.MinX, r.MaxY-r.MinY) * 0.51}}
}

// addArc halves a great-circle edge until each piece is nearly straight.
func (o *outline) addArc(lon1, lat1, lon2, lat2, tolerance float64, depth int) {
	east := math.Remainder(lon2-lon1, 360)
	lon, lat, length := arcMiddle(lon1, lat1, lon2, lat2)
	if length > 179 {
		*o = append(*o, room.Segment{Pad: 360}) // between antipodes any way is as short
		return
	}
	if north := math.Abs(lat); north > polarLatitude && length < 0.01 || depth > 24 {
		*o = append(*o, room.Segment{X1: -180, Y1: lat, X2: 180, Y2: lat, Pad: length + arcTolerance})
		return
	}
	stray := math.Hypot(math.Remainder(lon-lon1-east/2, 360), lat-(lat1+lat2)/2)
	// A piece of over a degree can be S-shaped, with its middle on the chord.
	if stray > tolerance/2 || math.Abs(east) > 1 || length > 1 {
		o.addArc(lon1, lat1, lon, lat, tolerance, depth+1)
		o.addArc(lon, lat, lon2, lat2, tolerance, depth+1)
		return
	}
	piece := room.Segment{X1: lon1, Y1: lat1, X2: lon1 + east, Y2: lat2, Pad: tolerance}
	for _, turn := range [...]float64{0, -360, 360} {
		shifted := piece
		shifted.X1, shifted.X2 = piece.X1+turn, piece.X2+turn
		if b := shifted.Bounds(); b.MinX <= 180 && b.MaxX >= -180 {
			*o = append(*o, shifted)
		}
	}
}

// arcMiddle returns the middle and the length of a great-circle edge, in degrees.
func arcMiddle(lon1, lat1, lon2, lat2 float64) (lon, lat, length float64) {
	unit := func(lon, lat float64) (x, y, z float64) {
		sinLon, cosLon := math.Sincos(lon * radiansInDegree)
		sinLat, cosLat := math.Sincos(lat * radiansInDegree)
		return cosLat * cosLon, cosLat * sinLon, sinLat
	}
	x1, y1, z1 := unit(lon1, lat1)
	x2, y2, z2 := unit(lon2, lat2)
	flat := math.Hypot(x1+x2, y1+y2)
	half := math.Atan2(math.Hypot(math.Hypot(x1-x2, y1-y2), z1-z2), math.Hypot(flat, z1+z2))
	return math.Atan2(y1+y2, x1+x2) / radiansInDegree, math.Atan2(z1+z2, flat) / radiansInDegree, 2 * half / radiansInDegree
}

// misses reports whether no edge, with its padding multiplied by margin, meets r,
// which holds the point (x, y).
func (o outline) misses(x, y float64, r Rect, margin float64) bool {
	local := room.Rect{MinX: r.MinX - x, MinY: r.MinY - y, MaxX: r.MaxX - x, MaxY: r.MaxY - y}
	for _, s := range o {
		if (room.Segment{X1: s.X1 - x, Y1: s.Y1 - y, X2: s.X2 - x, Y2: s.Y2 - y, Pad: s.Pad * margin}).Touches(local) {
			return false
		}
	}
	return true
}
