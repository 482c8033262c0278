package plan

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

func errNotOurs(kind, name string) *Refusal {
	return refuse(CodeFunction, "%s %s is, or may be, a user's own, or is not open to every role: only PostgreSQL's and PostGIS's are served", kind, name)
}

func (b *binder) funcCall(n *pg.FuncCall, s *scope) *Expr {
	schema, name := splitName(n.GetFuncname())
	switch {
	case n.GetOver() != nil:
		panic(unsupported("a window function"))
	case len(n.GetAggOrder()) > 0 || n.GetAggWithinGroup():
		panic(unsupported("ORDER BY inside an aggregate"))
	case n.GetFuncVariadic():
		panic(unsupported("VARIADIC"))
	}
	functions, ok := b.Catalog.Functions(b.SearchPath, schema, name)
	if !ok {
		panic(errNotOurs("function", name))
	}

	outerLevels := b.levelsNamed
	b.levelsNamed = 0
	defer func() { b.levelsNamed |= outerLevels }()
	args, argNames := make([]*Expr, len(n.GetArgs())), make([]string, len(n.GetArgs()))
	for i, arg := range n.GetArgs() {
		if named := arg.GetNamedArgExpr(); named != nil {
			arg, argNames[i] = named.GetArg(), named.GetName()
		}
		args[i] = b.expr(arg, s)
	}

	var candidates []candidate
	for _, fn := range functions {
		if c, ok := fit(fn, argNames); ok {
			candidates = append(candidates, c)
		}
	}
	candidates = withoutShadowed(candidates)
	matches := exactMatches(candidates, typesOf(args))
	if len(matches) == 0 {
		if len(args) == 1 && argNames[0] == "" {
			if to := b.Catalog.Type(b.SearchPath, schema, name); to != nil && b.isCastCall(args[0], to) {
				return b.coerce(args[0], to.OID, explicit)
			}
		}
		matches = b.bestMatches(candidates, typesOf(args))
	}
	chosen := theOnly(matches, "function", name)
	args = b.arguments(chosen, args)
	if chosen.function.Kind == 'a' {
		return b.aggregate(n, chosen.function, args, s)
	}
	if n.GetAggStar() || n.GetAggDistinct() || n.GetAggFilter() != nil {
		panic(refuse(CodeSyntax, "function %s is no aggregate", name))
	}
	return b.apply(chosen.function, args)
}

// isCastCall reports whether a call that has a type's name, and no exact match, is a cast.
func (b *binder) isCastCall(arg *Expr, to *catalog.Type) bool {
	if arg.oid == oidUnknown || arg.oid == b.typeOf(to.OID).OID {
		return true
	}
	method := b.pathway(b.typeOf(arg.oid), b.typeOf(to.OID), explicit)
	return method == byRelabel || method == byText
}

func theOnly(matches []candidate, kind, name string) candidate {
	if len(matches) != 1 {
		panic(refuse(CodeFunction, "no single %s %s fits the arguments' types: add explicit casts", kind, name))
	}
	if origin := matches[0].origin; origin != catalog.BuiltIn && origin != catalog.PostGIS {
		panic(errNotOurs(kind, name))
	}
	return matches[0]
}

// arguments coerces a call's arguments, puts them in the declared order, and adds defaults.
func (b *binder) arguments(c candidate, given []*Expr) []*Expr {
	fn := c.function
	element, _ := b.anyElement(c.params, typesOf(given))
	args := make([]*Expr, max(len(given), len(fn.ArgTypes)))
	for i, arg := range given {
		if b.polymorphic(c.params[i]) == "any" {
			args[c.positions[i]] = b.resolved(arg)
		} else {
			args[c.positions[i]] = b.ranked(b.coerce(arg, b.concrete(c.params[i], element), implicit))
		}
	}
	for i := range args {
		if args[i] == nil {
			text := fn.Defaults[i-len(fn.ArgTypes)+len(fn.Defaults)]
			args[i] = b.coerce(b.catalogExpr(text), fn.ArgTypes[i], assignment)
		}
	}
	return args
}

