package catalog

// Origin says who made a function, operator, type or cast.
type Origin uint8

// The origins. Only the first two are known to behave as pgnear assumes.
const (
	BuiltIn Origin = iota
	PostGIS
	OtherExtension
	User
)

// Function is a row of pg_proc.
type Function struct {
	OID          OID
	Schema, Name string
	Origin       Origin
	// ArgTypes and ArgNames cover the input arguments. ArgNames is empty if none has a name.
	ArgTypes []OID
	ArgNames []string
	// Defaults are the SQL expressions of the last len(Defaults) arguments, such as "9" or "true".
	Defaults []string
	// Variadic is the element type of the last argument if that is variadic, or else 0.
	Variadic   OID
	Result     OID
	ReturnsSet bool
	Kind       byte // 'f' function, 'a' aggregate, 'w' window, 'p' procedure
	Volatility byte // 'i' immutable, 's' stable, 'v' volatile
	Strict     bool
	// Public means that every role may execute it.
	Public bool
}

// Operator is a row of pg_operator. Left is 0 for a prefix operator.
type Operator struct {
	OID                 OID
	Schema, Name        string
	Origin              Origin
	Left, Right, Result OID
	Function            *Function
}

// Type is a row of pg_type. The row types of tables and views are not held.
type Type struct {
	OID          OID
	Schema, Name string
	Origin       Origin
	Kind         byte // 'b' base, 'd' domain, 'e' enum, 'p' pseudo, 'r' range, 'm' multirange, 'c' composite
	Category     byte // pg_type.typcategory
	Preferred    bool
	Length       int16
	// Elem is an array's element type, Array the type of arrays of this one, and Base a domain's base type; or 0.
	Elem, Array, Base OID
	// Labels are an enum's, in sort order.
	Labels []string
}

// Cast is a row of pg_cast.
type Cast struct {
	From, To OID
	Origin   Origin
	Context  byte      // 'i' implicit, 'a' assignment, 'e' explicit
	Method   byte      // 'f' function, 'b' binary, 'i' through text
	Function *Function // nil unless Method is 'f'
}

// objects holds the functions, operators, types and casts of a database.
type objects struct {
	functions     map[string][]*Function
	functionByOID map[OID]*Function
	operators     map[string][]*Operator
	types         map[string][]*Type
	typeByOID     map[OID]*Type
	casts         map[[2]OID]*Cast
}
