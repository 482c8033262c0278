package scalar

import (
	"bytes"

	"github.com/pgnear/pgnear/internal/spatial"
)

// reader is one of spatial's readers.
type reader func(dst, input []byte) ([]byte, error)

// read builds a geometry or a geography from input.
func (c *Context) read(t Type, read reader, input []byte) (Value, error) {
	arena, err := read(c.arena, input)
	if err != nil {
		return Null, ErrInput
	}
	v := c.keep(Geometry, arena)
	if t == Geography {
		return c.toGeography(v)
	}
	return v, nil
}

// built returns the value that one of spatial's writers appended to the arena, if it could.
func (c *Context) built(t Type, arena []byte, ok bool) (Value, error) {
	if !ok {
		return Null, ErrUnsupported
	}
	return c.keep(t, arena), nil
}

func (c *Context) toGeography(v Value) (Value, error) {
	arena, ok := spatial.AppendGeography(c.arena, v.Geometry())
	if !ok {
		return Null, ErrRange
	}
	return c.keep(Geography, arena), nil
}

func (c *Context) parseSpatial(t Type, text []byte) (Value, error) {
	switch t {
	case Box2D, Box3D:
		return c.parseBox(t, text)
	case Spheroid:
		return parseSpheroid(text)
	case Geography:
		// Unlike geometry, geography takes hex only with nothing before it.
		if !bytes.HasPrefix(text, []byte("0")) {
			return c.read(t, spatial.AppendFromWKT, text)
		}
	}
	return c.read(t, spatial.AppendFromText, text)
}

// coordinates fails unless every float among args is exact and finite.
func coordinates(args []Value) error {
	for i := range args {
		if args[i].margin != 0 {
			return ErrUnsure
		}
		if args[i].typ == Float8 && !isFinite(args[i].Float()) {
			return ErrRange
		}
	}
	return nil
}

// optionalSRID returns the argument at i, or 0 if the function has none there.
func optionalSRID(args []Value, i int) (int32, error) {
	srid := optionalInt(args, i, 0)
	if !spatial.ValidSRID(srid) {
		return 0, ErrRange
	}
	return int32(srid), nil
}

// constructor adapts a writer of count coordinates and an optional SRID.
func constructor(count int, build func(dst []byte, args []Value, srid int32) []byte) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		srid, err := optionalSRID(args, count)
		if err == nil {
			err = coordinates(args)
		}
		if err != nil {
			return Null, err
		}
		return c.keep(Geometry, build(c.arena, args, srid)), nil
	}
}

func (c *Context) setSRID(v Value, args []Value) (Value, error) {
	srid, err := optionalSRID(args, 1)
	if err != nil || srid == v.Geometry().SRID() {
		return v, err
	}
	return c.keep(Geometry, spatial.AppendWithSRID(c.arena, v.Geometry(), srid)), nil
}

// standardReader is ST_GeomFromText or ST_GeomFromWKB, which warn of an SRID
// inside their input; the latter even if the SRID argument is NULL.
func standardReader(read reader) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		if args[0].IsNull() {
			return Null, nil
		}
		v, err := c.read(Geometry, read, args[0].Bytes())
		if err != nil {
			return Null, err
		}
		if v.Geometry().SRID() != 0 {
			return Null, ErrRange
		}
		if args[len(args)-1].IsNull() {
			return Null, nil
		}
		return c.setSRID(v, args)
	}
}

func expandGeometry(c *Context, args []Value) (Value, error) {
	if err := coordinates(args); err != nil {
		return Null, err
	}
	dx, dy := expansion(args)
	arena, ok := spatial.AppendExpanded(c.arena, args[0].Geometry(), dx, dy)
	return c.built(Geometry, arena, ok)
}

// expansion returns the distances given to ST_Expand, which may be one for both axes.
func expansion(args []Value) (dx, dy float64) {
	return args[1].Float(), args[min(2, len(args)-1)].Float()
}

