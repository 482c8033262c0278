package plan

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
)

// expr binds an expression. A NULL or a string constant comes back untyped.
func (b *binder) expr(n *pg.Node, s *scope) *Expr {
	e := b.anyExpr(n, s)
	b.spend(1)
	if e.size > maxNodes {
		b.spend(e.size)
	}
	return e
}

func (b *binder) exprs(nodes []*pg.Node, s *scope) []*Expr {
	list := make([]*Expr, len(nodes))
	for i, n := range nodes {
		list[i] = b.expr(n, s)
	}
	return list
}

func (b *binder) condition(n *pg.Node, s *scope) *Expr {
	return b.coerce(b.expr(n, s), oidBool, assignment)
}

// anyExpr is the allow-list of expressions.
func (b *binder) anyExpr(node *pg.Node, s *scope) *Expr {
	switch n := node.GetNode().(type) {
	case *pg.Node_AConst:
		return b.constant(n.AConst)
	case *pg.Node_ParamRef:
		if i := int(n.ParamRef.GetNumber()) - 1; i >= 0 && i < len(b.params) {
			return b.params[i]
		}
		panic(refuse(CodeSyntax, "a parameter has no value"))
	case *pg.Node_ColumnRef:
		return b.columnRef(n.ColumnRef, s)
	case *pg.Node_TypeCast:
		return b.typeCast(n.TypeCast, s)
	case *pg.Node_FuncCall:
		return b.funcCall(n.FuncCall, s)
	case *pg.Node_AExpr:
		return b.operation(n.AExpr, s)
	case *pg.Node_BoolExpr:
		return b.logic(n.BoolExpr, s)
	case *pg.Node_NullTest:
		return negateIf(n.NullTest.GetNulltesttype() == pg.NullTestType_IS_NOT_NULL, b.nullTest(b.expr(n.NullTest.GetArg(), s)))
	case *pg.Node_BooleanTest:
		return truthTest(n.BooleanTest.GetBooltesttype(), b.condition(n.BooleanTest.GetArg(), s))
	case *pg.Node_CaseExpr:
		return b.caseExpr(n.CaseExpr, s)
	case *pg.Node_CoalesceExpr:
		args := b.unify(b.exprs(n.CoalesceExpr.GetArgs(), s))
		return b.typed(Expr{Op: OpCoalesce, Args: args}, args[0].oid)
	case *pg.Node_MinMaxExpr:
		args := b.unify(b.exprs(n.MinMaxExpr.GetArgs(), s))
		for i, arg := range args {
			args[i] = b.ranked(arg)
		}
		least := n.MinMaxExpr.GetOp() == pg.MinMaxOp_IS_LEAST
		return b.sortable(b.typed(Expr{Op: OpExtreme, Args: args, Negate: least}, args[0].oid), "GREATEST or LEAST")
	case *pg.Node_AArrayExpr:
		elements := b.unify(b.exprs(n.AArrayExpr.GetElements(), s))
		return b.array(elements, elements[0].oid)
	case *pg.Node_CollateClause:
		return b.collate(n.CollateClause, s)
	case *pg.Node_SubLink:
		return b.subLink(n.SubLink, s)
	case *pg.Node_SqlvalueFunction:
		panic(refuse(CodeFunction, "CURRENT_TIMESTAMP, CURRENT_USER and their like are not immutable: pass the value as a parameter"))
	case *pg.Node_RowExpr:
		panic(unsupported("a row value"))
	case *pg.Node_AIndirection:
		panic(unsupported("a subscript or a field of a value"))
	case *pg.Node_GroupingSet, *pg.Node_GroupingFunc:
		panic(unsupported("ROLLUP, CUBE or GROUPING SETS"))
	default:
		panic(unsupported("an XML, SQL/JSON or other special expression"))
	}
}

func negateIf(negate bool, e *Expr) *Expr {
	if negate {
		return not(e)
	}
	return e
}

func (b *binder) nullTest(e *Expr) *Expr {
	if b.typeOf(e.oid).Kind == 'c' { // it looks at the fields
		panic(unsupported("IS NULL on a composite value"))
	}
	return isNull(b.resolved(e))
}

func (b *binder) logic(n *pg.BoolExpr, s *scope) *Expr {
	args := b.coerceAll(b.exprs(n.GetArgs(), s), oidBool, assignment)
	switch n.GetBoolop() {
	case pg.BoolExprType_AND_EXPR:
		return boolean(OpAnd, args...)
	case pg.BoolExprType_OR_EXPR:
		return boolean(OpOr, args...)
	default:
		return not(args[0])
	}
}

func truthTest(test pg.BoolTestType, e *Expr) *Expr {
	switch test {
	case pg.BoolTestType_IS_TRUE, pg.BoolTestType_IS_NOT_TRUE:
		return negateIf(test == pg.BoolTestType_IS_NOT_TRUE, boolean(OpCoalesce, e, fixedBool(false)))
	case pg.BoolTestType_IS_FALSE, pg.BoolTestType_IS_NOT_FALSE:
		return negateIf(test == pg.BoolTestType_IS_NOT_FALSE, boolean(OpCoalesce, not(e), fixedBool(false)))
	default:
		return negateIf(test == pg.BoolTestType_IS_NOT_UNKNOWN, isNull(e))
	}
}

func (b *binder) caseExpr(n *pg.CaseExpr, s *scope) *Expr {
	var subject *Expr
	if n.GetArg() != nil {
		subject = b.resolved(b.expr(n.GetArg(), s))
	}
	results := []*Expr{b.typed(Expr{Op: OpNull}, oidUnknown)} // ELSE weighs first in the choice of type
	if n.GetDefresult() != nil {
		results[0] = b.expr(n.GetDefresult(), s)
	}
	var tests []*Expr
	for _, node := range n.GetArgs() {
		test := b.expr(node.GetCaseWhen().GetExpr(), s)
		if subject != nil {
			test = b.operate("", "=", subject, test)
		}
		tests = append(tests, b.coerce(test, oidBool, assignment))
		results = append(results, b.expr(node.GetCaseWhen().GetResult(), s))
	}
	results = b.unify(results)
	var args []*Expr
	for i, test := range tests {
		args = append(args, test, results[i+1])
	}
	return b.typed(Expr{Op: OpCase, Args: append(args, results[0])}, results[0].oid)
}

func (b *binder) array(elements []*Expr, element catalog.OID) *Expr {
	if b.elementOf(b.typeOf(element)) != nil {
		panic(unsupported("an array of several dimensions"))
	}
	e := b.typed(Expr{Op: OpArray, Args: elements}, b.typeOf(element).Array)
	if !e.Type.IsArray() {
		panic(unsupported("an array of " + b.typeOf(element).Name))
	}
	return e
}

// collate takes only the two collations that exist everywhere, and order by bytes.
func (b *binder) collate(n *pg.CollateClause, s *scope) *Expr {
	schema, name := splitName(n.GetCollname())
	if schema == "" { // collations are not looked for in the temporary schema
		schema = b.SearchPath[slices.IndexFunc(b.SearchPath, func(s string) bool { return !strings.HasPrefix(s, "pg_temp") })]
	}
	if schema != systemSchema || name != "C" && name != "POSIX" {
		panic(errCollation("COLLATE " + name))
	}
	arg := b.expr(n.GetArg(), s)
	if arg.oid == oidUnknown { // its type would come from its context
		panic(unsupported("COLLATE on an untyped constant"))
	}
	e := arg.like(OpRelabel, arg)
	e.collation = collation{oid: oidCCollation, explicit: true}
	return e
}
