package plan

import (
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

const systemSchema = "pg_catalog"

// PostgreSQL's fixed OIDs.
const (
	oidBool      = 16
	oidName      = 19
	oidInt8      = 20
	oidInt4      = 23
	oidText      = 25
	oidFloat8    = 701
	oidUnknown   = 705
	oidTextArray = 1009
	oidNumeric   = 1700

	oidDefaultCollation = 100
	oidCCollation       = 950
)

const stringCategory = 'S'

// typeOf returns a type, or the base type of a domain.
func (b *binder) typeOf(oid catalog.OID) *catalog.Type {
	for {
		typ := b.Catalog.TypeByOID(oid)
		if typ == nil {
			panic(unsupported("a value of a table's row type"))
		}
		if typ.Kind != 'd' {
			return typ
		}
		oid = typ.Base
	}
}

// elementOf returns the type of an array's elements, or nil for any other type.
func (b *binder) elementOf(typ *catalog.Type) *catalog.Type {
	if typ.Elem == 0 || typ.Category != 'A' {
		return nil
	}
	return b.typeOf(typ.Elem)
}

func (b *binder) scalarType(typ *catalog.Type) scalar.Type {
	if element := b.elementOf(typ); element != nil {
		if element.OID != typ.Elem || element.Array != typ.OID {
			return scalar.Invalid // an array of a domain, or a vector of the catalog's
		}
		return b.scalarType(element).Array()
	}
	if typ.Kind == 'e' {
		return scalar.Enum
	}
	t := scalar.TypeNamed(typ.Name)
	if typ.Kind == 'p' && typ.OID != oidUnknown || typ.Origin == catalog.User ||
		typ.Origin == catalog.OtherExtension && t != scalar.Opaque {
		return scalar.Invalid
	}
	return t
}

// typed completes an expression whose type is oid.
func (b *binder) typed(e Expr, oid catalog.OID) *Expr {
	typ := b.typeOf(oid)
	if e.oid, e.Type = typ.OID, b.scalarType(typ); e.Type == scalar.Invalid {
		panic(unsupported("a value of type " + typ.Name))
	}
	if e.Type.Collatable() {
		if e.collation = commonCollation(e.Args); e.collation.oid == 0 {
			e.collation.oid = oidDefaultCollation
			if e.oid == oidName {
				e.collation.oid = oidCCollation
			}
		}
	}
	return newExpr(e)
}

// collation is that of a string, or zero.
type collation struct {
	oid      catalog.OID
	explicit bool
}

// commonCollation is the collation with which an operation on args is done.
func commonCollation(args []*Expr) (common collation) {
	for _, arg := range args {
		switch c := arg.collation; {
		case c.oid == 0 || common.explicit && !c.explicit:
		case common.oid == 0 || c.explicit && !common.explicit || !common.explicit && common.oid == oidDefaultCollation:
			common = c
		case c.oid != common.oid && c.oid != oidDefaultCollation:
			panic(refuse(CodeCollation, "an expression mixes two collations"))
		}
	}
	return common
}

// satisfies reports whether Go's handling of strings is right under a collation.
func (b *binder) satisfies(c collation, need scalar.CollationNeed) bool {
	if c.oid == 0 || need == scalar.AnyCollation {
		return true
	}
	facts := b.Catalog.Collation(c.oid)
	if need == scalar.Deterministic {
		return facts.Deterministic
	}
	return facts.Bytewise && b.Catalog.Encoding == "UTF8"
}

func errCollation(what string) *Refusal {
	return refuse(CodeCollation, `%s depends on a collation that only PostgreSQL has: use COLLATE "C" if the order of bytes will do`, what)
}

// ranked readies an enum, or an array of them, for comparison.
func (b *binder) ranked(e *Expr) *Expr {
	const name = "an enum"
	if e.Type.Element() != scalar.Enum || e.Op == OpNull || e.Name == name {
		return e
	}
	typ := b.typeOf(e.oid)
	if e.Type.IsArray() {
		typ = b.elementOf(typ)
	}
	checked := e.like(OpCall, e)
	checked.Name, checked.Func = name, scalar.CheckEnum(typ.Labels)
	return checked
}

// checkedConstant adds to a value that was read from text the check that its type's
// input function makes, if package scalar cannot know it.
func (b *binder) checkedConstant(e *Expr) *Expr {
	checked := b.ranked(e)
	if checked != e && e.Constant() {
		b.plan.Constants = append(b.plan.Constants, checked)
	}
	return checked
}

// sortable returns e ready for scalar.Compare.
func (b *binder) sortable(e *Expr, clause string) *Expr {
	if !e.Type.Comparable() {
		panic(unsupported(clause + " on type " + b.typeOf(e.oid).Name))
	}
	if !b.satisfies(e.collation, scalar.Bytewise) {
		panic(errCollation(clause + " on text"))
	}
	return b.ranked(e)
}

// groupable returns e ready for scalar.AppendKey.
func (b *binder) groupable(e *Expr, clause string) *Expr {
	if !e.Type.Comparable() && !e.spatial() {
		panic(unsupported(clause + " on type " + b.typeOf(e.oid).Name))
	}
	if !b.satisfies(e.collation, scalar.Deterministic) {
		panic(errCollation(clause + " on text"))
	}
	return e
}
