package plan

import (
	"slices"

	"github.com/pgnear/pgnear/internal/scalar"
)

// This file knows what PostGIS's functions imply about where a row can be.

// touching lists the predicates that are false unless the operands' boxes meet.
var touching = []string{
	"geometry_overlaps", "geometry_contains", "geometry_within", "geography_overlaps",
	"st_intersects", "st_contains", "st_within", "st_covers", "st_coveredby",
}

var distances = []string{
	"st_distance", "geometry_distance_centroid", "geography_distance_knn", "st_distancesphere", "st_distancespheroid",
}

// TestsShapes reports whether e is a predicate or a distance of two shapes.
func TestsShapes(e *Expr) bool {
	return e.Op == OpCall && len(e.Args) >= 2 && e.Args[0].spatial() && e.Args[1].spatial() &&
		(e.Type == scalar.Bool || e.Type == scalar.Float8)
}

func isLocal(e *Expr, functions ...string) bool {
	return e.Op == OpCall && e.Func != nil && slices.Contains(functions, e.Name)
}

func spaceOf(call *Expr) Space {
	switch {
	case call.Name == "geography_overlaps":
		return EarthBoxes
	case call.Args[0].Type == scalar.Geography || call.Name == "st_distancesphere" || call.Name == "st_distancespheroid":
		return Earth
	default:
		return Plane
	}
}

// column returns the spatial column whose coordinates e has, or nil. It looks
// through typmods, and through one cast between geometry and geography.
func (e *Expr) column() *Expr {
	crossed := false
	for isLocal(e, "geometry", "geography") && e.Args[0].spatial() {
		if e.Type != e.Args[0].Type {
			if crossed {
				return nil
			}
			crossed = true
		}
		e = e.Args[0]
	}
	if e.Op != OpColumn || !e.spatial() {
		return nil
	}
	return e
}

// operands splits the two shapes of a call into a column of it, and one that does
// not depend on it. It returns nil if they are not so.
func operands(call *Expr, it *item) (column, shape *Expr) {
	if !TestsShapes(call) {
		return nil, nil
	}
	for i := range 2 {
		column, shape = call.Args[i].column(), call.Args[1-i]
		// ST_DistanceSpheroid needs a Check on both operands.
		checkable := call.Name != "st_distancespheroid" || shape.Constant() || shape.column() != nil
		if column != nil && column.Index == it.source && shape.uses&it.provides == 0 && checkable {
			return column, shape
		}
	}
	return nil, nil
}

// windowOf returns a window that holds every row of it for which e is true, or nil.
func (b *binder) windowOf(e *Expr, it *item) *Window {
	call, radius := e, (*Expr)(nil)
	switch {
	case isLocal(e, touching...):
	case isLocal(e, "st_dwithin"):
		radius = e.Args[2]
	case isLocal(e, "float8lt", "float8le", "float8eq", "float84lt", "float84le") && e.Args[0].uses&it.provides != 0:
		call, radius = b.unscaled(e.Args[0], e.Args[1])
	case isLocal(e, "float8gt", "float8ge", "float8eq", "float48gt", "float48ge"):
		call, radius = b.unscaled(e.Args[1], e.Args[0])
	default:
		return nil
	}
	if call == nil {
		return nil
	}
	column, shape := operands(call, it)
	if column == nil || radius != nil && radius.uses&it.provides != 0 {
		return nil
	}
	return &Window{
		Source: it.source, Column: column.Column, Space: spaceOf(call), Shape: shape, Radius: radius,
		Contained: call.Name == "geometry_within" && shape == call.Args[1] || call.Name == "geometry_contains" && shape == call.Args[0],
	}
}

