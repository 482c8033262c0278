package catalog

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/sql"
)

// ErrNoTable means that a table does not exist.
var ErrNoTable = errors.New("the table does not exist")

// fitness is a row of sql.FitnessQuery.
type fitness struct {
	leaves       []OID
	key          []string
	problem, fix string
}

const fitnessQuery = `SELECT leaves, key, coalesce(problem, ''), coalesce(fix, '') FROM (%s) fitness`

func judge(ctx context.Context, db querier, table OID) (fitness, error) {
	var f fitness
	var role OID
	err := db.QueryRow(ctx, "SELECT oid FROM pg_roles WHERE rolname = current_user").Scan(&role)
	if err == nil {
		err = db.QueryRow(ctx, fmt.Sprintf(fitnessQuery, sql.FitnessQuery), table, role).Scan(&f.leaves, &f.key, &f.problem, &f.fix)
	}
	if errors.Is(err, pgx.ErrNoRows) {
		err = ErrNoTable
	}
	return f, err
}

// A row's xmin is in the signature wherever a change that was undone between
// two looks could still have left its mark on the rows, or a hole in the stream.
const tableQuery = `
SELECT n.nspname, c.relname, c.relkind = 'p', c.relrowsecurity,
	(SELECT coalesce(sum(greatest(reltuples, 0)), 0)::int8 FROM pg_class WHERE oid = ANY ($2)),
	(SELECT coalesce(sum(l.relpages + coalesce(toast.relpages, 0)), 0) * current_setting('block_size')::int8
		FROM pg_class l LEFT JOIN pg_class toast ON toast.oid = l.reltoastrelid WHERE l.oid = ANY ($2)),
	published.complete,
	concat_ws(' ', c.oid, $2::oid[], published.versions,
		(SELECT string_agg(xmin::text, ',' ORDER BY inhrelid) FROM pg_inherits WHERE inhrelid IN (TABLE descendant)))
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace, LATERAL (
	SELECT count(r.oid) = cardinality($2) AND count(p.oid) > 0 AS complete,
		string_agg(concat(p.xmin, '/', r.oid), ',' ORDER BY r.oid) AS versions
	FROM pg_publication p
	LEFT JOIN pg_publication_rel r ON r.prpubid = p.oid AND r.prrelid = ANY ($2) AND ` + wholeRows + `
	WHERE p.pubname = '` + Publication + `' AND ` + everyChange + `
) published
WHERE c.oid = $1`

const descendants = `
WITH RECURSIVE descendant AS (
	SELECT inhrelid FROM pg_inherits WHERE inhparent = $1
	UNION SELECT i.inhrelid FROM descendant d JOIN pg_inherits i ON i.inhparent = d.inhrelid)`

// ALTER COLUMN ... USING sends no row changes, but it always updates the column's pg_attribute row.
const columnsQuery = `
SELECT a.attname, a.attnum, a.atttypid, a.atttypmod, a.attcollation, a.attnotnull, a.attgenerated <> '',
	CASE WHEN t.typnamespace <> (SELECT extnamespace FROM pg_extension WHERE extname = 'postgis') THEN 0
		WHEN t.typname = 'geometry' THEN 1 WHEN t.typname = 'geography' THEN 2 ELSE 0 END,
	ARRAY(SELECT am.amname::text FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am am ON am.oid = c.relam
		WHERE i.indrelid = a.attrelid AND i.indkey[0] = a.attnum AND i.indisvalid),
	parts.base_types, parts.unstable, parts.composites,
	concat_ws(' ', a.xmin, (SELECT xmin FROM pg_attrdef WHERE adrelid = a.attrelid AND adnum = a.attnum AND a.attgenerated <> ''), parts.versions)
FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid, LATERAL (
	WITH RECURSIVE part (oid) AS (
		SELECT a.atttypid
		UNION
		SELECT within.oid FROM part JOIN pg_type p USING (oid), LATERAL (
			SELECT p.typbasetype WHERE p.typtype = 'd'
			UNION ALL SELECT p.typelem WHERE p.typelem <> 0 AND p.typlen = -1
			UNION ALL SELECT rngsubtype FROM pg_range WHERE p.oid IN (rngtypid, rngmultitypid)
			UNION ALL SELECT atttypid FROM pg_attribute WHERE attrelid = p.typrelid AND attnum > 0 AND NOT attisdropped
		) within (oid))
	SELECT array_agg(p.oid ORDER BY p.oid) FILTER (WHERE p.typtype IN ('b', 'e') AND (p.typelem = 0 OR p.typlen <> -1)) AS base_types,
		bool_or(p.typnamespace = 'pg_catalog'::regnamespace AND (p.typname LIKE 'reg%' OR p.typname IN ('money', 'aclitem'))) AS unstable,
		array_agg(p.typrelid ORDER BY p.oid) FILTER (WHERE p.typrelid <> 0) AS composites,
		string_agg(concat(
			(SELECT string_agg(xmin::text, ',' ORDER BY oid) FROM pg_enum WHERE enumtypid = p.oid),
			(SELECT string_agg(xmin::text, ',' ORDER BY attnum) FROM pg_attribute WHERE attrelid = p.typrelid)), '/' ORDER BY p.oid) AS versions
	FROM part JOIN pg_type p USING (oid)
) parts
WHERE a.attrelid = $1 AND a.attnum > 0 AND NOT a.attisdropped
ORDER BY a.attnum`