func envelope(c *Context, args []Value) (Value, error) {
	g := args[0].Geometry()
	rect, ok := g.Rect()
	if !ok || !g.Regular() || g.Type() != spatial.Point && (rect.MinX == rect.MaxX || rect.MinY == rect.MaxY) {
		return Null, ErrUnsupported
	}
	return c.keep(Geometry, spatial.AppendRect(c.arena, rect, g.SRID())), nil
}

// curveToLine knows only that a geometry without curves stays as it is.
func curveToLine(_ *Context, args []Value) (Value, error) {
	if g := args[0].Geometry(); !g.Regular() || g.Type() == spatial.Collection || args[1].margin != 0 {
		return Null, ErrUnsupported
	}
	return args[0], nil
}

func (r registry) addConstructors() {
	r.add("st_makepoint(float8,float8) st_point(float8,float8) st_point(float8,float8,int4)", Geometry,
		constructor(2, func(dst []byte, args []Value, srid int32) []byte {
			return spatial.AppendPoint(dst, args[0].Float(), args[1].Float(), srid)
		}))
	r.add("st_makepoint(float8,float8,float8) st_pointz(float8,float8,float8,int4)", Geometry,
		constructor(3, func(dst []byte, args []Value, srid int32) []byte {
			return spatial.AppendPointZ(dst, args[0].Float(), args[1].Float(), args[2].Float(), srid)
		}))
	r.add("st_makeenvelope(float8,float8,float8,float8,int4)", Geometry,
		constructor(4, func(dst []byte, args []Value, srid int32) []byte {
			corners := spatial.Rect{MinX: args[0].Float(), MinY: args[1].Float(), MaxX: args[2].Float(), MaxY: args[3].Float()}
			return spatial.AppendEnvelope(dst, corners, srid)
		}))
	r.add("st_setsrid(geometry,int4)", Geometry, func(c *Context, args []Value) (Value, error) { return c.setSRID(args[0], args) })
	r.add("st_expand(geometry,float8) st_expand(geometry,float8,float8,float8,float8)", Geometry, expandGeometry)
	r.add("st_envelope(geometry)", Geometry, envelope)
	r.add("st_curvetoline(geometry,float8,int4,int4)", Geometry, curveToLine)
	r.add("st_force2d(geometry)", Geometry, func(c *Context, args []Value) (Value, error) {
		arena, ok := spatial.AppendForce2D(c.arena, args[0].Geometry())
		return c.built(Geometry, arena, ok)
	})

	r.add("st_geomfromtext(text) st_geomfromtext(text,int4) st_geometryfromtext(text) st_geometryfromtext(text,int4)",
		Geometry, standardReader(spatial.AppendFromWKT))
	r.add("st_geomfromwkb(bytea) st_geomfromwkb(bytea,int4)", Geometry, standardReader(spatial.AppendFromWKB)).takesNull = true
	addReader := func(signatures string, t Type, read reader) {
		r.add(signatures, t, func(c *Context, args []Value) (Value, error) { return c.read(t, read, args[0].Bytes()) })
	}
	addReader("geometry(text) st_geomfromewkt(text)", Geometry, spatial.AppendFromText)
	addReader("geometry(bytea) st_geomfromewkb(bytea)", Geometry, spatial.AppendFromWKB)
	addReader("st_geomfromgeojson(text) st_geomfromgeojson(json)", Geometry, spatial.AppendFromGeoJSON)
	addReader("st_geogfromtext(text) st_geographyfromtext(text)", Geography, spatial.AppendFromWKT)
	addReader("geography(bytea) st_geogfromwkb(bytea)", Geography, spatial.AppendFromWKB)

	r.add("geography(geometry)", Geography, func(c *Context, args []Value) (Value, error) { return c.toGeography(args[0]) })
	r.add("geometry(geography)", Geometry, func(_ *Context, args []Value) (Value, error) { return NewSpatial(Geometry, args[0].Bytes()), nil })
	r.add("geometry(geometry,int4,bool)", Geometry, coerceSpatial)
	r.add("geography(geography,int4,bool)", Geography, coerceSpatial)
}
