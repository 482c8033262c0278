package catalog

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/internal/spatial"
)

// ErrNoPostGIS means that the database lacks the extension.
var ErrNoPostGIS = errors.New("PostGIS is not installed in this database; to fix it: CREATE EXTENSION postgis")

// loaded is a Snapshot, and the means to tell when it is out of date.
type loaded struct {
	*Snapshot
	whole, tables detector
	// incomplete means that a table was locked, and must be read again even if nothing changes.
	incomplete bool
}

// Load reads the catalog once, and changes nothing.
func Load(ctx context.Context, conn *pgx.Conn) (*Snapshot, error) {
	l, err := load(ctx, conn, loaded{})
	return l.Snapshot, err
}

// load reads the catalog in one database snapshot, and reuses what has not changed since previous.
func load(ctx context.Context, conn *pgx.Conn, previous loaded) (loaded, error) {
	l := loaded{Snapshot: &Snapshot{Version: 1}}
	err := pgx.BeginTxFunc(ctx, conn, oneSnapshot, func(tx pgx.Tx) error {
		spatialRefSys, err := l.readServer(ctx, tx)
		if err != nil {
			return err
		}
		if err := l.readTables(ctx, tx, previous.Snapshot); err != nil {
			return err
		}
		if err := l.setDetectors(ctx, tx, spatialRefSys); err != nil {
			return err
		}
		l.PostGISSignature = l.whole.objects + l.whole.projections

		if previous.Snapshot != nil && previous.whole.objects == l.whole.objects && previous.whole.roles == l.whole.roles {
			l.objects, l.Dialect = previous.objects, previous.Dialect
		} else if err := l.readObjects(ctx, tx); err != nil {
			return err
		}
		if l.hazards, l.Opaque, err = loadHazards(ctx, tx, l.objects, l.Tables); err != nil {
			return err
		}
		if err := l.readNamesakes(ctx, tx); err != nil {
			return err
		}
		l.rights, err = loadRights(ctx, tx, l.Tables)
		return err
	})
	if err != nil {
		return loaded{}, err
	}
	return l, nil
}

func (l *loaded) setDetectors(ctx context.Context, tx pgx.Tx, spatialRefSys string) (err error) {
	var relations, leaves []OID
	for _, t := range l.Tables {
		relations = append(append(relations, t.OID), t.composites...)
		leaves = append(leaves, t.Leaves...)
	}
	if l.whole, err = newDetector(ctx, tx, wholeFingerprinter(relations, spatialRefSys)); err != nil {
		return err
	}
	l.tables, err = newDetector(ctx, tx, tablesFingerprinter(relations, leaves))
	return err
}

const serverQuery = `
SELECT (extract(epoch FROM pg_postmaster_start_time()) * 1e6)::int8,
	current_setting('server_version_num')::int, current_setting('server_encoding'), n.nspname,
	(SELECT array_agg(oid ORDER BY typname) FROM pg_type WHERE typnamespace = n.oid AND typname IN ('box2d', 'box3d', 'geography', 'geometry')),
	has_schema_privilege(n.oid, 'USAGE') AND EXISTS (
		SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'spatial_ref_sys' AND relkind = 'r'
			AND NOT relrowsecurity AND has_table_privilege(oid, 'SELECT'))
FROM pg_extension e JOIN pg_namespace n ON n.oid = e.extnamespace WHERE e.extname = 'postgis'`

// readServer also returns the name of spatial_ref_sys, if pgnear may read it.
func (l *loaded) readServer(ctx context.Context, tx pgx.Tx) (spatialRefSys string, err error) {
	var types [4]OID
	var readable bool
	err = tx.QueryRow(ctx, serverQuery).Scan(&l.ServerStart, &l.ServerVersion, &l.Encoding, &l.PostGISSchema, &types, &readable)
	if errors.Is(err, pgx.ErrNoRows) {
		return "", ErrNoPostGIS
	} else if err != nil {
		return "", fmt.Errorf("find PostGIS: %w", err)
	}
	l.Box2D, l.Box3D, l.Geography, l.Geometry = types[0], types[1], types[2], types[3]
	if !readable {
		return "", nil
	}
	return pgx.Identifier{l.PostGISSchema, "spatial_ref_sys"}.Sanitize(), nil
}

