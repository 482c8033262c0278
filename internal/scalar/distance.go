package scalar

import (
	"bytes"
	"regexp"

	"github.com/pgnear/pgnear/internal/spatial"
)

// earthModel is the way in which a function measures on the earth.
type earthModel struct{ spheroid, rounded bool }

// id tells the models apart in an origin.
func (m earthModel) id() uint64 { return 'e' + NewBool(m.spheroid).n<<8 + NewBool(m.rounded).n<<9 }

// measurable fails for operands that PostGIS rejects or treats erratically, and
// reports false if their distance is NULL.
func measurable(a, b spatial.Geometry) (bool, error) {
	if a.SRID() != b.SRID() {
		return false, ErrRange
	}
	if !a.Regular() || !b.Regular() {
		return false, ErrUnsure
	}
	return !a.IsEmpty() && !b.IsEmpty(), nil
}

func planarDistance(c *Context, args []Value) (Value, error) {
	a, b := args[0].Geometry(), args[1].Geometry()
	if distance, ok := c.Dialect.Distance(a, b); ok {
		return NewFloat8(distance), nil
	}
	if ok, err := measurable(a, b); !ok {
		return Null, err
	}
	distance, margin, ok := c.Dialect.ApproximateDistance(a, b)
	if !ok {
		return Null, ErrUnsupported
	}
	return c.newInexact(Float8, distance, margin, mixOrigins('p', args[0].origin(), args[1].origin()), true)
}

func boxDistance(_ *Context, args []Value) (Value, error) {
	a, b := args[0].Geometry(), args[1].Geometry()
	aBox, aOK := a.Box()
	bBox, bOK := b.Box()
	if !aOK || !bOK || !a.Regular() || !b.Regular() {
		return Null, ErrUnsure
	}
	return NewFloat8(aBox.Distance(bBox)), nil
}

func (c *Context) earthDistance(model earthModel, from, to Value) (Value, error) {
	a, b := from.Geometry(), to.Geometry()
	distance, ok := spatial.GeographyDistance(a, b, model.spheroid)
	if !ok {
		if ok, err := measurable(a, b); !ok {
			return Null, err
		}
		return Null, ErrUnsupported
	}
	// Zero is no rounding result for one place, or for shapes known to meet.
	if distance == 0 && (bytes.Equal(from.Bytes(), to.Bytes()) || a.Type() != spatial.Point || b.Type() != spatial.Point) {
		return NewFloat8(0), nil
	}
	return c.earthMetres(model, distance, from.origin(), to.origin()), nil
}

// earthMargin is half of spatial.EarthMargin, rounded up.
var earthMargin = marginAbove(spatial.EarthMargin / 2)

// earthMetres returns a distance that was measured between values with the given origins.
func (c *Context) earthMetres(model earthModel, distance float64, from, to uint64) Value {
	if model.rounded {
		distance = spatial.RoundDistance(distance)
	}
	return c.inexact(Float8, distance, earthMargin, mixOrigins(model.id(), from, to))
}

// lonLatDistance measures between two geometries as if they were geographies.
func (c *Context) lonLatDistance(model earthModel, from, to Value) (Value, error) {
	from, err := c.toGeography(from)
	if err != nil {
		return Null, err
	}
	if to, err = c.toGeography(to); err != nil {
		return Null, err
	}
	return c.earthDistance(model, from, to)
}

func distanceSpheroid(c *Context, args []Value) (Value, error) {
	a, b := args[0].Geometry(), args[1].Geometry()
	_, _, aIsPoint := a.XY()
	_, _, bIsPoint := b.XY()
	if !aIsPoint || !bIsPoint || a.SRID() != b.SRID() {
		return Null, ErrUnsupported
	}
	return c.lonLatDistance(earthModel{spheroid: true}, args[0], args[1])
}

// wgs84Text matches the one spheroid that is computed with, so a spheroid value
// carries no data.
var wgs84Text = regexp.MustCompile(`^SPHEROID\["[\w ]{1,19}", ?6378137(\.0*)?, ?298\.257223563\]$`)

func parseSpheroid(text []byte) (Value, error) {
	if !wgs84Text.Match(text) {
		return Null, ErrUnsupported
	}
	return ofBits(Spheroid, 0), nil
}

func (r registry) addDistances() {
	r.add("st_distance(geometry,geometry) geometry_distance_centroid(geometry,geometry)", Float8, planarDistance)
	r.add("geometry_distance_box(geometry,geometry)", Float8, boxDistance)
	r.add("st_distance(geography,geography,bool)", Float8, func(c *Context, args []Value) (Value, error) {
		return c.earthDistance(earthModel{spheroid: args[2].Bool(), rounded: true}, args[0], args[1])
	}).measure = roundedMetres
	r.add("geography_distance_knn(geography,geography)", Float8, func(c *Context, args []Value) (Value, error) {
		// For other shapes PostGIS measures in another way than ST_Distance does.
		if args[0].Geometry().Type() != spatial.Point || args[1].Geometry().Type() != spatial.Point {
			return Null, ErrUnsupported
		}
		return c.earthDistance(earthModel{}, args[0], args[1])
	}).measure = sphericalMetres
	r.add("st_distancesphere(geometry,geometry)", Float8, func(c *Context, args []Value) (Value, error) {
		return c.lonLatDistance(earthModel{rounded: true}, args[0], args[1])
	})
	r.add("st_distancespheroid(geometry,geometry,spheroid)", Float8, distanceSpheroid)
}
