package scalar

import (
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

// shapeNames is indexed by spatial.Type; 0 stands for any type.
var shapeNames = [...]string{
	"Geometry", "Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection",
}

// The digits that ST_AsText prints by default, and the most that are handled.
const (
	defaultTextDigits = 15
	maxTextDigits     = 100
)

// The options of ST_AsGeoJSON that are handled.
const (
	geoJSONPlain      = 0
	geoJSONForeignCRS = 8 // name the CRS unless it is WGS 84
)

// ordinate returns a point's X, Y or Z, which is NULL if it has none.
func ordinate(get func(spatial.Geometry) (float64, bool)) evalFunc {
	return func(_ *Context, args []Value) (Value, error) {
		g := args[0].Geometry()
		if g.Type() != spatial.Point || !g.Regular() {
			return Null, ErrRange
		}
		f, ok := get(g)
		if !ok {
			return Null, nil
		}
		if !isFinite(f) {
			return Null, ErrUnsupported
		}
		return NewFloat8(f), nil
	}
}

func textWriter(write func(dst []byte, g spatial.Geometry, digits int) ([]byte, bool)) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		digits := optionalInt(args, 1, defaultTextDigits)
		if digits < 0 || digits > maxTextDigits {
			return Null, ErrUnsupported
		}
		arena, ok := write(c.arena, args[0].Geometry(), int(digits))
		return c.built(Text, arena, ok)
	}
}

// asGeoJSON handles what needs no name from spatial_ref_sys.
func asGeoJSON(c *Context, args []Value) (Value, error) {
	g, digits, options := args[0].Geometry(), args[1].Int(), args[2].Int()
	plain := options == geoJSONPlain || options == geoJSONForeignCRS && (g.SRID() == 0 || g.SRID() == spatial.WGS84)
	if !plain || digits < 0 || digits > maxTextDigits {
		return Null, ErrUnsupported
	}
	arena, ok := spatial.AppendGeoJSON(c.arena, g, int(digits), "")
	return c.built(Text, arena, ok)
}

// littleEndian guards a WKB writer against its optional byte order.
func littleEndian(write func(c *Context, v Value) Value) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		if len(args) > 1 && string(args[1].Bytes()) != "NDR" && string(args[1].Bytes()) != "ndr" {
			return Null, ErrUnsupported
		}
		return write(c, args[0]), nil
	}
}

// shapeName returns a function that names a geometry's type in one of PostGIS's spellings.
func shapeName(spell func(name string) string) evalFunc {
	var names [len(shapeNames)][]byte
	for i, name := range shapeNames {
		names[i] = []byte(spell(name))
	}
	return func(_ *Context, args []Value) (Value, error) {
		g := args[0].Geometry()
		if int(g.Type()) >= len(names) || g.HasM() {
			return Null, ErrUnsupported
		}
		return NewText(names[g.Type()]), nil
	}
}

func (r registry) addAccessors() {
	r.add("st_x(geometry)", Float8, ordinate(func(g spatial.Geometry) (float64, bool) {
		x, _, ok := g.XY()
		return x, ok
	}))
	r.add("st_y(geometry)", Float8, ordinate(func(g spatial.Geometry) (float64, bool) {
		_, y, ok := g.XY()
		return y, ok
	}))
	r.add("st_z(geometry)", Float8, ordinate(spatial.Geometry.Z))
	r.add("st_srid(geometry) st_srid(geography)", Int4, func(_ *Context, args []Value) (Value, error) {
		return NewInt(Int4, int64(args[0].Geometry().SRID())), nil
	})
	r.add("st_isempty(geometry)", Bool, func(_ *Context, args []Value) (Value, error) {
		if !args[0].Geometry().Regular() {
			return Null, ErrUnsupported
		}
		return NewBool(args[0].Geometry().IsEmpty()), nil
	})
	r.add("geometrytype(geometry) geometrytype(geography)", Text, shapeName(strings.ToUpper))
	r.add("st_geometrytype(geometry)", Text, shapeName(func(name string) string { return "ST_" + name }))

	r.add("st_astext(geometry) st_astext(geometry,int4) st_astext(geography) st_astext(geography,int4)", Text, textWriter(spatial.AppendWKT))
	r.add("st_asewkt(geometry) st_asewkt(geometry,int4) st_asewkt(geography) st_asewkt(geography,int4)", Text, textWriter(spatial.AppendEWKT))
	r.add("st_asgeojson(geometry,int4,int4) st_asgeojson(geography,int4,int4)", Text, asGeoJSON)
	r.add("st_asbinary(geometry) st_asbinary(geometry,text) st_asbinary(geography) st_asbinary(geography,text)", Bytea,
		littleEndian(func(c *Context, v Value) Value { return c.keep(Bytea, spatial.AppendWKB(c.arena, v.Geometry())) }))
	r.add("st_asewkb(geometry) st_asewkb(geometry,text) bytea(geometry) bytea(geography)", Bytea,
		littleEndian(func(_ *Context, v Value) Value { return ofBytes(Bytea, v.Bytes()) }))
	r.add("st_ashexewkb(geometry) st_ashexewkb(geometry,text)", Text,
		littleEndian(func(c *Context, v Value) Value { return c.keep(Text, spatial.AppendHex(c.arena, v.Geometry())) }))
}
