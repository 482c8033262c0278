package scalar

import (
	"strconv"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

// typeModHeader is added to the typmods of numeric and the character types.
const typeModHeader = 4

// The layout of a geometry's or geography's typmod.
const (
	typeModM          = 1
	typeModZ          = 2
	typeModShapeShift = 2
	typeModShapeMask  = 0x3f
	typeModSRIDShift  = 8
)

// TypeMod computes the typmod of a type written with modifiers, such as
// numeric(8,2) or geography(Point,4326). It is the second argument of the type's
// length-coercion function, such as numeric(numeric,int4).
func TypeMod(t Type, modifiers []string) (int32, error) {
	const maxLength = 10 << 20
	if len(modifiers) == 0 {
		return -1, nil
	}
	second := 0
	if len(modifiers) > 1 {
		var err error
		if second, err = strconv.Atoi(modifiers[1]); err != nil || len(modifiers) > 2 {
			return -1, ErrInput
		}
	}
	if t == Geometry || t == Geography {
		return spatialTypeMod(t, modifiers[0], second)
	}
	first, err := strconv.Atoi(modifiers[0])
	switch {
	case err != nil || first < 1:
		return -1, ErrInput
	case t == Numeric && first <= maxNumericDigits && second >= 0 && second <= first:
		return int32(first<<16|second) + typeModHeader, nil
	case (t == Varchar || t == Bpchar) && len(modifiers) == 1 && first <= maxLength:
		return int32(first) + typeModHeader, nil
	}
	return -1, ErrUnsupported
}

func spatialTypeMod(t Type, shape string, srid int) (int32, error) {
	if srid == -1 { // GeoAlchemy's way to say "any"
		srid = 0
	}
	if t == Geography && srid == 0 {
		srid = spatial.WGS84
	}
	if !spatial.ValidSRID(int64(srid)) || !isASCII([]byte(shape)) {
		return -1, ErrRange
	}
	for number, name := range shapeNames {
		for suffix, flags := range map[string]int{"": 0, "Z": typeModZ, "M": typeModM, "ZM": typeModZ | typeModM} {
			if strings.EqualFold(shape, name+suffix) {
				return int32(srid<<typeModSRIDShift | number<<typeModShapeShift | flags), nil
			}
		}
	}
	return -1, ErrUnsupported
}

// coerceSpatial passes a value that fits a typmod as it is. PostGIS adapts a few
// that do not, and rejects the rest.
func coerceSpatial(_ *Context, args []Value) (Value, error) {
	g, modifier := args[0].Geometry(), int32(args[1].Int())
	if modifier < 0 {
		return args[0], nil
	}
	srid, shape := modifier>>typeModSRIDShift, spatial.Type(modifier>>typeModShapeShift&typeModShapeMask)
	if srid != 0 && srid != g.SRID() || shape != 0 && shape != g.Type() ||
		g.HasZ() != (modifier&typeModZ != 0) || g.HasM() != (modifier&typeModM != 0) {
		return Null, ErrRange
	}
	return args[0], nil
}