// unscaled turns a bound on a distance, which may be in other units, into that
// distance and a radius. It returns nil if e is no distance.
func (b *binder) unscaled(e, bound *Expr) (distance, radius *Expr) {
	inverse, factor := "/", 1
	switch {
	case isLocal(e, distances...):
		return e, bound
	case isLocal(e, "float8div"):
		inverse = "*"
	case !isLocal(e, "float8mul"):
		return nil, nil
	case e.Args[0].Constant():
		factor = 0
	}
	if !isLocal(e.Args[1-factor], distances...) || !e.Args[factor].Constant() {
		return nil, nil
	}
	if assumption := e.Args[factor]; !slices.Contains(b.factors, assumption) {
		b.factors = append(b.factors, assumption)
		b.plan.Assumptions = append(b.plan.Assumptions, b.positive(assumption))
	}
	radius = b.operate(systemSchema, inverse, bound, e.Args[factor])
	return e.Args[1-factor], b.operate(systemSchema, "*", radius, b.fixed("1.000001", oidFloat8)) // for rounding
}

// noteCheck adds the Check that a call needs, if any.
func (b *binder) noteCheck(call *Expr) {
	ignoresSRID := isLocal(call, "geometry_overlaps", "geometry_contains", "geometry_within", "geometry_same", "geometry_distance_box")
	if !TestsShapes(call) || call.Constant() || ignoresSRID {
		return
	}
	operand := func(e *Expr) *Expr {
		if e.Constant() {
			return e
		}
		return e.column()
	}
	check := Check{A: operand(call.Args[0]), B: operand(call.Args[1]), Space: spaceOf(call)}
	if call.Name == "st_distancespheroid" { // it casts nothing, so even SRID 0 must match
		check.Space, check.NoEmpty = Plane, true
	}
	if call.Name == "st_dwithin" && call.Args[2].Constant() {
		check.Radius = call.Args[2]
	}
	b.plan.Checks = append(b.plan.Checks, check)
}

// distanceOrder is a sort whose first key never decreases as a distance grows.
type distanceOrder struct {
	sort     *Sort
	distance *Expr
	// assumptions say that the factors between the distance and the key are positive.
	assumptions []*Expr
}

// topRows returns the goal of a sort of which only the first rows are wanted.
func (b *binder) topRows(sort *Sort) goal {
	order := &distanceOrder{sort: sort}
	e := sort.Keys[0].Expr
	for !isLocal(e, distances...) {
		switch {
		case isLocal(e, "float8mul", "numeric_mul") && e.Args[0].Constant():
			order.assumptions = append(order.assumptions, b.positive(e.Args[0]))
			e = e.Args[1]
		case isLocal(e, "float8mul", "numeric_mul", "float8div", "numeric_div") && e.Args[1].Constant():
			order.assumptions = append(order.assumptions, b.positive(e.Args[1]))
			e = e.Args[0]
		case isLocal(e, "round", "floor", "ceil", "trunc", "numeric", "float8", "float4", "int4", "int8") && len(sort.Keys) == 1 &&
			!e.Args[0].Constant() && e.Args[0].Type >= scalar.Int2 && e.Args[0].Type <= scalar.Numeric &&
			!slices.ContainsFunc(e.Args[1:], func(arg *Expr) bool { return !arg.Constant() }):
			// Rounding makes ties, so it is looked through only when any of them will do.
			e = e.Args[0]
		default:
			return goal{indexMayServe: true}
		}
	}
	if sort.Keys[0].Descending {
		return goal{}
	}
	order.distance = e
	return goal{nearest: order, indexMayServe: true}
}

// positive returns the condition that a number is above zero, and not so far above or
// below one that a product loses its digits.
func (b *binder) positive(e *Expr) *Expr {
	return boolean(OpAnd,
		b.operate(systemSchema, ">", e, b.fixed("1e-12", e.oid)),
		b.operate(systemSchema, "<", e, b.fixed("1e12", e.oid)))
}

// traversal returns the Nearest that reads a table in this order, or nil.
func (o *distanceOrder) traversal(it *item, current inputs) *Nearest {
	if o == nil {
		return nil
	}
	column, origin := operands(o.distance, it)
	if column == nil || !origin.uses.within(current) || !o.distance.uses.within(current|it.provides) {
		return nil
	}
	return &Nearest{Source: it.source, Column: column.Column, Space: spaceOf(o.distance), Origin: origin, Sort: o.sort}
}

// adopt records that a traversal feeds the sort.
func (o *distanceOrder) adopt(p *Plan) {
	o.sort.Distance = o.distance
	p.Assumptions = append(p.Assumptions, o.assumptions...)
}
