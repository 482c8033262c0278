package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
)

// rowOverhead is about what the cache spends on a row beyond its size on disk: its key and index entries.
const rowOverhead = 100

func (e *examination) checkTables(ctx context.Context) error {
	if e.server.PostGIS == "" {
		return nil
	}
	// The few queries here that lock a table give up rather than hang behind a migration.
	if _, err := e.conn.Exec(ctx, "SET lock_timeout = '2s'"); err != nil {
		return err
	}
	cached, err := e.cachedTables(ctx)
	if err != nil {
		return err
	}
	named, err := e.namedTables(ctx)
	if err != nil {
		return err
	}
	tables := slices.Compact(slices.Sorted(slices.Values(slices.Concat(cached, named))))
	var needed int64
	for _, oid := range tables {
		t, err := catalog.Describe(ctx, e.conn, oid)
		if err != nil {
			e.report(Warning, "run pgnear doctor again", "%v", err)
			continue
		}
		if err := e.checkTable(ctx, t, slices.Contains(named, oid)); err != nil {
			return err
		}
		needed += e.memoryFor(ctx, t)
	}
	switch {
	case len(tables) == 0 || e.options.Memory == 0:
	case needed > e.options.Memory:
		e.report(Warning, "pgnear serve --memory "+size(needed), "the cached tables need about %s, more than --memory %s, so only the parts in use will be held",
			size(needed), size(e.options.Memory))
	default:
		e.ok("the cached tables need about %s, and fit in --memory %s", size(needed), size(e.options.Memory))
	}
	return e.listUncached(ctx, tables)
}

func (e *examination) cachedTables(ctx context.Context) ([]catalog.OID, error) {
	if !e.installed {
		return nil, nil
	}
	existing, missing, err := catalog.CachedTables(ctx, e.conn)
	for _, name := range missing {
		e.report(Warning, "DELETE FROM pgnear.cached_table WHERE schema_name || '.' || table_name = "+literal(name)+";",
			"%s is cached, but no table has that name", name)
	}
	return existing, err
}

func (e *examination) namedTables(ctx context.Context) (oids []catalog.OID, err error) {
	for _, name := range e.options.Tables {
		oid, err := catalog.FindTable(ctx, e.url, name)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			e.report(Error, "correct or remove --table", "%v", err)
		default:
			oids = append(oids, oid)
		}
	}
	return oids, nil
}

// checkTable reports an error only for a table that --table names and cache_table refuses, since serve then exits.
func (e *examination) checkTable(ctx context.Context, t *catalog.Table, named bool) error {
	if t.Problem != "" {
		level := Warning
		if named && !t.RowSecurity {
			level = Error
		}
		e.report(level, t.Fix, "%s, so it cannot be served", t.Problem)
		return nil
	}
	e.ok("%s has a replica identity, and can be served", t)
	for _, c := range t.Columns {
		if c.Spatial == catalog.None || c.SpatialIndex {
			continue
		}
		concurrently := " CONCURRENTLY"
		if t.Partitioned {
			concurrently = ""
		}
		var fix string
		if err := e.conn.QueryRow(ctx, "SELECT format('CREATE INDEX%s ON %s USING gist (%I);', $1::text, $2::oid::regclass, $3::text)",
			concurrently, t.OID, c.Name).Scan(&fix); err != nil {
			return err
		}
		e.report(Warning, fix, "%s has no spatial index on %s, so forwarded queries and partial loads scan it", t, c.Name)
	}
	return nil
}

// memoryFor prefers the files' sizes to the planner's figures, which are zero before the first ANALYZE.
func (e *examination) memoryFor(ctx context.Context, t *catalog.Table) int64 {
	var bytes int64
	if e.conn.QueryRow(ctx, "SELECT coalesce(sum(pg_table_size(leaf)), 0)::int8 FROM unnest($1::oid[]) AS leaf", t.Leaves).Scan(&bytes) != nil {
		bytes = t.EstimatedBytes
	}
	if t.EstimatedRows == 0 {
		return 2 * bytes
	}
	return bytes + t.EstimatedRows*rowOverhead
}

const uncachedQuery = `
SELECT c.oid, c.oid::regclass::text FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p') AND NOT c.relispartition AND c.relpersistence <> 't' AND n.nspname <> 'pgnear' AND c.oid <> ALL (coalesce($1::oid[], '{}'))
	AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
	AND EXISTS (
		SELECT FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid JOIN pg_extension x ON x.extnamespace = t.typnamespace
		WHERE a.attrelid = c.oid AND x.extname = 'postgis' AND t.typname IN ('geometry', 'geography'))
ORDER BY c.relpages DESC, 2`

func (e *examination) listUncached(ctx context.Context, cached []catalog.OID) error {
	const mostListed = 100
	type table struct {
		OID  catalog.OID
		Name string
	}
	rows, _ := e.conn.Query(ctx, uncachedQuery, cached)
	uncached, err := pgx.CollectRows(rows, pgx.RowToStructByPos[table])
	if err != nil {
		return fmt.Errorf("list the spatial tables: %w", err)
	}
	for _, u := range uncached[:min(len(uncached), mostListed)] {
		message, fix := u.Name+" is not cached", "SELECT pgnear.cache_table("+literal(u.Name)+");"
		if !e.installed {
			fix = "pgnear migrate, then " + fix
		}
		t, err := catalog.Describe(ctx, e.conn, u.OID)
		if errors.Is(err, catalog.ErrNoTable) {
			continue
		} else if err == nil && t.Problem != "" {
			message, fix = message+", and "+t.Problem, t.Fix+" "+fix
		}
		e.report(Warning, fix, "%s", message)
	}
	if len(uncached) > mostListed {
		e.report(Warning, "SELECT * FROM geometry_columns;", "%d smaller spatial tables are not cached either", len(uncached)-mostListed)
	}
	return nil
}

func literal(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
