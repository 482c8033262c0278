package plan

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
)

// scope is what an expression can name.
type scope struct {
	parent *scope
	// level is the depth of the SELECT, from 1.
	level int
	names namespace
	ctes  []*cte
	// grouping is nil where aggregates are not allowed.
	grouping *grouping
}

// seeing returns s with other columns in view.
func (s *scope) seeing(names namespace) *scope {
	return &scope{parent: s.parent, level: s.level, ctes: s.ctes, names: names}
}

// namespace is what some items of FROM offer.
type namespace struct {
	relations []relation
	// columns are those that need no qualifier, in the order of *.
	columns []column
}

type relation struct {
	// schema is set for a table without an alias.
	schema, name string
	columns      []column
}

type column struct {
	name string
	// bind is called at each mention, since only those need a privilege.
	bind func() *Expr
}

func (n namespace) with(other namespace) namespace {
	return namespace{slices.Concat(n.relations, other.relations), slices.Concat(n.columns, other.columns)}
}

// relationOf returns the namespace of one table or subquery.
func relationOf(schema, name string, columns []column, alias *pg.Alias) namespace {
	if alias != nil {
		schema, name, columns = "", alias.GetAliasname(), renamed(columns, alias.GetColnames())
	}
	return namespace{relations: []relation{{schema, name, columns}}, columns: columns}
}

func renamed(columns []column, aliases []*pg.Node) []column {
	columns = slices.Clone(columns)
	for i, name := range names(aliases) {
		columns[i].name = name
	}
	return columns
}

// findColumn returns the index of the only column with a name, or -1 if there is none.
func findColumn(columns []column, name string) int {
	hasName := func(c column) bool { return c.name == name }
	i := slices.IndexFunc(columns, hasName)
	if i >= 0 && slices.ContainsFunc(columns[i+1:], hasName) {
		panic(refuse(CodeSyntax, "column %s is ambiguous", name))
	}
	return i
}

// relation finds what a qualifier names, and the scope that it is in.
func (s *scope) relation(qualifier []*pg.Node) (relation, *scope) {
	schema, name := splitName(qualifier)
	for ; s != nil; s = s.parent {
		for _, r := range s.names.relations {
			if r.name == name && (schema == "" || r.schema == schema) {
				return r, s
			}
		}
	}
	panic(refuse(CodeSyntax, "%s is no table of the query", name))
}

var systemColumns = []string{"ctid", "xmin", "xmax", "cmin", "cmax", "tableoid"}

func (b *binder) columnRef(n *pg.ColumnRef, s *scope) *Expr {
	fields := n.GetFields()
	qualifier, last := fields[:len(fields)-1], fields[len(fields)-1]
	if last.GetAStar() != nil {
		panic(unsupported("a whole row as a value"))
	}
	name := last.GetString_().GetSval()
	if len(qualifier) > 0 {
		r, home := s.relation(qualifier)
		if i := findColumn(r.columns, name); i >= 0 {
			return b.mention(r.columns[i], home)
		}
	} else if !slices.Contains(systemColumns, name) { // an inner table's would hide an outer alias
		for ; s != nil; s = s.parent {
			if i := findColumn(s.names.columns, name); i >= 0 {
				return b.mention(s.names.columns[i], s)
			}
		}
	}
	panic(refuse(CodeUnsupported, "%s is no ordinary column: system columns and whole rows are not served from memory", name))
}

func (b *binder) mention(c column, home *scope) *Expr {
	e := c.bind()
	b.touched |= e.uses
	b.levelsNamed |= 1 << home.level
	b.spend(e.size)
	return e
}

// bareName returns the name that n is, if it is one with no qualifier.
func bareName(n *pg.Node) (string, bool) {
	fields := n.GetColumnRef().GetFields()
	if len(fields) != 1 || fields[0].GetString_() == nil {
		return "", false
	}
	return fields[0].GetString_().GetSval(), true
}

// outputName is the name that PostgreSQL gives an output that has no alias. A weak
// one gives way to that of a cast around it.
func outputName(node *pg.Node) (name string, strong bool) {
	last := func(nodes []*pg.Node) string { return nodes[len(nodes)-1].GetString_().GetSval() }
	switch n := node.GetNode().(type) {
	case *pg.Node_ColumnRef:
		return last(n.ColumnRef.GetFields()), true
	case *pg.Node_FuncCall:
		return last(n.FuncCall.GetFuncname()), true
	case *pg.Node_AExpr:
		if n.AExpr.GetKind() == pg.A_Expr_Kind_AEXPR_NULLIF {
			return "nullif", true
		}
	case *pg.Node_TypeCast:
		if name, strong = outputName(n.TypeCast.GetArg()); !strong {
			name = last(n.TypeCast.GetTypeName().GetNames())
		}
		return name, strong
	case *pg.Node_CaseExpr:
		if name, strong = outputName(n.CaseExpr.GetDefresult()); !strong {
			name = "case"
		}
		return name, strong
	case *pg.Node_CollateClause:
		return outputName(n.CollateClause.GetArg())
	case *pg.Node_CoalesceExpr:
		return "coalesce", true
	case *pg.Node_AArrayExpr:
		return "array", true
	case *pg.Node_MinMaxExpr:
		if n.MinMaxExpr.GetOp() == pg.MinMaxOp_IS_LEAST {
			return "least", true
		}
		return "greatest", true
	case *pg.Node_SubLink:
		return subLinkName(n.SubLink)
	}
	return "?column?", false
}

func subLinkName(n *pg.SubLink) (name string, strong bool) {
	switch n.GetSubLinkType() {
	case pg.SubLinkType_EXISTS_SUBLINK:
		return "exists", true
	case pg.SubLinkType_ARRAY_SUBLINK:
		return "array", true
	case pg.SubLinkType_EXPR_SUBLINK:
		if name = targetName(n.GetSubselect().GetSelectStmt().GetTargetList()[0].GetResTarget()); name == "" {
			panic(unsupported("a subquery that selects * as one value"))
		}
		return name, true
	default:
		return "?column?", false
	}
}

func targetName(target *pg.ResTarget) string {
	if target.GetName() != "" {
		return target.GetName()
	}
	name, _ := outputName(target.GetVal())
	return name
}
