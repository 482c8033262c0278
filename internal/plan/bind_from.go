package plan

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

// cte is a query of a WITH clause. It is bound anew at each mention, like a subquery.
type cte struct {
	*pg.CommonTableExpr
	home      *scope
	mentioned bool
}

// withClause adds the queries of WITH to s.
func withClause(n *pg.WithClause, s *scope) {
	if n.GetRecursive() {
		panic(unsupported("WITH RECURSIVE"))
	}
	for _, node := range n.GetCtes() {
		c := &cte{CommonTableExpr: node.GetCommonTableExpr(), home: s.seeing(namespace{})}
		if c.GetCtequery().GetSelectStmt() == nil {
			panic(unsupported("a WITH query that writes"))
		}
		s.ctes = append(slices.Clone(s.ctes), c)
	}
}

func (s *scope) cte(name string) *cte {
	for ; s != nil; s = s.parent {
		for _, c := range s.ctes {
			if c.GetCtename() == name {
				return c
			}
		}
	}
	return nil
}

// fromItem binds one item of FROM. s sees the items to its left, which only a
// LATERAL subquery may name. If keepOrder is set, a subquery may leave its ORDER BY
// to the caller, in block.order.
func (b *binder) fromItem(node *pg.Node, s *scope, keepOrder bool) (namespace, *block) {
	switch n := node.GetNode().(type) {
	case *pg.Node_RangeVar:
		if c := s.cte(n.RangeVar.GetRelname()); c != nil && n.RangeVar.GetSchemaname() == "" {
			c.mentioned = true
			columns, rows := b.derived(c.GetCtequery().GetSelectStmt(), c.home, keepOrder)
			return relationOf("", c.GetCtename(), renamed(columns, c.GetAliascolnames()), n.RangeVar.GetAlias()), rows
		}
		return b.source(b.table(n.RangeVar), n.RangeVar.GetAlias())
	case *pg.Node_RangeSubselect:
		if !n.RangeSubselect.GetLateral() {
			s = s.seeing(namespace{})
		}
		columns, rows := b.derived(n.RangeSubselect.GetSubquery().GetSelectStmt(), s, keepOrder)
		return relationOf("", "", columns, n.RangeSubselect.GetAlias()), rows
	case *pg.Node_JoinExpr:
		return b.join(n.JoinExpr, s)
	case *pg.Node_RangeFunction:
		return b.functionItem(n.RangeFunction, s)
	default:
		panic(unsupported("TABLESAMPLE or a table function"))
	}
}

func (b *binder) table(n *pg.RangeVar) *catalog.Table {
	table := b.Catalog.Resolve(b.SearchPath, n.GetSchemaname(), n.GetRelname())
	switch {
	case table == nil:
		panic(refuse(CodeTable, "%s is not a cached table: see pgnear.cache_table", n.GetRelname()))
	case table.Problem != "":
		panic(refuse(CodeTable, "%s: %s", table, table.Problem))
	case !n.GetInh() && table.Partitioned:
		panic(unsupported("ONLY on a partitioned table"))
	}
	return table
}

// source adds a mention of a table.
func (b *binder) source(table *catalog.Table, alias *pg.Alias) (namespace, *block) {
	p := b.plan
	index := slices.Index(p.Tables, table)
	if index < 0 {
		index = len(p.Tables)
		p.Tables, p.Columns = append(p.Tables, table), append(p.Columns, nil)
	}
	it := &item{table: table, source: len(p.Sources), provides: b.newInput()}
	it.state.Sources = []int{it.source}
	p.Sources = append(p.Sources, Source{Table: index})

	columns := make([]column, len(table.Columns))
	for i := range table.Columns {
		columns[i] = column{name: table.Columns[i].Name, bind: func() *Expr {
			if !slices.Contains(p.Columns[index], i) {
				p.Columns[index] = append(p.Columns[index], i)
			}
			return b.storedColumn(it, i)
		}}
	}
	return relationOf(table.Schema, table.Name, columns, alias), &block{items: []*item{it}}
}

func (b *binder) storedColumn(it *item, i int) *Expr {
	c := &it.table.Columns[i]
	typ := b.typeOf(c.Type)
	e := Expr{Op: OpColumn, Index: it.source, Column: i, Type: b.scalarType(typ), oid: typ.OID, uses: it.provides}
	switch {
	case c.Unstable:
		panic(refuse(CodeUnsupported, "the text of column %s can change while its row does not: leave it out of the query", c.Name))
	case e.Type == scalar.Invalid:
		e.Type = scalar.Styled
	case e.Type.Collatable():
		e.collation.oid = c.Collation.OID
	}
	if e.spatial() != (c.Spatial != catalog.None) {
		panic(unsupported("column " + c.Name + ", of a domain over a spatial type,"))
	}
	return newExpr(e)
}

// derived binds a subquery in FROM.
func (b *binder) derived(stmt *pg.SelectStmt, s *scope, keepOrder bool) ([]column, *block) {
	outputs, rows := b.selection(stmt, s, keepOrder)
	columns := make([]column, len(outputs))
	for i, out := range outputs {
		columns[i] = column{name: out.name, bind: func() *Expr { return asColumn(out.expr) }}
	}
	return columns, rows
}

