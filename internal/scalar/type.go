package scalar

import "strings"

// Type is a SQL type that this package can at least pass through.
type Type uint8

// The element types. [Type.Array] gives their arrays.
const (
	// Invalid is a type that cannot be served at all: its text may depend on
	// settings that are not tracked (money, regclass, a composite).
	Invalid Type = iota
	Bool
	Int2
	Int4
	Int8
	Float4
	Float8
	Numeric
	Text
	Varchar
	Bpchar
	Name
	Bytea
	UUID
	// Enum is any enumerated type. See [CheckEnum].
	Enum
	Date
	Time
	Timestamp
	Timestamptz
	// Interval, JSON and JSONB are passed through from rows, in text or binary.
	Interval
	JSON
	JSONB
	Geometry
	Geography
	Box2D
	Box3D
	Spheroid
	// Opaque is passed through as text, which no setting changes.
	Opaque
	// Styled is passed through as text, but only to a session whose settings
	// print it as it was stored.
	Styled

	arrayBit Type = 0x80
)

var typeNames = [...]string{
	Invalid: "invalid", Bool: "bool", Int2: "int2", Int4: "int4", Int8: "int8", Float4: "float4",
	Float8: "float8", Numeric: "numeric", Text: "text", Varchar: "varchar", Bpchar: "bpchar", Name: "name",
	Bytea: "bytea", UUID: "uuid", Enum: "anyenum", Date: "date", Time: "time", Timestamp: "timestamp",
	Timestamptz: "timestamptz", Interval: "interval", JSON: "json", JSONB: "jsonb", Geometry: "geometry",
	Geography: "geography", Box2D: "box2d", Box3D: "box3d", Spheroid: "spheroid", Opaque: "opaque", Styled: "styled",
}

// builtinOIDs holds the fixed OIDs, which the binary form of an array names.
var builtinOIDs = [Styled + 1]uint32{
	Bool: 16, Bytea: 17, Name: 19, Int8: 20, Int2: 21, Int4: 23, Text: 25, JSON: 114, Float4: 700, Float8: 701,
	Bpchar: 1042, Varchar: 1043, Date: 1082, Time: 1083, Timestamp: 1114, Timestamptz: 1184, Interval: 1186,
	Numeric: 1700, UUID: 2950, JSONB: 3802,
}

var typesByName = func() map[string]Type {
	types := map[string]Type{"unknown": Text}
	for t := Bool; t < Opaque; t++ {
		types[typeNames[t]] = t
	}
	for name := range strings.FieldsSeq(`char oid inet cidr macaddr macaddr8 bit varbit timetz tsvector tsquery pg_lsn
		int4range int8range numrange int4multirange int8multirange nummultirange jsonpath hstore citext ltree`) {
		types[name] = Opaque
	}
	for name := range strings.FieldsSeq(`daterange tsrange tstzrange datemultirange tsmultirange tstzmultirange
		point line lseg box path polygon circle`) {
		types[name] = Styled
	}
	return types
}()

// TypeNamed returns the type with this pg_type name ("int4", "_text"), or
// [Invalid]. The caller has checked that the type belongs to pg_catalog or to an
// extension, has looked through domains, and uses [Enum] for an enum.
func TypeNamed(name string) Type {
	if element, ok := strings.CutPrefix(name, "_"); ok {
		return typesByName[element].Array()
	}
	return typesByName[name]
}

// Array returns the type of a one-dimensional array of t. Arrays of types that
// are only passed through are themselves [Opaque] or [Styled].
func (t Type) Array() Type {
	switch t {
	case Invalid, Opaque, Styled:
		return t
	case Geometry, Geography, Box2D, Box3D, Spheroid:
		return Opaque
	default:
		return t | arrayBit
	}
}

// IsArray reports whether t is an array whose elements can be read.
func (t Type) IsArray() bool { return t&arrayBit != 0 }

// Element returns the type of an array's elements.
func (t Type) Element() Type { return t &^ arrayBit }

// Comparable reports whether [Compare] and [AppendKey] take values of t. For
// text, the caller answers for the collation.
func (t Type) Comparable() bool { return t >= Bool && t <= Timestamptz }

// Collatable reports whether the order and equality of t depend on a collation.
func (t Type) Collatable() bool { return t.Element() >= Text && t.Element() <= Name }

// HasBinary reports whether values of t can be sent in binary format.
func (t Type) HasBinary() bool {
	if t.IsArray() {
		return builtinOIDs[t.Element()] != 0
	}
	return t >= Bool && t <= Geography
}

// String returns the type's name in pg_type.
func (t Type) String() string {
	if t.IsArray() {
		return "_" + typeNames[t.Element()]
	}
	return typeNames[t]
}