// catalogExpr binds an expression that the catalog printed.
func (b *binder) catalogExpr(text string) *Expr {
	stmt, err := b.parser.parse("SELECT " + text)
	if err != nil {
		panic(err)
	}
	defer func(path []string, was bool) { b.SearchPath, b.inCatalogText = path, was }(b.SearchPath, b.inCatalogText)
	b.SearchPath, b.inCatalogText = []string{systemSchema}, true
	return b.expr(stmt.GetTargetList()[0].GetResTarget().GetVal(), &scope{})
}

// operator resolves an operator. left is nil for a prefix one.
func (b *binder) operator(schema, name string, left *Expr, right catalog.OID) candidate {
	operators, ok := b.Catalog.Operators(b.SearchPath, schema, name)
	if !ok {
		panic(errNotOurs("operator", name))
	}
	args := []catalog.OID{right}
	if left != nil {
		args = []catalog.OID{left.oid, right}
	}
	var candidates []candidate
	for _, op := range operators {
		c := candidate{function: op.Function, origin: op.Origin, params: []catalog.OID{op.Left, op.Right}, positions: []int{0, 1}}
		if op.Left == 0 {
			c.params, c.positions = c.params[1:], c.positions[:1]
		}
		if len(c.params) == len(args) {
			candidates = append(candidates, c)
		}
	}

	// An untyped operand is first taken to have the other's type.
	assumed := slices.Clone(args)
	if i := slices.Index(args, oidUnknown); i >= 0 && left != nil {
		assumed[i] = args[1-i]
	}
	matches := exactMatches(candidates, assumed)
	if len(matches) == 0 {
		matches = b.bestMatches(candidates, args)
	}
	return theOnly(matches, "operator", name)
}

// operate binds the use of an operator. left is nil for a prefix one.
func (b *binder) operate(schema, name string, left, right *Expr) *Expr {
	c := b.operator(schema, name, left, right.oid)
	if left == nil {
		return b.apply(c.function, b.arguments(c, []*Expr{right}))
	}
	e := b.apply(c.function, b.arguments(c, []*Expr{left, right}))
	if neutral, ok := map[string]string{"booleq": "t", "boolne": "f"}[e.Name]; ok {
		for i, arg := range e.Args {
			if arg.isFixed(neutral) { // so that an index can serve "predicate = true"
				return e.Args[1-i]
			}
		}
	}
	return e
}

// apply returns the call of a function with arguments of its declared types.
func (b *binder) apply(fn *catalog.Function, args []*Expr) *Expr {
	switch {
	case fn.Origin != catalog.BuiltIn && fn.Origin != catalog.PostGIS || !fn.Public:
		panic(errNotOurs("function", fn.Name))
	case fn.Kind != 'f' || fn.ReturnsSet:
		panic(refuse(CodeFunction, "function %s does not return one value for one row", fn.Name))
	case fn.Volatility == 'v':
		panic(refuse(CodeFunction, "function %s is volatile", fn.Name))
	}
	e := b.typed(Expr{Op: OpCall, Name: fn.Name, Args: args}, b.resultType(fn, args))
	inputCollation := commonCollation(args)

	local := scalar.Lookup(fn.Name, b.typeNames(fn.ArgTypes))
	switch {
	case local == nil || local.Result != e.Type:
	case fn.Origin == catalog.PostGIS && b.Catalog.Dialect.Differs(fn.Name):
	case b.satisfies(inputCollation, local.Collation):
		e.Func = local
	case e.Type == scalar.Bool:
		panic(errCollation("function " + fn.Name))
	}
	if e.Func != nil {
		b.noteCheck(e)
	}

	// A test of each row against a shape is seldom repeated, and PostGIS has the index for it.
	perRowTest := TestsShapes(e) && !e.Constant()
	_, unambiguous := b.Catalog.Functions(nil, fn.Schema, fn.Name)
	mayDecline := fn.Origin == catalog.PostGIS || e.Type.Collatable() || inputCollation.oid != 0 || isLocal(e, "dpow", "pow", "power")
	immutable := fn.Volatility == 'i' || printsOnly(fn, args)
	if immutable && unambiguous && !perRowTest && !b.rowOnly && (e.Func == nil || mayDecline) &&
		(inputCollation.oid == 0 || inputCollation.oid == oidDefaultCollation) {
		e.call = &remoteCall{prefix: qualified(fn.Schema, fn.Name) + "(", suffix: ")", args: args}
		return b.delegate(e)
	}
	switch {
	case e.Func != nil:
		return e
	case !immutable:
		panic(refuse(CodeFunction, "function %s is not immutable: pass its value as a parameter", fn.Name))
	default:
		panic(refuse(CodeFunction, "function %s is not computed in memory for these arguments", fn.Name))
	}
}

