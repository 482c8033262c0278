package plan

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

// operation binds an operator, or one of the constructs that PostgreSQL defines by operators.
func (b *binder) operation(n *pg.A_Expr, s *scope) *Expr {
	schema, name := splitName(n.GetName())
	var left *Expr
	if n.GetLexpr() != nil {
		left = b.expr(n.GetLexpr(), s)
	}
	switch kind := n.GetKind(); kind {
	case pg.A_Expr_Kind_AEXPR_OP, pg.A_Expr_Kind_AEXPR_LIKE, pg.A_Expr_Kind_AEXPR_ILIKE, pg.A_Expr_Kind_AEXPR_SIMILAR:
		return b.operate(schema, name, left, b.expr(n.GetRexpr(), s))

	case pg.A_Expr_Kind_AEXPR_OP_ANY, pg.A_Expr_Kind_AEXPR_OP_ALL:
		return b.quantify(schema, name, left, b.expr(n.GetRexpr(), s), kind == pg.A_Expr_Kind_AEXPR_OP_ALL)

	case pg.A_Expr_Kind_AEXPR_IN:
		return b.inList(name, left, n.GetRexpr().GetList().GetItems(), s)

	case pg.A_Expr_Kind_AEXPR_DISTINCT, pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return negateIf(kind == pg.A_Expr_Kind_AEXPR_DISTINCT, b.notDistinct(left, b.expr(n.GetRexpr(), s)))

	case pg.A_Expr_Kind_AEXPR_NULLIF:
		test, operands := b.equality(left, b.expr(n.GetRexpr(), s))
		e := operands[0].like(OpCase, test, operands[0].like(OpNull), operands[0])
		if e.Type.Collatable() {
			e.collation = commonCollation(operands)
		}
		return e

	case pg.A_Expr_Kind_AEXPR_BETWEEN, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN:
		bounds := b.exprs(n.GetRexpr().GetList().GetItems(), s)
		return b.between(left, bounds[0], bounds[1], kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN)

	case pg.A_Expr_Kind_AEXPR_BETWEEN_SYM:
		bounds := b.exprs(n.GetRexpr().GetList().GetItems(), s)
		return boolean(OpOr, b.between(left, bounds[0], bounds[1], false), b.between(left, bounds[1], bounds[0], false))

	case pg.A_Expr_Kind_AEXPR_NOT_BETWEEN_SYM:
		bounds := b.exprs(n.GetRexpr().GetList().GetItems(), s)
		return boolean(OpAnd, b.between(left, bounds[0], bounds[1], true), b.between(left, bounds[1], bounds[0], true))

	default:
		panic(unsupported("operator " + name))
	}
}

func (b *binder) between(e, low, high *Expr, outside bool) *Expr {
	if outside {
		return boolean(OpOr, b.operate("", "<", e, low), b.operate("", ">", e, high))
	}
	return boolean(OpAnd, b.operate("", ">=", e, low), b.operate("", "<=", e, high))
}

// equality returns left = right, and the operands as that operator takes them.
func (b *binder) equality(left, right *Expr) (test *Expr, operands []*Expr) {
	c := b.operator("", "=", left, right.oid)
	operands = b.arguments(c, []*Expr{left, right})
	return b.apply(c.function, operands), operands
}

func (b *binder) notDistinct(left, right *Expr) *Expr {
	switch {
	case right.Op == OpNull && right.oid == oidUnknown:
		return isNull(b.resolved(left))
	case left.Op == OpNull && left.oid == oidUnknown:
		return isNull(b.resolved(right))
	}
	test, operands := b.equality(left, right)
	return boolean(OpCoalesce, test, boolean(OpAnd, isNull(operands[0]), isNull(operands[1])))
}

