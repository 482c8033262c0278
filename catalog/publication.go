package catalog

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"
)

// Publication is the name of pgnear's one publication.
const Publication = "pgnear"

// Conditions on pg_publication p and pg_publication_rel r, under which the stream misses nothing.
const (
	everyChange = "p.pubinsert AND p.pubupdate AND p.pubdelete AND p.pubtruncate AND NOT p.pubviaroot AND NOT p.puballtables"
	wholeRows   = "r.prqual IS NULL AND r.prattrs IS NULL"
)

// Changing a publication waits for DDL and VACUUM on the table, and holds up
// neither reads nor writes. Autovacuum gives way only to a session that has
// waited for deadlock_timeout, which is one second by default.
const publicationLockTimeout = "1500ms"

// publicationEdit is one statement that brings the publication closer to what is wanted.
type publicationEdit struct {
	statement string
	// adds is the user's relation that it adds, if any.
	adds OID
}

// EnsurePublication makes or repairs the publication, but leaves its tables alone. Call it before making a slot.
func EnsurePublication(ctx context.Context, conn *pgx.Conn) error {
	return applyEdits(ctx, conn, planPublication)
}

// Publish makes the publication hold exactly the cached and watched tables that
// are safe to publish. It may run in several processes at once. If one table is
// locked it goes on with the others, and returns an error: call it again later.
func Publish(ctx context.Context, conn *pgx.Conn) error {
	if err := EnsurePublication(ctx, conn); err != nil {
		return err
	}
	return applyEdits(ctx, conn, planTables)
}

type planner func(context.Context, *pgx.Conn) ([]publicationEdit, error)

// applyEdits runs each edit in its own transaction, so that it never holds one table's lock while waiting for another's.
func applyEdits(ctx context.Context, conn *pgx.Conn, plan planner) error {
	edits, err := plan(ctx, conn)
	if err != nil {
		return err
	}
	failures := map[publicationEdit]error{}
	for _, edit := range edits {
		if err := edit.apply(ctx, conn); err != nil {
			failures[edit] = fmt.Errorf("%s: %w", edit.statement, err)
		}
	}
	if len(failures) == 0 {
		return nil
	}
	// An edit that failed because another process made it first is no longer planned.
	edits, err = plan(ctx, conn)
	for _, edit := range edits {
		err = errors.Join(err, failures[edit])
	}
	return err
}

func (e publicationEdit) apply(ctx context.Context, conn *pgx.Conn) error {
	return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		// A local commit does not hold the table's lock while a synchronous standby is away.
		if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = '"+publicationLockTimeout+"'; SET LOCAL synchronous_commit = local; "+
			"SET LOCAL plan_cache_mode = force_generic_plan; "+e.statement); err != nil {
			return err
		}
		if e.adds == 0 {
			return nil
		}
		// Only now is the relation locked. While we waited, it may have lost its key or its name (promise 7).
		fit, err := judge(ctx, tx, e.adds)
		if err != nil {
			return err
		}
		var added bool
		if err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid
			WHERE p.pubname = $1 AND r.prrelid = $2)`, Publication, e.adds).Scan(&added); err != nil {
			return err
		}
		if fit.problem != "" || !added {
			return errors.New("the table changed meanwhile")
		}
		return nil
	})
}

func planPublication(ctx context.Context, conn *pgx.Conn) ([]publicationEdit, error) {
	var sound, absent bool
	var owner string
	err := conn.QueryRow(ctx, `
		SELECT coalesce(`+everyChange+`, false), p.oid IS NULL OR p.puballtables, n.nspowner::regrole::text
		FROM pg_namespace n LEFT JOIN pg_publication p ON p.pubname = $1 WHERE n.nspname = 'pgnear'`, Publication).Scan(&sound, &absent, &owner)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		// A running process must not undo an uninstall.
		return nil, errors.New("schema pgnear is not installed; to fix it: pgnear migrate")
	case err != nil:
		return nil, fmt.Errorf("read the publication: %w", err)
	case sound:
		return nil, nil
	case absent:
		// This fails, as it should, if someone has taken our name for a publication of all tables.
		return []publicationEdit{{statement: "CREATE PUBLICATION " + Publication + "; ALTER PUBLICATION " + Publication + " OWNER TO " + owner}}, nil
	}
	return []publicationEdit{{statement: "ALTER PUBLICATION " + Publication +
		" SET (publish = 'insert, update, delete, truncate', publish_via_partition_root = false)"}}, nil
}

// planTables puts the drops first, since a published table without a key refuses updates.
func planTables(ctx context.Context, conn *pgx.Conn) (edits []publicationEdit, err error) {
	err = pgx.BeginTxFunc(ctx, conn, oneSnapshot, func(tx pgx.Tx) error {
		wanted, err := wantedLeaves(ctx, conn)
		if err != nil {
			return err
		}
		var (
			leaf             OID
			name             string
			published, whole bool
			adds             []publicationEdit
		)
		rows, _ := tx.Query(ctx, `
			SELECT c.oid, format('%I.%I', n.nspname, c.relname), r.oid IS NOT NULL, `+wholeRows+`
			FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
			LEFT JOIN (pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid AND p.pubname = $1) ON r.prrelid = c.oid
			WHERE r.oid IS NOT NULL OR c.oid = ANY ($2) ORDER BY c.oid`, Publication, slices.Collect(maps.Keys(wanted)))
		_, err = pgx.ForEachRow(rows, []any{&leaf, &name, &published, &whole}, func() error {
			toCheck, isWanted := wanted[leaf]
			if published && (!isWanted || !whole) {
				edits = append(edits, publicationEdit{statement: "ALTER PUBLICATION " + Publication + " DROP TABLE ONLY " + name})
			}
			if isWanted && (!published || !whole) {
				adds = append(adds, publicationEdit{statement: "ALTER PUBLICATION " + Publication + " ADD TABLE ONLY " + name, adds: toCheck})
			}
			return nil
		})
		edits = append(edits, adds...)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("compare the publication with the tables wanted: %w", err)
	}
	return edits, nil
}

// wantedLeaves maps each relation that should be published to publicationEdit.adds.
func wantedLeaves(ctx context.Context, conn *pgx.Conn) (map[OID]OID, error) {
	tables, _, err := CachedTables(ctx, conn)
	if err != nil {
		return nil, err
	}
	wanted := map[OID]OID{}
	// The monitor's tables are missing while an install is under way.
	var signal *OID
	if err := conn.QueryRow(ctx, "SELECT to_regclass('pgnear.signal')::oid").Scan(&signal); err != nil {
		return nil, err
	}
	if signal != nil {
		wanted[*signal] = 0 // the monitor's own, through which SQL functions reach it in commit order
		rows, _ := conn.Query(ctx, "SELECT DISTINCT tbl::oid FROM pgnear.watched_tables WHERE tbl IS NOT NULL")
		if tables, err = pgx.AppendRows(tables, rows, pgx.RowTo[OID]); err != nil {
			return nil, err
		}
	}
	for _, table := range tables {
		fit, err := judge(ctx, conn, table)
		if errors.Is(err, ErrNoTable) || fit.problem != "" {
			continue
		} else if err != nil {
			return nil, err
		}
		for _, leaf := range fit.leaves {
			wanted[leaf] = leaf
		}
	}
	return wanted, nil
}
