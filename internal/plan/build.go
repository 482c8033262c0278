package plan

import (
	"maps"
	"math/bits"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/lex"
)

// The limits of one plan.
const (
	// maxNodes bounds the expressions, counting each use of a subquery's column in full.
	maxNodes = 50_000
	// maxLevels bounds the nesting of subqueries.
	maxLevels = 16
)

// binder holds the state of one Build. Its methods refuse by panicking with a
// *Refusal, which Build recovers: nearly each of them can, and none can go on.
type binder struct {
	Input
	text   []byte // SQL
	parser *Parser
	plan   *Plan

	// leaves has, for each literal that is read at run time, an expression that
	// reads it. Every other literal is pinned, and so are those in pinned.
	leaves map[int]*Expr
	pinned map[int]bool
	params []*Expr
	// literalLog lists the literals in the order in which they were bound.
	literalLog []int
	// inCatalogText says that the tree being bound is not the statement's own.
	inCatalogText bool
	// rowOnly forbids subqueries, and calls that Go does not compute.
	rowOnly bool

	// factors are the constants that the plan assumes to be positive.
	factors []*Expr

	// allotted has every input so far, and touched those that column references have named.
	allotted, touched inputs
	// levelsNamed has a bit for each level of nesting whose columns were named.
	levelsNamed uint32
	nodes       int
}

// Build plans a statement. Every error is a *Refusal.
func Build(parser *Parser, in Input) (plan *Plan, err error) {
	stmt, err := parser.parse(in.SQL)
	if err != nil {
		return nil, err
	}
	defer catch(&err)
	b := newBinder(parser, in)
	query := b.query(stmt, &scope{})
	if len(b.plan.Tables) == 0 {
		panic(refuse(CodeTable, "the statement reads no cached table"))
	}
	if in.ResultTypes != nil && !slices.EqualFunc(query.Outputs, in.ResultTypes, func(e *Expr, oid catalog.OID) bool {
		return e.oid == oid
	}) {
		panic(refuse(CodeUnsupported, "pgnear and PostgreSQL disagree on the result's types: add explicit casts"))
	}
	return b.finish(query), nil
}

// BuildCondition plans a condition on one row of a table, which is source 0. It
// returns the plan, whose one output is the condition, and the text in which its
// literals lie.
func BuildCondition(parser *Parser, snapshot *catalog.Snapshot, table *catalog.Table, text string) (plan *Plan, in Input, err error) {
	in = Input{
		Catalog:    snapshot,
		SearchPath: []string{systemSchema, snapshot.PostGISSchema, table.Schema},
		SQL:        "SELECT WHERE " + text,
	}
	var ok bool
	if in.Literals, ok = lex.Literals([]byte(in.SQL)); !ok {
		return nil, in, errUnreadable
	}
	stmt, err := parser.parse(in.SQL)
	if err != nil {
		return nil, in, err
	}
	defer catch(&err)
	checkClauses(stmt)
	if !plain(stmt) || stmt.GetLimitCount() != nil || stmt.GetLimitOffset() != nil {
		panic(refuse(CodeSyntax, "a filter is one condition, with no other clause"))
	}
	b := newBinder(parser, in)
	b.rowOnly = true
	names, _ := b.source(table, nil)
	condition := b.condition(stmt.GetWhereClause(), &scope{names: names})
	return b.finish(&Query{Root: &One{}, Outputs: []*Expr{condition}}), in, nil
}

// catch turns a panic into a refusal. One that is a bug forwards too (promise 2).
func catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case *Refusal:
		*err = cause
	default:
		*err = refuse(CodeUnsupported, "the planner failed on this statement: please report it")
	}
}

func newBinder(parser *Parser, in Input) *binder {
	b := &binder{
		Input: in, text: []byte(in.SQL), parser: parser, leaves: map[int]*Expr{}, pinned: map[int]bool{},
		plan: &Plan{Catalog: in.Catalog, Literals: len(in.Literals), Params: len(in.ParamTypes)},
	}
	for i, oid := range in.ParamTypes {
		if typ := b.Catalog.TypeByOID(oid); oid == oidUnknown || typ == nil || typ.Kind == 'd' {
			panic(unsupported("a parameter of a domain or of no known type"))
		}
		param := b.typed(Expr{Op: OpParam, Index: i}, oid)
		b.params = append(b.params, b.checkedConstant(param))
	}
	b.plan.Constants = append(b.plan.Constants, b.params...)
	return b
}

func (b *binder) finish(query *Query) *Plan {
	p := b.plan
	p.Query = query
	for _, i := range slices.Sorted(maps.Keys(b.leaves)) {
		p.Constants = append(p.Constants, b.leaves[i])
	}
	for i := range b.Literals {
		if b.leaves[i] == nil || b.pinned[i] {
			p.Pinned = append(p.Pinned, i)
		}
	}
	for _, columns := range p.Columns {
		slices.Sort(columns)
	}
	return p
}

func (b *binder) newInput() inputs {
	n := bits.OnesCount64(uint64(b.allotted))
	if n == maxInputs {
		panic(refuse(CodeLimit, "the statement has too many tables and subqueries"))
	}
	b.allotted |= 1 << n
	return 1 << n
}

func (b *binder) newSlot() int {
	b.plan.Slots++
	return b.plan.Slots - 1
}

func (b *binder) spend(nodes int) {
	if b.nodes += nodes; b.nodes > maxNodes {
		panic(refuse(CodeLimit, "the statement's expressions are too large"))
	}
}

// outerInputs calls bind, and returns the inputs from before it that it named.
func (b *binder) outerInputs(bind func()) inputs {
	before, touched := b.allotted, b.touched
	b.touched = 0
	bind()
	named := b.touched & before
	b.touched |= touched
	return named
}

// names returns the parts of a dotted name.
func names(nodes []*pg.Node) []string {
	parts := make([]string, len(nodes))
	for i, n := range nodes {
		parts[i] = n.GetString_().GetSval()
	}
	return parts
}

// splitName returns the parts of a name that may have a schema.
func splitName(nodes []*pg.Node) (schema, name string) {
	switch parts := names(nodes); len(parts) {
	case 1:
		return "", parts[0]
	case 2:
		return parts[0], parts[1]
	default:
		panic(unsupported("a name that includes the database"))
	}
}