const cachedTablesQuery = `
SELECT t.schema_name || '.' || t.table_name, coalesce(c.oid, 0)
FROM pgnear.cached_table t
LEFT JOIN pg_namespace n ON n.nspname = t.schema_name
LEFT JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = t.table_name
ORDER BY t.schema_name, t.table_name`

// CachedTables returns the cached tables that exist, and the names of those that do not.
func CachedTables(ctx context.Context, conn *pgx.Conn) (existing []OID, missing []string, err error) {
	var name string
	var oid OID
	rows, _ := conn.Query(ctx, cachedTablesQuery)
	if _, err := pgx.ForEachRow(rows, []any{&name, &oid}, func() error {
		if oid == 0 {
			missing = append(missing, name)
		} else {
			existing = append(existing, oid)
		}
		return nil
	}); err != nil {
		return nil, nil, fmt.Errorf("list the cached tables: %w", err)
	}
	return existing, missing, nil
}

func (l *loaded) readTables(ctx context.Context, tx pgx.Tx, previous *Snapshot) error {
	oids, missing, err := CachedTables(ctx, tx.Conn())
	if err != nil {
		return err
	}
	l.Missing = missing
	if l.collations, err = loadCollations(ctx, tx, oids); err != nil {
		return err
	}
	l.DefaultCollation = l.collations[defaultCollationOID]
	for _, oid := range oids {
		t, err := describe(ctx, tx, oid, l.collations)
		if err != nil {
			return err
		}
		if err := l.completeGenerated(ctx, tx, t, previous); err != nil {
			return err
		}
		if t.Problem == "" && !t.Published {
			t.Problem = t.String() + " is waiting to be published"
		}
		l.Tables = append(l.Tables, t)
	}
	return nil
}

// completeGenerated fills in generated columns without waiting behind a migration's lock.
func (l *loaded) completeGenerated(ctx context.Context, tx pgx.Tx, t *Table, previous *Snapshot) error {
	if previous != nil {
		if old := previous.TableByOID(t.OID); old != nil && old.Signature == t.Signature {
			for i := range t.Columns {
				t.Columns[i].Generated = old.Columns[i].Generated
			}
		}
	}
	if !slices.ContainsFunc(t.Columns, func(c Column) bool { return c.Generated == unreadExpression }) {
		return nil
	}
	err := pgx.BeginFunc(ctx, tx, func(savepoint pgx.Tx) error {
		if _, err := savepoint.Exec(ctx, "SET LOCAL lock_timeout = '10ms'"); err != nil {
			return err
		}
		return t.readGenerated(ctx, savepoint)
	})
	if err != nil && !tx.Conn().IsClosed() {
		t.Problem, l.incomplete = t.String()+" is locked or being altered", true
		return nil
	}
	return err
}

func (l *loaded) readObjects(ctx context.Context, tx pgx.Tx) (err error) {
	if l.objects, err = loadObjects(ctx, tx); err != nil {
		return err
	}
	// A server that cannot answer the probe is judged on an empty answer, and so differs in everything.
	var answer string
	if err := pgx.BeginFunc(ctx, tx, func(savepoint pgx.Tx) error {
		return savepoint.QueryRow(ctx, spatial.ProbeSQL(l.PostGISSchema), pgx.QueryExecModeExec).Scan(&answer)
	}); err != nil && tx.Conn().IsClosed() {
		return fmt.Errorf("probe PostGIS: %w", err)
	}
	l.Dialect = spatial.JudgeProbe(answer)
	return nil
}

func (l *loaded) readNamesakes(ctx context.Context, tx pgx.Tx) error {
	names := slices.Collect(maps.Keys(l.objects.types))
	for _, t := range l.Tables {
		names = append(names, t.Name)
	}
	l.namesakes = map[string][]string{}
	var name, schema string
	rows, _ := tx.Query(ctx, `SELECT relname, nspname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
		WHERE relname IN (SELECT unnest($1::name[])) ORDER BY nspname`, names)
	if _, err := pgx.ForEachRow(rows, []any{&name, &schema}, func() error {
		l.namesakes[name] = append(l.namesakes[name], schema)
		return nil
	}); err != nil {
		return fmt.Errorf("read the names of relations: %w", err)
	}
	return nil
}