// Describe reads one table, cached or not, in the connection's open transaction
// if it has one. For a table with generated columns it may wait for a lock.
func Describe(ctx context.Context, conn *pgx.Conn, oid OID) (*Table, error) {
	if conn.PgConn().TxStatus() == 'I' {
		var t *Table
		err := pgx.BeginTxFunc(ctx, conn, oneSnapshot, func(pgx.Tx) (err error) {
			t, err = Describe(ctx, conn, oid)
			return err
		})
		return t, err
	}
	collations, err := loadCollations(ctx, conn, []OID{oid})
	if err != nil {
		return nil, err
	}
	t, err := describe(ctx, conn, oid, collations)
	if err != nil {
		return nil, err
	}
	return t, t.readGenerated(ctx, conn)
}

// These queries take longer to plan than to run, so their plans are kept.
var oneSnapshot = pgx.TxOptions{BeginQuery: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL plan_cache_mode = force_generic_plan"}

// describe takes no lock on the table, and so leaves unreadExpression in its generated columns.
func describe(ctx context.Context, db querier, oid OID, collations map[OID]Collation) (*Table, error) {
	fit, err := judge(ctx, db, oid)
	if err != nil {
		return nil, fmt.Errorf("describe table %d: %w", oid, err)
	}
	t := &Table{OID: oid, Leaves: fit.leaves, Problem: fit.problem, Fix: fit.fix}
	var versions string
	if err := db.QueryRow(ctx, descendants+tableQuery, oid, t.Leaves).Scan(&t.Schema, &t.Name, &t.Partitioned, &t.RowSecurity,
		&t.EstimatedRows, &t.EstimatedBytes, &t.Published, &versions); err != nil {
		return nil, fmt.Errorf("describe table %d: %w", oid, err)
	}
	if t.Problem == "" && t.RowSecurity {
		t.Problem = t.String() + " has row security"
		t.Fix = "ALTER TABLE " + t.QualifiedName() + " DISABLE ROW LEVEL SECURITY; if its policies are not needed"
	}
	columnVersions, err := t.readColumns(ctx, db, collations)
	if err != nil {
		return nil, fmt.Errorf("read the columns of %s: %w", t, err)
	}
	for _, name := range fit.key {
		t.Key = append(t.Key, t.ColumnIndex(name))
	}
	t.Signature = fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, versions, t.Key, columnVersions)))
	return t, nil
}

const unreadExpression = "?"

func (t *Table) readColumns(ctx context.Context, db querier, collations map[OID]Collation) (versions []string, err error) {
	rows, _ := db.Query(ctx, columnsQuery, t.OID)
	t.Columns, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (Column, error) {
		var (
			c            Column
			collation    OID
			generated    bool
			indexMethods []string
			composites   []OID
			version      string
		)
		if err := row.Scan(&c.Name, &c.Num, &c.Type, &c.TypeMod, &collation, &c.NotNull, &generated, &c.Spatial,
			&indexMethods, &c.BaseTypes, &c.Unstable, &composites, &version); err != nil {
			return c, err
		}
		c.Collation = collations[collation]
		if generated {
			c.Generated = unreadExpression
		}
		for _, method := range indexMethods {
			isSpatial := c.Spatial != None && slices.Contains([]string{"gist", "spgist", "brin"}, method)
			c.SpatialIndex = c.SpatialIndex || isSpatial
			c.Indexed = c.Indexed || !isSpatial
		}
		t.composites = append(t.composites, composites...)
		versions = append(versions, fmt.Sprint(c.Num, c.Name, c.Type, c.TypeMod, version))
		return c, nil
	})
	return versions, err
}

// readGenerated fills in the expressions of generated columns, for which PostgreSQL locks the table.
func (t *Table) readGenerated(ctx context.Context, db querier) error {
	for i := range t.Columns {
		c := &t.Columns[i]
		if c.Generated != unreadExpression {
			continue
		}
		if err := db.QueryRow(ctx, "SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = $1 AND adnum = $2",
			t.OID, c.Num).Scan(&c.Generated); err != nil {
			return fmt.Errorf("read the expression of %s.%s: %w", t, c.Name, err)
		}
	}
	return nil
}

// C.UTF-8 sorts by code point only in some C libraries, so the server is asked about the database's own.
const collationsQuery = `
SELECT c.oid, c.collisdeterministic, current_setting('server_encoding') = 'UTF8' AND CASE c.collprovider
	WHEN 'd' THEN (
		SELECT datlocprovider = 'b' OR datlocprovider = 'c' AND (datcollate IN ('C', 'POSIX') OR datcollate ~* '^C\.UTF-?8$' AND (
			SELECT array_agg(s ORDER BY s COLLATE "default") = array_agg(s ORDER BY s COLLATE "C")
			FROM unnest('{66,95,97,233,890,2048,55295,57344,65533,65536,128512,917505}'::int[]) AS point,
				chr(CASE current_setting('server_encoding') WHEN 'UTF8' THEN point ELSE 65 END) AS s))
		FROM pg_database WHERE datname = current_database())
	WHEN 'c' THEN c.collcollate IN ('C', 'POSIX')
	ELSE c.collprovider = 'b' END
FROM pg_collation c
WHERE c.oid IN (SELECT attcollation FROM pg_attribute WHERE attrelid = ANY ($1))
	OR c.collnamespace = 'pg_catalog'::regnamespace AND c.collname IN ('default', 'C', 'POSIX', 'ucs_basic')`

const defaultCollationOID = 100

func loadCollations(ctx context.Context, db querier, tables []OID) (map[OID]Collation, error) {
	collations := map[OID]Collation{}
	var c Collation
	rows, _ := db.Query(ctx, collationsQuery, tables)
	if _, err := pgx.ForEachRow(rows, []any{&c.OID, &c.Deterministic, &c.Bytewise}, func() error {
		collations[c.OID] = c
		return nil
	}); err != nil {
		return nil, fmt.Errorf("read collations: %w", err)
	}
	return collations, nil
}
