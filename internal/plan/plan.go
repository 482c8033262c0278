package plan

import (
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/lex"
)

// Input is one SELECT that PostgreSQL has accepted in a Describe.
type Input struct {
	Catalog *catalog.Snapshot
	// SearchPath is the connection's current_schemas(true).
	SearchPath []string
	SQL        string
	// Literals are those of SQL, in order.
	Literals []lex.Literal
	// ParamTypes and ResultTypes are from PostgreSQL's description. A nil
	// ResultTypes is not checked.
	ParamTypes, ResultTypes []catalog.OID
}

// Plan says how to answer every statement of a template. It is immutable.
type Plan struct {
	// Tables are the cached tables that the statement names, each once.
	Tables []*catalog.Table
	// Columns lists, for each of Tables, the columns that the role must be allowed to read.
	Columns [][]int
	// Pinned lists, in order, the literals that must have the same text in any
	// other statement that this plan is used for.
	Pinned []int

	Catalog *catalog.Snapshot
	Query   *Query
	Sources []Source
	// Slots is the number of slots.
	Slots int
	// Literals and Params are how many of each a statement has.
	Literals, Params int
	// Constants must be computed at each run, even if no row needs them:
	// PostgreSQL would report an error in any of them.
	Constants []*Expr
	// Assumptions are constant conditions on which the plan's shape rests.
	Assumptions []*Expr
	// Checks must hold at each run.
	Checks []Check
}

// Source is one mention of a table.
type Source struct {
	Table int // index in Plan.Tables
}

// Query is a SELECT or a subquery: the rows that Root yields, seen through Outputs.
type Query struct {
	Root    Node
	Outputs []*Expr
}

// Check records a spatial call that raises an error on mixed SRIDs or a negative
// radius. Whether PostGIS reaches the error depends on its plan, so the
// statement is forwarded if any row could raise it, near or not.
type Check struct {
	// A and B are each a spatial column or a constant, or nil if neither.
	A, B *Expr
	// Radius is a constant, or nil.
	Radius *Expr
	// Space is Earth if the operands are geography, or are cast to it.
	Space Space
	// NoEmpty says that the call has an odd result for EMPTY, which no index finds.
	NoEmpty bool
}
