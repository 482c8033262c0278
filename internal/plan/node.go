package plan

import "github.com/pgnear/pgnear/internal/scalar"

// Node is an operator. It yields rows by making them current.
type Node interface{ node() }

// One yields once: it is a SELECT without FROM.
type One struct{}

// Scan yields every row of a source.
type Scan struct {
	Source int
	// Selective says that PostgreSQL may have a B-tree for this read, so that
	// only a small table should be scanned for it.
	Selective bool
}

// Lookup yields the rows of a source that have a key.
type Lookup struct {
	Source int
	// Key has a value for each column of the table's key.
	Key []*Expr
	// Many says that Key is one array of values for a key of one column.
	Many bool
}

// Space says how a spatial access path reads coordinates.
type Space uint8

// The spaces.
const (
	// Plane has straight edges, and distances in the coordinates' own unit.
	Plane Space = iota
	// Earth has great circles for edges, and distances in metres.
	Earth
	// EarthBoxes is that of && on geography, which compares boxes in three dimensions.
	EarthBoxes
)

// Window yields at least the rows of a source that lie within Radius of Shape.
// With no Radius, in the Plane, on a geometry column, it yields exactly those
// for which && holds.
type Window struct {
	Source, Column int
	Space          Space
	Shape          *Expr
	// Radius is a number, or nil.
	Radius *Expr
	// Contained says that the condition is a box containment, for which
	// PostGIS's index and its scan disagree on EMPTY rows.
	Contained bool
}

// Nearest yields the rows of a source roughly in order of their distance from
// Origin, and stops once the rest cannot be among those that its Sort keeps.
type Nearest struct {
	Source, Column int
	Space          Space
	Origin         *Expr
	Sort           *Sort
	// Within, if set, is a window that holds every wanted row. When it proves
	// to be a circle around Origin it bounds the traversal, and otherwise it
	// takes the traversal's place.
	Within *Window
}

// Union yields, once each, the rows of several windows on one source.
type Union struct{ Windows []*Window }

// Materialize runs Input, which depends on no outer row, only the first time, and
// yields the same rows again after that.
type Materialize struct {
	Input Node
	Saves State
}

// Join runs Inner for each row of Outer.
type Join struct{ Outer, Inner Node }

// Optional is the nullable side of an outer join: it yields the rows of Input,
// or else once with every source and slot in Nulls set to NULL.
type Optional struct {
	Input Node
	Nulls State
	// Matched is the slot that is true for a row of Input, and else NULL.
	Matched int
}

// Filter yields the rows for which every condition is true.
type Filter struct {
	Input      Node
	Conditions []*Expr
}

// Evaluate computes expressions for each row only to see that none fails, as
// PostgreSQL computes outputs even for rows that a sort or an offset then drops.
type Evaluate struct {
	Input Node
	Exprs []*Expr
}

// Group yields one row of each group, with the aggregates in their slots.
// Without Keys there is always exactly one group.
type Group struct {
	Input      Node
	Keys       []*Expr
	Aggregates []*Aggregate
	Saves      State
}

// Aggregate is one call of an aggregate function.
type Aggregate struct {
	Func *scalar.Aggregate
	// Arg is nil for count(*), and Filter without a FILTER clause.
	Arg, Filter *Expr
	Distinct    bool
	Slot        int
}

// Distinct yields the first row that has each value of Keys.
type Distinct struct {
	Input Node
	Keys  []*Expr
}

// Sort yields the rows of Input in order.
type Sort struct {
	Input Node
	Keys  []SortKey
	Saves State
	// Top, if set, is the Limit that takes this sort's rows, so that only the
	// first few need be kept.
	Top *Limit
	// Distance is set if a Nearest feeds the sort. The first key is this
	// distance, or a function of it that never decreases.
	Distance *Expr
}

// SortKey is one item of ORDER BY. Its value is restored to Slot with each row.
type SortKey struct {
	Expr       *Expr
	Slot       int
	Descending bool
	NullsFirst bool
}

// Limit is LIMIT and OFFSET. Count and Offset are int8, or nil.
type Limit struct {
	Input         Node
	Count, Offset *Expr
}

// State lists the sources and slots that an operator's input sets.
type State struct{ Sources, Slots []int }

func (*One) node()         {}
func (*Scan) node()        {}
func (*Lookup) node()      {}
func (*Window) node()      {}
func (*Nearest) node()     {}
func (*Union) node()       {}
func (*Materialize) node() {}
func (*Join) node()        {}
func (*Optional) node()    {}
func (*Filter) node()      {}
func (*Evaluate) node()    {}
func (*Group) node()       {}
func (*Distinct) node()    {}
func (*Sort) node()        {}
func (*Limit) node()       {}
