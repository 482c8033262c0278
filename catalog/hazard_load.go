package catalog

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// harmlessVolatile matches the volatile functions of PostgreSQL and its usual
// extensions that change no table, setting or role, and run no SQL.
var harmlessVolatile = regexp.MustCompile(`^(random(_normal)?|setseed|gen_random_(uuid|bytes)|uuidv[47]|uuid_generate_v\w+|` +
	`(next|curr|last|set)val|clock_timestamp|timeofday|current_query|pg_sleep\w*|pg_(try_)?advisory_\w+|pg_notify|` +
	`pg_is_in_recovery|pg_current_wal\w*_lsn|pg_last_(wal|xact)_\w+|pg_\w+_size|pg_lock_status|pg_blocking_pids)$`)

// unspelledOperators are applied by IN, BETWEEN, LIKE, CASE, USING and the like, without appearing in the text.
var unspelledOperators = []string{"=", "<>", "<", "<=", ">", ">=", "~~", "!~~", "~~*", "!~~*", "~", "!~"}

// runsCode reports whether calling f may write or change the session. A user's
// function always may: whatever it is declared to be, it can call one that does.
func (f *Function) runsCode() bool {
	switch {
	case f == nil:
		return false
	case f.Origin == User:
		return true
	case f.Volatility == 'v':
		return !harmlessVolatile.MatchString(f.Name)
	case f.Origin == OtherExtension:
		return f.Volatility == 's' && f.ReturnsSet // such as crosstab, which runs its argument
	}
	return strings.Contains(f.Name, "_to_xml") // these read any view that a string names
}

// hazardSet collects hazards by name.
type hazardSet map[string]Hazard

func (h hazardSet) add(name string, hazard Hazard) {
	if hazard != 0 {
		h[string(hazardKey(nil, []byte(name)))] |= hazard
	}
}

// addHazards marks the functions and operators that run code, and reports whether any can do so unnamed.
func (o *objects) addHazards(hazards hazardSet) (opaque bool) {
	const internalOID, triggerOID = 2281, 2279
	for _, f := range o.functionByOID {
		canBeCalled := f.Result != triggerOID && (f.Kind == 'a' || !slices.Contains(f.ArgTypes, internalOID))
		if canBeCalled && f.runsCode() {
			hazards.add(f.Name, CallRunsCode)
		}
	}
	for name, operators := range o.operators {
		if slices.ContainsFunc(operators, func(op *Operator) bool { return op.Function.runsCode() }) {
			hazards.add(name, RunsCode)
			opaque = opaque || slices.Contains(unspelledOperators, name)
		}
	}
	for _, c := range o.casts {
		opaque = opaque || c.Function.runsCode()
	}
	return opaque
}

var relationsQuery = `
SELECT c.oid, c.relname,
	c.relrowsecurity OR c.relkind = 'f'
		OR c.relkind = 'v' AND ` + originOf("pg_class", "c.oid") + fmt.Sprintf(" NOT IN (%d, %d)", BuiltIn, PostGIS) + `,
	c.relkind = 'v' OR c.oid < ` + firstUserOID + ` OR c.relname = 'spatial_ref_sys'
		OR c.relnamespace IN (SELECT oid FROM pg_namespace WHERE nspname = 'pgnear')
		OR c.oid IN (SELECT ev_class FROM pg_rewrite)
		OR c.oid IN (SELECT tgrelid FROM pg_trigger WHERE NOT tgisinternal OR tgfoid >= ` + firstUserOID + `)
FROM pg_class c WHERE c.relkind IN ('r', 'p', 'v', 'f')`

// pg_depend leaves out built-in functions such as set_config, so the stored expression trees are searched instead.
const expressionsQuery = `
SELECT relation, type, ARRAY(SELECT id[1]::oid FROM regexp_matches(tree, 'funcid (\d+)', 'g') AS id), tree LIKE '%{COERCETODOMAIN %'
FROM (
	SELECT adrelid, 0::oid, adbin::text FROM pg_attrdef
	UNION ALL SELECT conrelid, contypid, conbin::text FROM pg_constraint
	UNION ALL SELECT indrelid, 0, indexprs::text FROM pg_index
	UNION ALL SELECT indrelid, 0, indpred::text FROM pg_index
	UNION ALL SELECT partrelid, 0, partexprs::text FROM pg_partitioned_table
	UNION ALL SELECT 0, oid, typdefaultbin::text FROM pg_type
) expression (relation, type, tree)
WHERE tree IS NOT NULL`

// Whatever is built from a domain (a domain, array, range, composite or table) checks it when it takes a value.
const builtFromQuery = `
WITH RECURSIVE built (class, oid) AS (
	SELECT 'pg_type'::regclass::oid, unnest($1::oid[])
	UNION
	SELECT next.class, next.oid FROM built, LATERAL (
		SELECT classid, objid FROM pg_depend
		WHERE refclassid = built.class AND refobjid = built.oid AND classid IN ('pg_type'::regclass, 'pg_class'::regclass)
		UNION ALL
		SELECT 'pg_type'::regclass, reltype FROM pg_class WHERE built.class = 'pg_class'::regclass AND oid = built.oid
	) next (class, oid))
SELECT t.typname, t.typrelid FROM built JOIN pg_type t USING (oid) WHERE class = 'pg_type'::regclass`

