package plan

import (
	"slices"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

// Op is the kind of an expression.
type Op uint8

// The kinds of expression.
const (
	OpNull     Op = iota
	OpLiteral     // literal number Index, read as Type, with a minus sign if Negate
	OpParam       // parameter number Index, from 0
	OpFixed       // Text, read as Type: a constant that is the same in every statement
	OpColumn      // Column of the current row of source Index
	OpSlot        // slot number Index
	OpCall        // Func of Args, or Remote if Func is nil or declines
	OpRelabel     // Args[0], as a type with the same representation
	OpAnd         // of all Args
	OpOr          // of all Args
	OpNot         // of Args[0]
	OpIsNull      // of Args[0]
	OpCase        // Args are when, then, when, then, ..., else
	OpCoalesce    // of Args
	OpExtreme     // the greatest of Args, or the least if Negate
	OpArray       // of Args
	OpAny         // Func(Args[0], x) for any x of the array Args[1], or for all if Negate
	OpExists      // whether Query has a row
	OpSubquery    // the value of Query's only row
	OpCollect     // the array of Query's values
)

// Expr is a typed expression. Expressions are immutable, and may be shared.
type Expr struct {
	Op     Op
	Type   scalar.Type
	Args   []*Expr
	Index  int
	Column int
	Negate bool
	Text   string
	// Name is the proname of a call, or says what else it does.
	Name   string
	Func   *scalar.Func
	Remote *Remote
	Query  *Query

	oid       catalog.OID // never a domain's
	collation collation
	uses      inputs
	size      int // nodes, with shared ones counted each time
	// call is set for a call that PostGIS may be asked to compute.
	call *remoteCall
}

// inputs is a set of things that change from row to row. Each source has a bit,
// and so has each operator that sets slots.
type inputs uint64

const maxInputs = 64

func (s inputs) within(other inputs) bool { return s&^other == 0 }

// Constant reports whether e has one value throughout a run.
func (e *Expr) Constant() bool { return e.uses == 0 }

// Any reports whether e or an expression below it, outside subqueries, satisfies f.
func (e *Expr) Any(f func(*Expr) bool) bool {
	return f(e) || slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Any(f) })
}

// newExpr completes e with what follows from its arguments.
func newExpr(e Expr) *Expr {
	e.size = 1
	for _, arg := range e.Args {
		e.uses |= arg.uses
		e.size += arg.size
	}
	return &e
}

func boolean(op Op, args ...*Expr) *Expr {
	return newExpr(Expr{Op: op, Type: scalar.Bool, oid: oidBool, Args: args})
}

func not(e *Expr) *Expr { return boolean(OpNot, e) }

func isNull(e *Expr) *Expr { return boolean(OpIsNull, e) }

func fixedBool(value bool) *Expr {
	e := boolean(OpFixed)
	e.Text = "f"
	if value {
		e.Text = "t"
	}
	return e
}

func (e *Expr) isFixed(text string) bool { return e.Op == OpFixed && e.Text == text }

// like returns an expression of the same type as e.
func (e *Expr) like(op Op, args ...*Expr) *Expr {
	return newExpr(Expr{Op: op, Type: e.Type, oid: e.oid, collation: e.collation, Args: args})
}

// inSlot returns the expression that reads e's value from a slot that owner sets.
func (e *Expr) inSlot(slot int, owner inputs) *Expr {
	s := e.like(OpSlot)
	s.Index, s.uses = slot, owner
	return s
}

// same reports whether a and b have equal values in every statement of the template.
func same(a, b *Expr) bool {
	return a == b || a.Op == b.Op && a.oid == b.oid && a.Index == b.Index && a.Column == b.Column &&
		a.Negate == b.Negate && a.Text == b.Text &&
		a.Name == b.Name && a.Query == b.Query && a.collation == b.collation && sameRemote(a.Remote, b.Remote) &&
		slices.EqualFunc(a.Args, b.Args, same)
}

func sameRemote(a, b *Remote) bool { return a == b || a != nil && b != nil && a.SQL == b.SQL }

// bare looks through casts that change nothing but the type's name.
func (e *Expr) bare() *Expr {
	for e.Op == OpRelabel {
		e = e.Args[0]
	}
	return e
}

func (e *Expr) spatial() bool { return e.Type == scalar.Geometry || e.Type == scalar.Geography }

// conjuncts appends the conditions that must all be true for e to be true.
func conjuncts(list []*Expr, e *Expr) []*Expr {
	if e.Op == OpCoalesce && len(e.Args) == 2 && e.Args[1].isFixed("f") { // IS TRUE
		return conjuncts(list, e.Args[0])
	}
	if e.Op != OpAnd {
		return append(list, e)
	}
	for _, arg := range e.Args {
		list = conjuncts(list, arg)
	}
	return list
}