// asColumn returns e as an outer query sees it, where a COLLATE inside it is no longer explicit.
func asColumn(e *Expr) *Expr {
	if e.collation.explicit {
		e = e.like(OpRelabel, e)
		e.collation.explicit = false
	}
	return e
}

// functionItem binds a function that returns one value, used as a table of one row.
func (b *binder) functionItem(n *pg.RangeFunction, s *scope) (namespace, *block) {
	if n.GetOrdinality() || n.GetIsRowsfrom() || len(n.GetColdeflist()) > 0 || n.GetAlias() == nil {
		panic(unsupported("this function in FROM"))
	}
	e := b.resolved(b.expr(n.GetFunctions()[0].GetList().GetItems()[0], s))
	// A named OUT argument would name the column. Spatial constructors have none.
	if !e.spatial() && len(n.GetAlias().GetColnames()) == 0 {
		panic(unsupported("this function in FROM"))
	}
	value := column{name: n.GetAlias().GetAliasname(), bind: func() *Expr { return asColumn(e) }}
	// PostgreSQL calls it even if nothing names it.
	return relationOf("", "", []column{value}, n.GetAlias()), &block{conditions: []*Expr{boolean(OpOr, isNull(e), fixedBool(true))}}
}

func (b *binder) join(n *pg.JoinExpr, s *scope) (namespace, *block) {
	switch {
	case n.GetJointype() == pg.JoinType_JOIN_FULL:
		panic(unsupported("FULL JOIN"))
	case n.GetIsNatural():
		panic(unsupported("NATURAL JOIN"))
	case n.GetAlias() != nil || n.GetJoinUsingAlias() != nil:
		panic(unsupported("an alias for a whole join"))
	}
	left, leftRows := b.fromItem(n.GetLarg(), s, false)
	right, rightRows := b.fromItem(n.GetRarg(), s.seeing(s.names.with(left)), false)

	var on []*Expr
	if n.GetQuals() != nil {
		on = conjuncts(on, b.condition(n.GetQuals(), s.seeing(left.with(right))))
	}
	var merged []column
	for _, name := range names(n.GetUsingClause()) {
		x := b.mention(left.columns[findColumn(left.columns, name)], s)
		y := b.mention(right.columns[findColumn(right.columns, name)], s)
		on = append(on, b.operate("", "=", x, y))
		pair := b.unify([]*Expr{x, y})
		value := pair[0]
		if n.GetJointype() == pg.JoinType_JOIN_RIGHT {
			value = pair[1]
		} else if x.oid != y.oid && !isInteger(value.Type) { // an inner join may take either side's
			panic(unsupported("USING on columns of different types"))
		}
		merged = append(merged, column{name: name, bind: func() *Expr { return value }})
	}

	switch n.GetJointype() {
	case pg.JoinType_JOIN_LEFT:
		right, rightRows = b.nullable(right, rightRows, on)
	case pg.JoinType_JOIN_RIGHT:
		left, leftRows = b.nullable(left, leftRows, on)
	default:
		rightRows.conditions = append(rightRows.conditions, on...)
	}
	joined := left.with(right)
	joined.columns = slices.Concat(merged, slices.DeleteFunc(joined.columns, func(c column) bool {
		return findColumn(merged, c.name) >= 0
	}))
	leftRows.add(rightRows)
	return joined, leftRows
}

func isInteger(t scalar.Type) bool { return t >= scalar.Int2 && t <= scalar.Int8 }

// nullable makes one side of an outer join, with the join's conditions, into an
// item that yields at least one row for each row of the other side.
func (b *binder) nullable(side namespace, rows *block, on []*Expr) (namespace, *block) {
	rows.conditions = append(rows.conditions, on...)
	inside := rows.provides()
	input := b.arrange(rows, goal{})
	optional := &Optional{Input: input.node, Nulls: rows.state(), Matched: b.newSlot()}
	marker := b.newInput()
	it := &item{
		estimate: estimate{node: optional, rows: max(input.rows, 1), cost: input.cost},
		provides: inside | marker, needs: rows.needs(), state: rows.state(),
	}
	it.state.Slots = append(it.state.Slots, optional.Matched)

	// Only a stored column or a slot turns NULL by itself.
	matched := fixedBool(true).inSlot(optional.Matched, marker)
	guard := func(columns []column) []column {
		guarded := slices.Clone(columns)
		for i, c := range columns {
			guarded[i].bind = func() *Expr {
				e := c.bind()
				if (e.Op == OpColumn || e.Op == OpSlot) && e.uses.within(inside) {
					return e
				}
				return e.like(OpCase, matched, e, e.like(OpNull))
			}
		}
		return guarded
	}
	outside := namespace{relations: slices.Clone(side.relations), columns: guard(side.columns)}
	for i, r := range side.relations {
		outside.relations[i].columns = guard(r.columns)
	}
	return outside, &block{items: []*item{it}}
}
