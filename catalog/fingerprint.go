package catalog

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// fingerprint hashes the catalog rows that a Snapshot is made from. Every
// change to a row gives it a new xmin, so that is all that needs to be read;
// VACUUM and ANALYZE update in place, and leave it alone.
type fingerprint struct {
	// objects covers functions, operators, casts, types and schemas.
	objects string
	// relations covers tables and all that hangs on them, the publication and the cached names.
	relations string
	// roles covers roles and their memberships.
	roles string
	// projections covers spatial_ref_sys.
	projections string
	// configuration is when the server last read its configuration files.
	configuration string
}

// fingerprinter is a fingerprint query for one state of the catalog.
type fingerprinter string

const (
	// A table's row type and every array type follow from rows that are covered.
	ownTypes = `pg_type WHERE typtype <> 'c' AND (typtype <> 'b' OR typelem = 0)`
	// A temporary table matters if it hides a cached table or a type, or can run code.
	relevantRelations = `pg_class c WHERE relpersistence <> 't' OR relkind = 'v' OR relrowsecurity
		OR relname = ANY (ARRAY(SELECT table_name FROM pgnear.cached_table))
		OR (SELECT true FROM pg_type WHERE typname = c.relname AND typrelid = 0 LIMIT 1)`
	ownSchemas = `pg_namespace WHERE nspname NOT LIKE 'pg\_temp\_%' AND nspname NOT LIKE 'pg\_toast%'`
	// The view pg_roles has no xmin, and pg_authid is for superusers.
	roleAttributes = `(SELECT hash_array_extended(array_agg(concat_ws(' ', oid, rolname, rolsuper, rolinherit, rolbypassrls)), 0) FROM pg_roles)`
)

var rolesHash = roleAttributes + " || " + hashOf("pg_auth_members", "pg_database WHERE datname = current_database()")

// wholeFingerprinter covers the columns of the given relations, and the rows of spatialRefSys unless that is empty.
func wholeFingerprinter(relations []OID, spatialRefSys string) fingerprinter {
	list := anyOf(relations)
	projections := "''"
	if spatialRefSys != "" {
		projections = hashOf(spatialRefSys)
	}
	return newFingerprinter(
		hashOf("pg_proc", "pg_operator", "pg_cast", ownTypes, "pg_enum", "pg_extension", "pg_class WHERE relkind = 'c'", ownSchemas),
		hashOf(relevantRelations, "pg_attribute WHERE attrelid = "+list,
			"pg_index WHERE indrelid = "+list+" OR indisreplident OR indexprs IS NOT NULL OR indpred IS NOT NULL",
			"pg_constraint WHERE contype IN ('c', 'f')", "pg_partitioned_table", "pg_statistic_ext",
			"pg_inherits", "pg_trigger", "pg_rewrite", "pg_attrdef", "pg_publication", "pg_publication_rel", "pgnear.cached_table"),
		rolesHash, projections)
}

// tablesFingerprinter covers only what decides a cached table's name, columns, rows and readers.
// It leaves out the large catalogs, or reaches them by index.
func tablesFingerprinter(relations, leaves []OID) fingerprinter {
	list := anyOf(relations)
	return newFingerprinter(
		hashOf("pg_enum", ownSchemas),
		hashOf("pg_class WHERE oid = "+anyOf(slices.Concat(relations, leaves)),
			"pg_class WHERE relname = ANY (ARRAY(SELECT table_name FROM pgnear.cached_table))",
			"pg_attribute WHERE attrelid = "+list, "pg_index WHERE indrelid = "+list,
			"pg_inherits", "pg_publication", "pg_publication_rel"),
		rolesHash, "''")
}

func newFingerprinter(objects, relations, roles, projections string) fingerprinter {
	parts := []string{objects, relations, roles, projections}
	// If no transaction has ended since the last look, CASE never starts the scans.
	return fingerprinter(`SELECT pg_current_snapshot()::text, pg_conf_load_time()::text,
		CASE WHEN pg_current_snapshot()::text <> $1 THEN ARRAY[` + strings.Join(parts, ", ") + `] END`)
}

func anyOf(oids []OID) string {
	numbers := make([]string, len(oids))
	for i, oid := range oids {
		numbers[i] = strconv.FormatUint(uint64(oid), 10)
	}
	return "ANY ('{" + strings.Join(numbers, ",") + "}'::oid[])"
}

func hashOf(sources ...string) string {
	hashes := make([]string, len(sources))
	for i, source := range sources {
		hashes[i] = "(SELECT hash_array_extended(array_agg(xmin), 0) FROM " + source + ")"
	}
	return "concat(' ', " + strings.Join(hashes, ", ' ', ") + ")"
}

// reading is a fingerprint, and the database snapshot that it was taken in.
type reading struct {
	fingerprint
	snapshot string
}

// GlanceSQL is an expression whose text changes whenever the fingerprint may have. Sent along with
// another query, it spares an idle database the fingerprint's, which is dear even to start.
const GlanceSQL = `pg_catalog.concat(pg_catalog.pg_current_snapshot(), ' ', pg_catalog.pg_conf_load_time())`

func (r reading) glance() string { return r.snapshot + " " + r.configuration }

// read takes a fingerprint. The previous reading is from the same query and connection, or is zero.
func (query fingerprinter) read(ctx context.Context, db querier, previous reading) (reading, error) {
	r := previous
	var parts []string
	if err := db.QueryRow(ctx, string(query), previous.snapshot).Scan(&r.snapshot, &r.configuration, &parts); err != nil {
		return r, fmt.Errorf("read the catalog's fingerprint: %w", err)
	}
	if parts != nil {
		r.objects, r.relations, r.roles, r.projections = parts[0], parts[1], parts[2], parts[3]
	}
	return r, nil
}

// detector is a fingerprint query, and its last reading.
type detector struct {
	query fingerprinter
	reading
}

func newDetector(ctx context.Context, db querier, query fingerprinter) (detector, error) {
	first, err := query.read(ctx, db, reading{})
	return detector{query, first}, err
}

// unchanged takes any failure as a change: the query may name what has been renamed, and a reload reports real errors.
func (d *detector) unchanged(ctx context.Context, db querier, glance string) bool {
	if glance == d.glance() {
		return true
	}
	now, err := d.query.read(ctx, db, d.reading)
	if err != nil || now.fingerprint != d.fingerprint {
		return false
	}
	d.reading = now
	return true
}