// printsOnly reports whether a call is stable only because it may print a type that
// follows the session's settings, and has no argument of such a type. The setting
// for floats is part of the key under which results are kept.
func printsOnly(fn *catalog.Function, args []*Expr) bool {
	printers := []string{"format", "concat_ws", "to_json", "to_jsonb", "json_build_object", "jsonb_build_object", "array_to_string"}
	return fn.Origin == catalog.BuiltIn && slices.Contains(printers, fn.Name) && !slices.ContainsFunc(args, func(arg *Expr) bool {
		t := arg.Type.Element()
		return t > scalar.UUID && t != scalar.JSON && t != scalar.JSONB
	})
}

func (b *binder) resultType(fn *catalog.Function, args []*Expr) catalog.OID {
	if b.polymorphic(fn.Result) == "" {
		return fn.Result
	}
	if fn.Variadic != 0 {
		panic(unsupported("function " + fn.Name))
	}
	element, _ := b.anyElement(fn.ArgTypes, typesOf(args))
	return b.concrete(fn.Result, element)
}

func (b *binder) typeNames(oids []catalog.OID) []string {
	list := make([]string, len(oids))
	for i, oid := range oids {
		list[i] = b.typeOf(oid).Name
	}
	return list
}

// aggregate adds an aggregate to the SELECT being bound, and returns its result.
func (b *binder) aggregate(n *pg.FuncCall, fn *catalog.Function, args []*Expr, s *scope) *Expr {
	a := &Aggregate{Func: scalar.LookupAggregate(fn.Name, b.typeNames(fn.ArgTypes)), Distinct: n.GetAggDistinct()}
	if a.Func == nil || len(args) > 1 || fn.Origin == catalog.PostGIS && b.Catalog.Dialect.Differs(fn.Name) {
		panic(unsupported("aggregate " + fn.Name))
	}
	if n.GetAggFilter() != nil {
		a.Filter = b.condition(n.GetAggFilter(), s)
	}
	// An aggregate of nothing but an outer query's columns belongs to that query.
	ownLevel := uint32(1) << s.level
	if s.grouping == nil || b.levelsNamed&ownLevel == 0 && b.levelsNamed&(ownLevel-1) != 0 {
		panic(unsupported("an aggregate of an outer query, or in this place,"))
	}
	if !b.satisfies(commonCollation(args), a.Func.Collation) {
		panic(errCollation("aggregate " + fn.Name))
	}
	if len(args) == 1 {
		if a.Arg = args[0]; a.Distinct {
			b.groupable(a.Arg, "DISTINCT")
		}
		s.grouping.indexMayServe = s.grouping.indexMayServe || fn.Name == "min" || fn.Name == "max"
	}
	a.Slot = b.newSlot()
	s.grouping.aggregates = append(s.grouping.aggregates, a)
	return b.typed(Expr{Op: OpSlot, Args: args}, b.resultType(fn, args)).inSlot(a.Slot, s.grouping.input(b))
}
