package exec

import (
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/plan"
)

// Program is a compiled plan. It is immutable, and safe for concurrent use.
type Program struct {
	plan *plan.Plan
	// constants are in an order in which each comes after those that it uses.
	constants []evaluator
	checks    []step
	run       step
	// replyOwner is part of the key of the program's popular replies, or 0 if none are kept.
	replyOwner uint64
	stateCounts
}

// stateCounts says how many of each kind of state a Runner needs.
type stateCounts struct {
	limits, sorts, groups, prepared, results, filters, anchors int
}

// step is an operator, or the part of one that takes a row. It returns false if
// no more rows are wanted: after an error, or because a limit is reached.
type step func(*Runner) bool

type compiler struct {
	*Program
	constantIndex map[*plan.Expr]int
	// sortIndex lets a Nearest find the state of the sort that it feeds.
	sortIndex map[*plan.Sort]int
	// read lists the sources whose rows the steps compiled so far look into.
	read map[int]bool
	// reduces says that some operator may take many rows for each that it yields.
	reduces bool
	err     error
}

func newCompiler(p *plan.Plan) *compiler {
	c := &compiler{
		Program:       &Program{plan: p},
		constantIndex: map[*plan.Expr]int{},
		read:          map[int]bool{},
		sortIndex:     map[*plan.Sort]int{},
	}
	for _, e := range p.Constants {
		c.constant(e)
	}
	return c
}

// Compile prepares a plan for running. The error is a *plan.Refusal.
func Compile(p *plan.Plan) (*Program, error) {
	c := newCompiler(p)
	for _, e := range p.Assumptions {
		holds := c.expr(e)
		c.checks = append(c.checks, func(r *Runner) bool { return holds(r).Bool() || r.fail(errScale) })
	}
	for _, check := range p.Checks {
		c.checks = append(c.checks, c.spatialCheck(check))
	}
	c.run = c.node(p.Query.Root, c.output(p.Query.Outputs))
	if c.reduces {
		c.replyOwner = keyOwners.Add(1)
	}
	if c.err != nil {
		return nil, c.err
	}
	return c.Program, nil
}

func (p *Program) accepts(req *Request) bool {
	return len(req.Literals) == p.plan.Literals && len(req.Params) == p.plan.Params &&
		validFormats(req.ParamFormats, p.plan.Params) && validFormats(req.ResultFormats, len(p.plan.Query.Outputs))
}

// node compiles an operator, which calls next for each row that it yields.
func (c *compiler) node(n plan.Node, next step) step {
	switch n := n.(type) {
	case *plan.One:
		return next
	case *plan.Scan:
		return c.scan(n, next)
	case *plan.Lookup:
		return c.lookup(n, next)
	case *plan.Window:
		return c.windowSearch(n, nil, next).run
	case *plan.Nearest:
		return c.nearest(n, nil, next)
	case *plan.Union:
		return c.union(n, next)
	case *plan.Materialize:
		return c.materialize(n, next)
	case *plan.Join:
		return c.node(n.Outer, c.node(n.Inner, next))
	case *plan.Optional:
		return c.optional(n, next)
	case *plan.Filter:
		return c.filter(n, next)
	case *plan.Evaluate:
		return c.evaluate(n, next)
	case *plan.Group:
		return c.group(n, next)
	case *plan.Distinct:
		return c.distinct(n, next)
	case *plan.Sort:
		return c.sort(n, next)
	case *plan.Limit:
		return c.limit(n, next)
	default:
		panic("exec: unknown operator")
	}
}

func (c *compiler) table(source int) *catalog.Table {
	return c.plan.Tables[c.plan.Sources[source].Table]
}

// allot returns the next free index of some kind of state.
func allot(count *int) int {
	*count++
	return *count - 1
}