// inList binds IN, whose operator is =, or NOT IN, whose operator is <>. As in
// PostgreSQL, the items that name no column of this query are compared as one
// array of their common type, and the others one by one.
func (b *binder) inList(name string, left *Expr, items []*pg.Node, s *scope) *Expr {
	var all, withColumns, others []*Expr
	for _, item := range items {
		named := b.levelsNamed
		b.levelsNamed = 0
		e := b.expr(item, s)
		if all = append(all, e); b.levelsNamed&(1<<s.level) != 0 {
			withColumns = append(withColumns, e)
		} else {
			others = append(others, e)
		}
		b.levelsNamed |= named
	}

	var tests []*Expr
	if oid, ok := b.commonType(slices.Insert(slices.Clone(others), 0, left)); ok && len(others) > 1 && b.typeOf(oid).Array != 0 {
		tests = append(tests, b.quantify("", name, left, b.array(b.coerceAll(others, oid, implicit), oid), name != "="))
		all = withColumns
	}
	for _, item := range all {
		tests = append(tests, b.operate("", name, left, item))
	}
	switch {
	case len(tests) == 1:
		return tests[0]
	case name == "=":
		return boolean(OpOr, tests...)
	default:
		return boolean(OpAnd, tests...)
	}
}

// quantify binds "left op ANY (list)", or ALL.
func (b *binder) quantify(schema, name string, left, list *Expr, all bool) *Expr {
	element := b.typed(Expr{Op: OpNull}, oidUnknown)
	if list.oid != oidUnknown {
		if !list.Type.IsArray() {
			panic(unsupported("ANY, ALL or IN over " + b.typeOf(list.oid).Name))
		}
		element = b.typed(Expr{Op: OpNull}, b.typeOf(list.oid).Elem)
	}
	c := b.operator(schema, name, left, element.oid)
	anyElement, _ := b.anyElement(c.params, []catalog.OID{left.oid, element.oid})
	left = b.ranked(b.coerce(left, b.concrete(c.params[0], anyElement), implicit))
	elementType := b.typeOf(b.concrete(c.params[1], anyElement))
	list = b.ranked(b.coerce(list, elementType.Array, implicit))

	element = b.typed(Expr{Op: OpNull}, elementType.OID)
	element.collation = list.collation
	test := b.apply(c.function, []*Expr{left, element})
	if test.Func == nil || test.Type != scalar.Bool || !list.Type.IsArray() {
		panic(unsupported("ANY, ALL or IN with function " + test.Name))
	}
	e := boolean(OpAny, left, list)
	e.Name, e.Func, e.Negate = test.Name, test.Func, all
	return e
}

func (b *binder) subLink(n *pg.SubLink, s *scope) *Expr {
	if b.rowOnly {
		panic(unsupported("a subquery in a filter"))
	}
	var query *Query
	before := b.nodes
	uses := b.outerInputs(func() { query = b.query(n.GetSubselect().GetSelectStmt(), s) })
	complete := func(e *Expr) *Expr {
		e.Query, e.Args, e.uses, e.size = query, nil, uses, b.nodes-before
		e.collation.explicit = false
		return e
	}
	kind := n.GetSubLinkType()
	if kind == pg.SubLinkType_EXISTS_SUBLINK {
		return complete(boolean(OpExists))
	}
	if len(query.Outputs) != 1 {
		panic(unsupported("a row value"))
	}
	output := query.Outputs[0]
	if kind == pg.SubLinkType_EXPR_SUBLINK {
		return complete(output.like(OpSubquery))
	}
	list := complete(b.array(query.Outputs, output.oid))
	list.Op = OpCollect
	switch kind {
	case pg.SubLinkType_ARRAY_SUBLINK:
		return list
	case pg.SubLinkType_ANY_SUBLINK, pg.SubLinkType_ALL_SUBLINK:
		schema, name := "", "="
		if len(n.GetOperName()) > 0 {
			schema, name = splitName(n.GetOperName())
		}
		return b.quantify(schema, name, b.expr(n.GetTestexpr(), s), list, kind == pg.SubLinkType_ALL_SUBLINK)
	default:
		panic(unsupported("this kind of subquery"))
	}
}