// A write to the first relation of each pair may reach the second.
const edgesQuery = `
SELECT inhparent, inhrelid, true FROM pg_inherits
UNION ALL
SELECT confrelid, conrelid, false FROM pg_constraint WHERE contype = 'f' AND (confupdtype IN ('c', 'n', 'd') OR confdeltype IN ('c', 'n', 'd'))`

// relationGraph works out each relation's hazards from its own and from those that it leads to.
type relationGraph struct {
	names   map[OID]string
	hazards map[OID]Hazard
	// parents are by inheritance or partitioning. Writers are the parents and the tables that cascade into it.
	parents, writers map[OID][]OID
}

func loadHazards(ctx context.Context, db querier, o *objects, cached []*Table) (hazards hazardSet, opaque bool, err error) {
	hazards = hazardSet{}
	opaque = o.addHazards(hazards)

	g := relationGraph{names: map[OID]string{}, hazards: map[OID]Hazard{}, parents: map[OID][]OID{}, writers: map[OID][]OID{}}
	if err = g.readRelations(ctx, db); err == nil {
		err = g.readExpressions(ctx, db, o, hazards)
	}
	if err != nil {
		return nil, false, fmt.Errorf("look for code that runs unnamed: %w", err)
	}
	for _, t := range cached {
		for _, oid := range append([]OID{t.OID}, t.Leaves...) {
			g.hazards[oid] |= Cached
		}
	}
	g.spread(Cached|RunsCode, g.parents)
	g.spread(WriteRunsCode, g.writers)
	for oid, name := range g.names {
		hazards.add(name, g.hazards[oid])
	}
	return hazards, opaque, nil
}

func (g *relationGraph) readRelations(ctx context.Context, db querier) error {
	var (
		oid, target                    OID
		name                           string
		onRead, onWrite, isInheritance bool
	)
	rows, _ := db.Query(ctx, relationsQuery)
	if _, err := pgx.ForEachRow(rows, []any{&oid, &name, &onRead, &onWrite}, func() error {
		g.names[oid] = name
		if onRead {
			g.hazards[oid] |= RunsCode
		}
		if onRead || onWrite {
			g.hazards[oid] |= WriteRunsCode
		}
		return nil
	}); err != nil {
		return err
	}
	rows, _ = db.Query(ctx, edgesQuery)
	_, err := pgx.ForEachRow(rows, []any{&oid, &target, &isInheritance}, func() error {
		g.writers[target] = append(g.writers[target], oid)
		if isInheritance {
			g.parents[target] = append(g.parents[target], oid)
		}
		return nil
	})
	return err
}

// expression is a default, check, index expression or partition key, of a relation or of a domain.
type expression struct {
	Relation, Domain OID
	Calls            []OID
	CoercesToDomain  bool
}

func (g *relationGraph) readExpressions(ctx context.Context, db querier, o *objects, hazards hazardSet) error {
	rows, _ := db.Query(ctx, expressionsQuery)
	expressions, err := pgx.CollectRows(rows, pgx.RowToStructByPos[expression])
	if err != nil {
		return err
	}
	callsCode := func(e expression) bool {
		return slices.ContainsFunc(e.Calls, func(oid OID) bool { return o.functionByOID[oid].runsCode() })
	}
	anyDomainRunsCode := slices.ContainsFunc(expressions, func(e expression) bool { return e.Domain != 0 && callsCode(e) })
	var domains []OID
	for _, e := range expressions {
		switch {
		case !callsCode(e) && (!e.CoercesToDomain || !anyDomainRunsCode):
		case e.Domain != 0:
			domains = append(domains, e.Domain)
		default:
			g.hazards[e.Relation] |= WriteRunsCode
		}
	}
	if len(domains) == 0 {
		return nil
	}
	var name string
	var relation OID
	rows, _ = db.Query(ctx, builtFromQuery, domains)
	_, err = pgx.ForEachRow(rows, []any{&name, &relation}, func() error {
		hazards.add(name, RunsCode)
		g.hazards[relation] |= WriteRunsCode
		return nil
	})
	return err
}

// spread passes the hazards in mask from each relation to those that lead to it, and onwards.
func (g *relationGraph) spread(mask Hazard, leadingTo map[OID][]OID) {
	pending := slices.Collect(maps.Keys(g.hazards))
	for len(pending) > 0 {
		oid := pending[0]
		pending = pending[1:]
		for _, from := range leadingTo[oid] {
			if gained := g.hazards[oid] & mask &^ g.hazards[from]; gained != 0 {
				g.hazards[from] |= gained
				pending = append(pending, from)
			}
		}
	}
}
