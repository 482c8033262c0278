package plan

import (
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

// castContext says how readily a cast is applied. Each allows those before it.
type castContext uint8

const (
	implicit castContext = iota
	assignment
	explicit
)

var castContexts = map[byte]castContext{'i': implicit, 'a': assignment, 'e': explicit}

// castMethod is how one type becomes another. Most values are those of pg_cast.castmethod.
type castMethod byte

const (
	noCast     castMethod = 0
	byFunction castMethod = 'f'
	byRelabel  castMethod = 'b'
	byText     castMethod = 'i'
	byElement  castMethod = 'e'
)

// pathway finds the cast between two different types, as PostgreSQL does.
func (b *binder) pathway(from, to *catalog.Type, context castContext) castMethod {
	if cast := b.Catalog.Cast(from.OID, to.OID); cast != nil {
		if castContexts[cast.Context] > context {
			return noCast
		}
		return castMethod(cast.Method)
	}
	if x, y := b.elementOf(from), b.elementOf(to); x != nil && y != nil && b.pathway(x, y, context) != noCast {
		return byElement
	}
	if context >= assignment && to.Category == stringCategory || context == explicit && from.Category == stringCategory {
		return byText
	}
	return noCast
}

func (b *binder) coercible(from, to catalog.OID) bool {
	if from == to || from == oidUnknown {
		return true
	}
	if b.Catalog.TypeByOID(to) == nil {
		return false // a row type, and no value here has one
	}
	source, target := b.typeOf(from), b.typeOf(to)
	return source == target || b.pathway(source, target, implicit) != noCast
}

// coerce returns e as a value of another type.
func (b *binder) coerce(e *Expr, oid catalog.OID, context castContext) *Expr {
	if e.oid == oid {
		return e
	}
	from, to := b.typeOf(e.oid), b.typeOf(oid)
	switch {
	case to.OID != oid:
		panic(unsupported("a cast to a domain"))
	case e.oid == oidUnknown:
		return b.giveType(e, to)
	case e.Op == OpLiteral && isNumber(e.Type) && (oid == oidFloat8 || e.oid == oidInt4 && oid == oidInt8):
		// Reading the digits as the wider type gives the same value, sooner.
		return b.leaf(*e, oid)
	}

	cast := b.Catalog.Cast(from.OID, to.OID)
	what := "a cast from " + from.Name + " to " + to.Name
	if cast != nil && cast.Origin != catalog.BuiltIn && cast.Origin != catalog.PostGIS {
		panic(refuse(CodeFunction, "%s is not PostgreSQL's or PostGIS's own", what))
	}
	switch b.pathway(from, to, context) {
	case byFunction:
		if fn := cast.Function; len(fn.ArgTypes) == 1 {
			return b.relabel(b.apply(fn, []*Expr{b.relabel(e, fn.ArgTypes[0])}), oid)
		}
	case byRelabel:
		return b.relabel(e, oid)
	case byText:
		return b.castViaText(e, to)
	case byElement:
		return b.castElements(e, to, context)
	case noCast:
	}
	panic(unsupported(what))
}

func isNumber(t scalar.Type) bool { return t == scalar.Int4 || t == scalar.Int8 || t == scalar.Numeric }

// giveType types a NULL or a string constant.
func (b *binder) giveType(e *Expr, to *catalog.Type) *Expr {
	if e.Op == OpNull {
		return b.typed(*e, to.OID)
	}
	if b.scalarType(to) == scalar.JSONB {
		return b.castViaText(b.leaf(*e, oidText), to)
	}
	return b.checkedConstant(b.leaf(*e, to.OID))
}

// resolved gives a constant whose type is still unknown the type text.
func (b *binder) resolved(e *Expr) *Expr {
	if e.oid == oidUnknown {
		return b.coerce(e, oidText, implicit)
	}
	return e
}

func (b *binder) relabel(e *Expr, oid catalog.OID) *Expr {
	if e.oid == oid {
		return e
	}
	relabelled := b.typed(Expr{Op: OpRelabel, Args: []*Expr{e}}, oid)
	if !e.Type.Collatable() || !relabelled.Type.Collatable() {
		panic(unsupported("a cast from " + b.typeOf(e.oid).Name + " to " + b.typeOf(oid).Name))
	}
	return relabelled
}

func (b *binder) castViaText(e *Expr, to *catalog.Type) *Expr {
	cast := b.typed(Expr{Op: OpCall, Name: "a cast to " + to.Name, Args: []*Expr{e}}, to.OID)
	cast.Func = scalar.ViaText(cast.Type)
	if cast.Type == scalar.JSON || cast.Type == scalar.JSONB {
		cast.call = &remoteCall{prefix: "(", suffix: ")::" + qualified(to.Schema, to.Name), args: cast.Args}
		return b.delegate(cast)
	}
	return b.checkedConstant(cast)
}

func (b *binder) castElements(e *Expr, to *catalog.Type, context castContext) *Expr {
	element := b.typed(Expr{Op: OpSlot}, b.elementOf(b.typeOf(e.oid)).OID)
	element.uses = ^inputs(0) // not a constant
	each := b.coerce(element, to.Elem, context)
	if each.Args[0] != element || each.Op == OpCall && each.Func == nil {
		panic(unsupported("a cast to " + to.Name))
	}
	cast := b.typed(Expr{Op: OpCall, Name: "a cast to " + to.Name, Args: []*Expr{e}}, to.OID)
	cast.Func = scalar.MapArray(cast.Type, each.Func)
	return cast
}

// commonType picks the type of a CASE, COALESCE, ARRAY or IN list as PostgreSQL
// does, or returns false if there is none.
func (b *binder) commonType(list []*Expr) (catalog.OID, bool) {
	var best *catalog.Type
	for _, e := range list {
		switch typ := b.typeOf(e.oid); {
		case e.oid == oidUnknown || typ == best:
		case best == nil:
			best = typ
		case typ.Category != best.Category:
			return 0, false
		case !best.Preferred && b.coercible(best.OID, typ.OID) && !b.coercible(typ.OID, best.OID):
			best = typ
		}
	}
	if best == nil {
		return oidText, true
	}
	for _, e := range list {
		if !b.coercible(e.oid, best.OID) {
			return 0, false
		}
	}
	return best.OID, true
}

// unify coerces expressions to their common type.
func (b *binder) unify(list []*Expr) []*Expr {
	oid, ok := b.commonType(list)
	if !ok {
		panic(unsupported("a list of values with no common type"))
	}
	return b.coerceAll(list, oid, implicit)
}

func (b *binder) coerceAll(list []*Expr, oid catalog.OID, context castContext) []*Expr {
	coerced := make([]*Expr, len(list))
	for i, e := range list {
		coerced[i] = b.coerce(e, oid, context)
	}
	return coerced
}

func (b *binder) typeCast(n *pg.TypeCast, s *scope) *Expr {
	to := b.typeNamed(n.GetTypeName())
	var e *Expr
	if list := n.GetArg().GetAArrayExpr(); list != nil && b.elementOf(to) != nil {
		e = b.array(b.coerceAll(b.exprs(list.GetElements(), s), to.Elem, explicit), to.Elem)
	} else {
		e = b.coerce(b.expr(n.GetArg(), s), to.OID, explicit)
	}
	if modifiers := n.GetTypeName().GetTypmods(); len(modifiers) > 0 {
		e = b.applyModifiers(e, to, modifiers)
	}
	return e
}

func (b *binder) typeNamed(n *pg.TypeName) *catalog.Type {
	schema, name := splitName(n.GetNames())
	typ := b.Catalog.Type(b.SearchPath, schema, name)
	if typ != nil && len(n.GetArrayBounds()) > 0 {
		typ = b.Catalog.TypeByOID(typ.Array)
	}
	if typ == nil || typ.Kind == 'd' || typ.Kind == 'p' || n.GetSetof() || n.GetPctType() {
		panic(unsupported("a cast to " + name))
	}
	return typ
}

// applyModifiers applies a type's modifiers, as in numeric(8,2). It never binds
// them as literals, so they are pinned.
func (b *binder) applyModifiers(e *Expr, typ *catalog.Type, modifiers []*pg.Node) *Expr {
	words := make([]string, len(modifiers))
	for i, n := range modifiers {
		switch c := n.GetAConst(); {
		case c.GetIval() != nil:
			words[i] = strconv.Itoa(int(c.GetIval().GetIval()))
		case c.GetSval() != nil:
			words[i] = c.GetSval().GetSval()
		default:
			words[i], _ = bareName(n)
		}
	}
	typmod, err := scalar.TypeMod(e.Type, words)
	cast := b.Catalog.Cast(typ.OID, typ.OID)
	if err != nil || cast == nil || cast.Function == nil {
		panic(unsupported("a cast to " + typ.Name + " with these modifiers"))
	}
	args := []*Expr{e, b.fixed(strconv.Itoa(int(typmod)), oidInt4), fixedBool(true)}
	return b.apply(cast.Function, args[:len(cast.Function.ArgTypes)])
}
