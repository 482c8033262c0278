package catalog

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
)

type grantee struct{ role, table OID }

// columnRights is what a role may read of a table: all of it, or the columns in a list of attnums.
type columnRights struct {
	all     bool
	columns []int16
}

// MayRead reports whether a role may read some columns of a cached table, given
// as indexes of t.Columns (promise 5). With no columns, as for count(*), any
// column will do. The role must also be able to use the table's schema and
// PostGIS's. It is false for every role if the table has row security.
func (s *Snapshot) MayRead(role OID, t *Table, columns []int) bool {
	rights, ok := s.rights[grantee{role, t.OID}]
	if !ok || rights.all {
		return ok
	}
	for _, i := range columns {
		if !slices.Contains(rights.columns, t.Columns[i].Num) {
			return false
		}
	}
	return true
}

// PostgreSQL's own functions decide, so that inheritance, ownership, PUBLIC and predefined roles need no second implementation.
const rightsQuery = `
SELECT r.oid, c.oid, whole, CASE WHEN NOT whole THEN ARRAY(
	SELECT attnum FROM pg_attribute
	WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND has_column_privilege(r.oid, c.oid, attnum, 'SELECT')
	ORDER BY attnum) END
FROM pg_class c, pg_roles r, coalesce(has_table_privilege(r.oid, c.oid, 'SELECT'), false) AS whole
WHERE c.oid = ANY ($1) AND NOT c.relrowsecurity
	AND has_any_column_privilege(r.oid, c.oid, 'SELECT')
	AND has_schema_privilege(r.oid, c.relnamespace, 'USAGE')
	AND has_schema_privilege(r.oid, (SELECT extnamespace FROM pg_extension WHERE extname = 'postgis'), 'USAGE')`

func loadRights(ctx context.Context, db querier, tables []*Table) (map[grantee]columnRights, error) {
	oids := make([]OID, len(tables))
	for i, t := range tables {
		oids[i] = t.OID
	}
	all := map[grantee]columnRights{}
	var who grantee
	var rights columnRights
	rows, _ := db.Query(ctx, rightsQuery, oids)
	if _, err := pgx.ForEachRow(rows, []any{&who.role, &who.table, &rights.all, &rights.columns}, func() error {
		all[who] = rights
		return nil
	}); err != nil {
		return nil, fmt.Errorf("read privileges: %w", err)
	}
	return all, nil
}
