package engine_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial"
)

// terrain is a part of the world for a model test, with its own way to go wrong.
type terrain struct {
	name     string
	x, y     float64 // the centre
	size     float64 // in units, or in degrees of arc
	grid     float64 // unless 0, coordinates are multiples of it: ties, and points on edges
	geodetic bool
}

var terrains = []terrain{
	{name: "plane", x: 5e5, y: -3e6, size: 1000},
	{name: "grid", size: 12, grid: 1},
	{name: "city", x: 2.35, y: 48.85, size: 0.05, geodetic: true},
	{name: "antimeridian", x: 180, y: -17, size: 2, geodetic: true},
	{name: "pole", y: 89.9, size: 1, geodetic: true},
	{name: "degrees", x: 179, y: 0, size: 8, grid: 1, geodetic: true},
	{name: "globe", y: 20, size: 120, geodetic: true},
}

func (t terrain) srid() int32 {
	if t.geodetic {
		return spatial.WGS84
	}
	return 0
}

// length converts a share of the terrain's size to a watch's units.
func (t terrain) length(share float64) float64 {
	switch {
	case t.geodetic:
		return share * t.size * 111_195
	case t.grid > 0:
		return math.Round(share * t.size)
	}
	return share * t.size
}

// step goes a share of the terrain's size from a place, on a bearing.
func (t terrain) step(x, y, share, bearing float64) (float64, float64) {
	const degree = math.Pi / 180
	sin, cos := math.Sincos(bearing)
	if t.geodetic {
		sinArc, cosArc := math.Sincos(share * t.size * degree)
		sinLat, cosLat := math.Sincos(y * degree)
		up := max(-1, min(1, sinLat*cosArc+cosLat*sinArc*cos))
		x, y = math.Remainder(x+math.Atan2(sin*sinArc, cosLat*cosArc-sinLat*sinArc*cos)/degree, 360), math.Asin(up)/degree
	} else {
		x, y = x+sin*share*t.size, y+cos*share*t.size
	}
	if t.grid > 0 {
		x, y = math.Round(x/t.grid)*t.grid+0, math.Round(y/t.grid)*t.grid+0
	}
	return x, y
}

func (t terrain) place(rng *rand.Rand) (x, y float64) {
	return t.step(t.x, t.y, math.Sqrt(rng.Float64())/2, rng.Float64()*2*math.Pi)
}

func (t terrain) point(x, y float64) []byte { return spatial.AppendPoint(nil, x, y, t.srid()) }

// shape makes a point, a line or a polygon, perhaps concave or with a hole.
func (t terrain) shape(tb testing.TB, rng *rand.Rand) []byte {
	x, y := t.place(rng)
	radius, turn := 0.05+rng.Float64()/5, rng.Float64()
	ring := func(vertices int, least, most float64) string {
		smooth := t
		smooth.grid = 0 // rounding could make a ring cross itself
		list := make([]string, vertices, vertices+1)
		for i := range list {
			vx, vy := smooth.step(x, y, radius*(least+(most-least)*rng.Float64()), turn+2*math.Pi*float64(i)/float64(vertices))
			list[i] = fmt.Sprintf("%v %v", vx, vy)
		}
		return "(" + strings.Join(append(list, list[0]), ",") + ")"
	}
	switch kind := rng.IntN(8); {
	case kind == 0:
		return t.point(x, y)
	case kind == 1:
		return wkt(tb, "SRID=%d;LINESTRING%s", t.srid(), ring(3, 0.5, 1))
	case kind == 2 && !t.geodetic:
		return wkt(tb, "SRID=%d;POLYGON(%s,%s)", t.srid(), ring(8, 0.8, 1), ring(4, 0.3, 0.5))
	case kind <= 5 && !t.geodetic:
		x2, y2 := t.step(x, y, 2*radius+0.1, 0.6+turn/3)
		return spatial.AppendEnvelope(nil, spatial.Rect{MinX: x, MinY: y, MaxX: x2, MaxY: y2}, t.srid())
	default:
		return wkt(tb, "SRID=%d;POLYGON(%s)", t.srid(), ring(4+rng.IntN(20), 0.5, 1))
	}
}
