package plan

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
)

type output struct {
	name string
	expr *Expr
}

// grouping collects the aggregates of one SELECT.
type grouping struct {
	aggregates []*Aggregate
	// indexMayServe says that there is a min or max, which PostgreSQL may read off a B-tree.
	indexMayServe bool
	// slots stands for the slots that the SELECT sets, once there are any.
	slots inputs
}

func (g *grouping) input(b *binder) inputs {
	if g.slots == 0 {
		g.slots = b.newInput()
	}
	return g.slots
}

// clauses is a SELECT with its expressions bound.
type clauses struct {
	grouping
	from      *block
	outputs   []output
	groupKeys []*Expr
	having    []*Expr
	grouped   bool
	// distinct has the keys of DISTINCT, or of DISTINCT ON.
	distinct      []*Expr
	distinctOn    bool
	order         []SortKey
	count, offset *Expr
}

// query binds and arranges a whole statement, or a subquery that is used as a value.
func (b *binder) query(stmt *pg.SelectStmt, parent *scope) *Query {
	outputs, rows := b.selection(stmt, parent, false)
	q := &Query{Root: b.arrange(rows, goal{}).node}
	for _, out := range outputs {
		q.Outputs = append(q.Outputs, out.expr)
	}
	return q
}

// checkClauses is the allow-list of a SELECT's clauses.
func checkClauses(stmt *pg.SelectStmt) {
	switch {
	case stmt.GetOp() != pg.SetOperation_SETOP_NONE:
		panic(unsupported("UNION, INTERSECT or EXCEPT"))
	case stmt.GetIntoClause() != nil:
		panic(unsupported("SELECT INTO"))
	case len(stmt.GetLockingClause()) > 0:
		panic(unsupported("FOR UPDATE or FOR SHARE"))
	case len(stmt.GetWindowClause()) > 0:
		panic(unsupported("a window function"))
	case len(stmt.GetValuesLists()) > 0:
		panic(unsupported("VALUES"))
	case stmt.GetLimitOption() == pg.LimitOption_LIMIT_OPTION_WITH_TIES:
		panic(unsupported("WITH TIES"))
	}
}

// plain reports whether a SELECT has no clause that reorders its rows.
func plain(stmt *pg.SelectStmt) bool {
	return len(stmt.GetGroupClause())+len(stmt.GetDistinctClause())+len(stmt.GetSortClause()) == 0 && stmt.GetHavingClause() == nil
}

// selection binds a SELECT. If it only joins and filters, its block is that of its
// FROM clause, which merges into the caller's. Otherwise the block has one item.
func (b *binder) selection(stmt *pg.SelectStmt, parent *scope, keepOrder bool) ([]output, *block) {
	checkClauses(stmt)
	b.spend(1)
	s := &scope{parent: parent, level: parent.level + 1}
	if s.level > maxLevels {
		panic(refuse(CodeLimit, "subqueries are nested too deeply"))
	}
	var c *clauses
	needs := b.outerInputs(func() { c = b.clauses(stmt, s) })

	if !c.grouped && c.distinct == nil && c.count == nil && c.offset == nil && (len(c.order) == 0 || keepOrder) {
		c.from.order = c.order
		return c.outputs, c.from
	}
	it := b.pipeline(c)
	it.needs = needs
	return c.outputs, &block{items: []*item{it}}
}

func (b *binder) clauses(stmt *pg.SelectStmt, s *scope) *clauses {
	c := &clauses{from: &block{}}
	withClause(stmt.GetWithClause(), s)
	for _, n := range stmt.GetFromClause() {
		names, rows := b.fromItem(n, s.seeing(s.names), len(stmt.GetFromClause()) == 1 && plain(stmt))
		s.names = s.names.with(names)
		c.from.add(rows)
		c.order = rows.order
	}
	if stmt.GetWhereClause() != nil {
		c.from.conditions = conjuncts(c.from.conditions, b.condition(stmt.GetWhereClause(), s))
	}

	logged := len(b.literalLog)
	s.grouping = &c.grouping
	b.targets(c, stmt.GetTargetList(), s)
	if stmt.GetHavingClause() != nil {
		c.having = conjuncts(nil, b.condition(stmt.GetHavingClause(), s))
	}
	// PostgreSQL accepts GROUP BY and DISTINCT only if certain expressions are the
	// same, constants included.
	mustMatch := b.orderBy(c, stmt, s)
	mustMatch = b.groupBy(c, stmt, s) || mustMatch
	if mustMatch {
		b.pinSince(logged)
	}
	if c.grouped = len(c.aggregates)+len(c.groupKeys)+len(c.having) > 0; c.grouped && plain(stmt) {
		c.order = nil // a subquery's, which no aggregate here depends on
	}

	s.grouping = nil
	c.count, c.offset = b.limitValue(stmt.GetLimitCount(), s), b.limitValue(stmt.GetLimitOffset(), s)
	for _, unused := range slices.Backward(s.ctes) {
		if !unused.mentioned { // it must be harmless, and its constants valid, all the same
			b.selection(unused.GetCtequery().GetSelectStmt(), unused.home, false)
		}
	}
	return c
}

