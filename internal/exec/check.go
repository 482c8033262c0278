package exec

import (
	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/spatial"
)

// sridOf gives the one SRID of an operand, or false if it has no value at all.
type sridOf func(*Runner) (srid int32, ok bool)

func (c *compiler) spatialCheck(check plan.Check) step {
	a, b := c.srid(check.A, check), c.srid(check.B, check)
	radius := c.optionalExpr(check.Radius)
	return func(r *Runner) bool {
		if radius != nil {
			if v := radius(r); !v.IsNull() && !validRadius(v.Float()) {
				return r.fail(errRadius)
			}
		}
		x, hasX := a(r)
		y, hasY := b(r)
		if hasX && hasY && x != y {
			return r.fail(errMixedSRID)
		}
		return r.err == nil
	}
}

func (c *compiler) srid(e *plan.Expr, check plan.Check) sridOf {
	switch {
	case e == nil:
		return func(*Runner) (int32, bool) { return 0, false }
	case e.Constant():
		value := c.expr(e)
		return func(r *Runner) (int32, bool) {
			switch v := value(r); {
			case v.IsNull():
				return 0, false
			case check.NoEmpty && v.Geometry().IsEmpty():
				return 0, r.fail(errEmptyDistance)
			case check.Space != plan.Plane:
				return spatial.WGS84, earthSRID(v.Geometry().SRID()) || r.fail(errNotLonLat)
			default:
				return v.Geometry().SRID(), true
			}
		}
	}
	return func(r *Runner) (int32, bool) {
		facts := r.tables[e.Index].Facts(e.Column)
		switch {
		case facts.NoValues:
			return 0, false
		case facts.MixedSRID:
			return 0, r.fail(errMixedSRID)
		case check.NoEmpty && facts.HasEmpty:
			return 0, r.fail(errEmptyDistance)
		case check.Space != plan.Plane:
			return spatial.WGS84, onEarth(facts) || r.fail(errNotLonLat)
		}
		return facts.SRID, true
	}
}

// onEarth reports whether every value of a column is, or is silently cast to, a
// geography on WGS 84.
func onEarth(facts cachemgr.Facts) bool {
	return facts.LonLat && !facts.MixedSRID && earthSRID(facts.SRID)
}

func earthSRID(srid int32) bool { return srid == 0 || srid == spatial.WGS84 }

func (r *Runner) check(p *Program) bool {
	for _, check := range p.checks {
		if !check(r) {
			return false
		}
	}
	return true
}
