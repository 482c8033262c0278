package catalog

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// firstUserOID is the lowest OID of an object that initdb did not make.
const firstUserOID = "16384"

// originOf returns SQL for the Origin of an object in a system catalog.
func originOf(catalog, oid string) string {
	return fmt.Sprintf(`CASE WHEN %[2]s < %[3]s THEN %[4]d ELSE coalesce((
		SELECT CASE e.extname WHEN 'postgis' THEN %[5]d ELSE %[6]d END
		FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
		WHERE d.classid = '%[1]s'::regclass AND d.objid = %[2]s AND d.deptype = 'e' LIMIT 1), %[7]d) END`,
		catalog, oid, firstUserOID, BuiltIn, PostGIS, OtherExtension, User)
}

var functionsQuery = `
SELECT p.oid, n.nspname, p.proname, ` + originOf("pg_proc", "p.oid") + `, string_to_array(p.proargtypes::text, ' ')::oid[],
	CASE WHEN p.proargmodes IS NULL THEN p.proargnames WHEN p.proargnames IS NOT NULL THEN ARRAY(
		SELECT name FROM unnest(p.proargnames, p.proargmodes) AS argument (name, mode) WHERE mode IN ('i', 'b', 'v')) END,
	CASE WHEN p.pronargdefaults > 0 THEN array_remove(ARRAY(
		SELECT pg_get_function_arg_default(p.oid, i)
		FROM generate_series(1, coalesce(cardinality(p.proallargtypes), p.pronargs)) AS i), NULL) END,
	p.provariadic, p.prorettype, p.proretset, p.prokind, p.provolatile, p.proisstrict,
	p.proacl IS NULL OR EXISTS (SELECT FROM aclexplode(p.proacl) WHERE grantee = 0)
FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace ORDER BY p.oid`

var operatorsQuery = `
SELECT o.oid, n.nspname, o.oprname, ` + originOf("pg_operator", "o.oid") + `, o.oprleft, o.oprright, o.oprresult, o.oprcode::oid
FROM pg_operator o JOIN pg_namespace n ON n.oid = o.oprnamespace ORDER BY o.oid`

// An array type has the origin of its element type.
var typesQuery = `
SELECT t.oid, n.nspname, t.typname, ` + originOf("pg_type", "coalesce(element.oid, t.oid)") + `,
	t.typtype, t.typcategory, t.typispreferred, t.typlen, coalesce(element.oid, 0), t.typarray, t.typbasetype,
	CASE t.typtype WHEN 'e' THEN ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END
FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace
LEFT JOIN pg_type element ON element.oid = t.typelem AND t.typlen = -1
LEFT JOIN pg_class c ON c.oid = coalesce(element.typrelid, t.typrelid)
WHERE c.oid IS NULL OR c.relkind = 'c' ORDER BY t.oid`

var castsQuery = `
SELECT c.castsource, c.casttarget, ` + originOf("pg_cast", "c.oid") + `, c.castcontext, c.castmethod, c.castfunc FROM pg_cast c`

func loadObjects(ctx context.Context, db querier) (*objects, error) {
	o := &objects{
		functions: map[string][]*Function{}, functionByOID: map[OID]*Function{}, operators: map[string][]*Operator{},
		types: map[string][]*Type{}, typeByOID: map[OID]*Type{}, casts: map[[2]OID]*Cast{},
	}
	for _, step := range []struct {
		what, query string
		add         func(pgx.CollectableRow) error
	}{
		{"functions", functionsQuery, o.addFunction},
		{"operators", operatorsQuery, o.addOperator},
		{"types", typesQuery, o.addType},
		{"casts", castsQuery, o.addCast},
	} {
		rows, _ := db.Query(ctx, step.query)
		if _, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (struct{}, error) { return struct{}{}, step.add(row) }); err != nil {
			return nil, fmt.Errorf("read %s: %w", step.what, err)
		}
	}
	return o, nil
}

func (o *objects) addFunction(row pgx.CollectableRow) error {
	f := new(Function)
	if err := row.Scan(&f.OID, &f.Schema, &f.Name, &f.Origin, &f.ArgTypes, &f.ArgNames, &f.Defaults,
		&f.Variadic, &f.Result, &f.ReturnsSet, &f.Kind, &f.Volatility, &f.Strict, &f.Public); err != nil {
		return err
	}
	o.functions[f.Name] = append(o.functions[f.Name], f)
	o.functionByOID[f.OID] = f
	return nil
}

func (o *objects) addOperator(row pgx.CollectableRow) error {
	op := new(Operator)
	var function OID
	if err := row.Scan(&op.OID, &op.Schema, &op.Name, &op.Origin, &op.Left, &op.Right, &op.Result, &function); err != nil {
		return err
	}
	op.Function = o.functionByOID[function]
	o.operators[op.Name] = append(o.operators[op.Name], op)
	return nil
}

func (o *objects) addType(row pgx.CollectableRow) error {
	t := new(Type)
	if err := row.Scan(&t.OID, &t.Schema, &t.Name, &t.Origin, &t.Kind, &t.Category, &t.Preferred, &t.Length,
		&t.Elem, &t.Array, &t.Base, &t.Labels); err != nil {
		return err
	}
	o.types[t.Name] = append(o.types[t.Name], t)
	o.typeByOID[t.OID] = t
	return nil
}

func (o *objects) addCast(row pgx.CollectableRow) error {
	c := new(Cast)
	var function OID
	if err := row.Scan(&c.From, &c.To, &c.Origin, &c.Context, &c.Method, &function); err != nil {
		return err
	}
	c.Function = o.functionByOID[function]
	o.casts[[2]OID{c.From, c.To}] = c
	return nil
}