func (b *binder) targets(c *clauses, targets []*pg.Node, s *scope) {
	for _, node := range targets {
		target := node.GetResTarget()
		fields := target.GetVal().GetColumnRef().GetFields()
		if len(fields) == 0 || fields[len(fields)-1].GetAStar() == nil {
			e := b.resolved(b.expr(target.GetVal(), s))
			c.outputs = append(c.outputs, output{targetName(target), e})
			continue
		}
		columns, home := s.names.columns, s
		if len(fields) > 1 {
			var r relation
			r, home = s.relation(fields[:len(fields)-1])
			columns = r.columns
		}
		for _, col := range columns {
			c.outputs = append(c.outputs, output{col.name, b.mention(col, home)})
		}
	}
}

// keyExpr binds an item of ORDER BY, GROUP BY or DISTINCT ON, which may be the
// number or the name of an output, and reports whether it is.
func (b *binder) keyExpr(n *pg.Node, c *clauses, s *scope) (e *Expr, isOutput bool) {
	if ordinal := n.GetAConst().GetIval(); ordinal != nil { // not bound, and so pinned
		return c.outputs[ordinal.GetIval()-1].expr, true
	}
	if name, ok := bareName(n); ok {
		for _, out := range c.outputs {
			if out.name != name {
				continue
			}
			if e != nil && !same(e, out.expr) {
				panic(refuse(CodeSyntax, "several outputs are named %s", name))
			}
			e = out.expr
		}
		if e != nil {
			return e, true
		}
	}
	return b.resolved(b.expr(n, s)), false
}

// orderBy binds ORDER BY and DISTINCT. It reports whether they hold a literal that
// must equal another.
func (b *binder) orderBy(c *clauses, stmt *pg.SelectStmt, s *scope) (mustMatch bool) {
	distinct := stmt.GetDistinctClause()
	c.distinctOn = len(distinct) > 0 && distinct[0].GetNode() != nil
	for _, node := range stmt.GetSortClause() {
		by := node.GetSortBy()
		if by.GetSortbyDir() == pg.SortByDir_SORTBY_USING {
			panic(unsupported("ORDER BY ... USING"))
		}
		e, isOutput := b.keyExpr(by.GetNode(), c, s)
		mustMatch = mustMatch || len(distinct) > 0 && !c.distinctOn && !isOutput && holdsLiteral(e)
		key := SortKey{Expr: b.sortable(e, "ORDER BY"), Descending: by.GetSortbyDir() == pg.SortByDir_SORTBY_DESC}
		key.NullsFirst = by.GetSortbyNulls() == pg.SortByNulls_SORTBY_NULLS_FIRST ||
			key.Descending && by.GetSortbyNulls() != pg.SortByNulls_SORTBY_NULLS_LAST
		c.order = append(c.order, key)
	}

	switch {
	case c.distinctOn:
		for _, n := range distinct {
			e, _ := b.keyExpr(n, c, s)
			mustMatch = mustMatch || holdsLiteral(e)
			c.distinct = append(c.distinct, b.groupable(e, "DISTINCT ON"))
		}
	case len(distinct) > 0:
		for _, out := range c.outputs {
			c.distinct = append(c.distinct, b.groupable(out.expr, "DISTINCT"))
		}
	}
	return mustMatch
}

// groupBy binds GROUP BY, and reports whether it holds a literal.
func (b *binder) groupBy(c *clauses, stmt *pg.SelectStmt, s *scope) (mustMatch bool) {
	for _, n := range stmt.GetGroupClause() {
		var e *Expr
		logged := len(b.literalLog)
		// Unlike in ORDER BY, a column's name comes before an output's.
		if name, ok := bareName(n); ok && findColumn(s.names.columns, name) >= 0 {
			e = b.expr(n, s)
		} else {
			e, _ = b.keyExpr(n, c, s)
			mustMatch = mustMatch || holdsLiteral(e)
		}
		mustMatch = mustMatch || len(b.literalLog) > logged
		c.groupKeys = append(c.groupKeys, b.groupable(e, "GROUP BY"))
	}
	return mustMatch
}

func (b *binder) limitValue(n *pg.Node, s *scope) *Expr {
	if n == nil || n.GetAConst().GetIsnull() {
		return nil
	}
	return b.coerce(b.expr(n, s), oidInt8, assignment)
}
