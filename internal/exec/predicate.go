package exec

import (
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
	"github.com/pgnear/pgnear/internal/spatial"
)

// predicates are the planar tests that gain from an edge index, which only the
// executor can supply. The second operand of a converse one comes first.
var predicates = map[string]struct {
	relate              func(a, b spatial.Operand) spatial.Verdict
	converse, symmetric bool
}{
	"st_intersects": {relate: spatial.Operand.Intersects, symmetric: true},
	"st_contains":   {relate: spatial.Operand.Contains},
	"st_within":     {relate: spatial.Operand.Contains, converse: true},
	"st_covers":     {relate: spatial.Operand.Covers},
	"st_coveredby":  {relate: spatial.Operand.Covers, converse: true},
}

// predicate is a compiled call of one of predicates.
type predicate struct {
	name   string
	relate func(a, b spatial.Operand) spatial.Verdict
	a, b   operand
}

// predicate returns nil unless e is such a call, made for each row.
func (c *compiler) predicate(e *plan.Expr) *predicate {
	kind, ok := predicates[e.Name]
	if !ok || e.Op != plan.OpCall || e.Func == nil || e.Constant() || e.Args[0].Type != scalar.Geometry {
		return nil
	}
	p := &predicate{name: e.Name, relate: kind.relate, a: c.operand(e.Args[0]), b: c.operand(e.Args[1])}
	if kind.converse {
		p.a, p.b = p.b, p.a
	}
	return p
}

// storedOrConstant reports whether the test makes no values, so that there are none to release.
func (p *predicate) storedOrConstant() bool { return !p.a.computed && !p.b.computed }

func (p *predicate) test(r *Runner) (holds, null bool) {
	a, aNull := p.a.get(r)
	b, bNull := p.b.get(r)
	if aNull || bNull {
		return false, true
	}
	verdict := p.relate(a, b)
	if verdict == spatial.Unsure {
		r.null(p.name, scalar.ErrUnsure)
	}
	return verdict == spatial.Yes, false
}

// then returns the step that calls next if the test holds. It must be storedOrConstant.
func (p *predicate) then(next step) step {
	return func(r *Runner) bool {
		if holds, _ := p.test(r); holds {
			return next(r)
		}
		return r.err == nil
	}
}

func (p *predicate) evaluate(r *Runner) scalar.Value {
	holds, null := p.test(r)
	if null {
		return scalar.Null
	}
	return scalar.NewBool(holds)
}

const (
	// preparedBytes is more than any point takes. Even a rectangle gains from
	// being prepared, since its bounds and validity are then found once.
	preparedBytes = 64
	// preparedUses is how often in a row a geometry is tested before it gets an
	// index for this run, if the cache has none for it.
	preparedUses = 8
)

// operand is a geometry that a predicate tests.
type operand struct {
	// value is nil for a stored column.
	value          evaluator
	computed       bool
	source, column int
	state          int
}

// preparedState remembers the edge index of the geometry that an operand last had.
type preparedState struct {
	of    *byte // the geometry's first byte
	index *spatial.Prepared
	uses  int
	own   *spatial.Prepared // storage, kept between runs
}

func (s *preparedState) reset() {
	s.of, s.index = nil, nil
	if s.own != nil && s.own.Size()+len(s.own.Geometry().Bytes()) > keptScratch {
		s.own = nil
	}
}

func (c *compiler) operand(e *plan.Expr) operand {
	o := operand{source: e.Index, column: e.Column, state: allot(&c.prepared)}
	if e.Op != plan.OpColumn {
		o.value, o.computed = c.expr(e), !e.Constant()
	} else {
		c.read[e.Index] = true
	}
	return o
}

func (o *operand) get(r *Runner) (shape spatial.Operand, null bool) {
	var ewkb []byte
	if o.value == nil {
		ewkb, null = r.stored(o.source, o.column)
	} else {
		v := o.value(r)
		ewkb, null = v.Bytes(), v.IsNull()
	}
	shape.Geometry = spatial.View(ewkb)
	// The address of a computed value, or of a Filter's row, is soon used for another.
	if len(ewkb) < preparedBytes || o.computed || r.view == nil {
		return shape, null
	}

	s := &r.prepared[o.state]
	if s.of != &ewkb[0] {
		s.of, s.index, s.uses = &ewkb[0], nil, 0
		if o.value == nil {
			s.index = r.tables[o.source].Prepared(r.rows[o.source], o.column)
		}
	}
	if s.uses++; s.index == nil && s.uses == preparedUses {
		if s.own == nil {
			s.own = new(spatial.Prepared)
		}
		s.own.Reset(shape.Geometry)
		s.index = s.own
	}
	shape.Prepared = s.index
	return shape, false
}
