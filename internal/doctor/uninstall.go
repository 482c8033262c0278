package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
)

// ErrWouldLoseData means that Uninstall found watches or events, and was not forced.
var ErrWouldLoseData = errors.New("watches or events would be lost")

// Uninstall removes the schema, the publication and the slots, and says what it
// removed. It removes nothing, even if forced, while a user's object would go with
// them. A pgnear that is still running forwards everything afterwards.
func Uninstall(ctx context.Context, url string, force bool) (removed []string, err error) {
	conn, err := catalog.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, "SET lock_timeout = '30s'"); err != nil {
		return nil, err
	}
	if err := pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) (err error) {
		removed, err = dropObjects(ctx, tx, force)
		return err
	}); err != nil {
		return nil, err
	}
	slots, err := dropSlots(ctx, conn)
	return append(removed, slots...), err
}

func dropObjects(ctx context.Context, tx pgx.Tx, force bool) (removed []string, err error) {
	var hasSchema, isOurs, hasPublication bool
	if err := tx.QueryRow(ctx, `SELECT to_regnamespace('pgnear') IS NOT NULL,
		EXISTS (SELECT FROM pg_class WHERE relnamespace = to_regnamespace('pgnear') AND relname = 'schema_version' AND relkind = 'r'),
		EXISTS (SELECT FROM pg_publication WHERE pubname = $1 AND NOT puballtables)`,
		catalog.Publication).Scan(&hasSchema, &isOurs, &hasPublication); err != nil {
		return nil, err
	}
	if hasSchema {
		drop := "DROP SCHEMA pgnear" // which fails unless it is empty
		if isOurs {
			drop += " CASCADE"
			if err := checkLosses(ctx, tx, force); err != nil {
				return nil, err
			}
		}
		if _, err := tx.Exec(ctx, drop); err != nil {
			return nil, fmt.Errorf("drop schema pgnear: %w", err)
		}
		removed = append(removed, "schema pgnear")
	}
	if hasPublication {
		if _, err := tx.Exec(ctx, "DROP PUBLICATION "+catalog.Publication); err != nil {
			return nil, fmt.Errorf("drop the publication: %w", err)
		}
		removed = append(removed, "publication "+catalog.Publication)
	}
	return removed, nil
}

// Ours is what the schema's owner has in it, and the parts of those things.
// CASCADE would also take whatever else depends on any of that.
const dependentsQuery = `
WITH RECURSIVE schema AS (
	SELECT oid, nspowner FROM pg_namespace WHERE nspname = 'pgnear'
), ours (class, oid) AS (
	SELECT 'pg_namespace'::regclass::oid, oid FROM schema
	UNION ALL SELECT 'pg_class'::regclass, c.oid FROM pg_class c, schema s WHERE (relnamespace, relowner) = (s.oid, s.nspowner)
	UNION ALL SELECT 'pg_proc'::regclass, p.oid FROM pg_proc p, schema s WHERE (pronamespace, proowner) = (s.oid, s.nspowner)
	UNION ALL SELECT 'pg_type'::regclass, t.oid FROM pg_type t, schema s WHERE (typnamespace, typowner) = (s.oid, s.nspowner)
	UNION
	SELECT classid, objid FROM ours JOIN pg_depend ON refclassid = ours.class AND refobjid = ours.oid WHERE deptype IN ('a', 'i')
)
SELECT DISTINCT regexp_replace(pg_describe_object(classid, objid, objsubid), '^rule _RETURN on ', '')
FROM ours JOIN pg_depend ON refclassid = ours.class AND refobjid = ours.oid
WHERE (classid, objid) NOT IN (TABLE ours) ORDER BY 1`

func checkLosses(ctx context.Context, tx pgx.Tx, force bool) error {
	rows, _ := tx.Query(ctx, dependentsQuery)
	dependents, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return fmt.Errorf("look for objects that use schema pgnear: %w", err)
	}
	if len(dependents) > 0 {
		return fmt.Errorf("objects that pgnear did not make would go with its schema (%s); drop or move them first", strings.Join(dependents, ", "))
	}
	if force {
		return nil
	}
	var losses []string
	for _, kept := range []struct{ table, condition, what string }{
		{"pgnear.watch", "removed_at IS NULL", "watches"},
		{"pgnear.tracking", "removed_at IS NULL", "tracked tables"},
		{"pgnear.event", "true", "events"},
	} {
		count, err := lockAndCount(ctx, tx, kept.table, kept.condition)
		if err != nil {
			return fmt.Errorf("count the %s: %w", kept.what, err)
		}
		if count > 0 {
			losses = append(losses, fmt.Sprintf("%s: %d", kept.what, count))
		}
	}
	if len(losses) > 0 {
		return fmt.Errorf("%w (%s); pass --force to remove them too", ErrWouldLoseData, strings.Join(losses, ", "))
	}
	return nil
}

// lockAndCount counts a table that an unfinished install may lack. An empty one stays locked, so that it stays empty.
func lockAndCount(ctx context.Context, tx pgx.Tx, table, condition string) (count int64, err error) {
	var exists bool
	if err := tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p'))", table).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	if err := tx.QueryRow(ctx, "SELECT count(*) FROM "+table+" WHERE "+condition).Scan(&count); err != nil || count > 0 {
		return count, err
	}
	if _, err := tx.Exec(ctx, "LOCK TABLE "+table+" IN SHARE MODE"); err != nil {
		return 0, err
	}
	err = tx.QueryRow(ctx, "SELECT count(*) FROM "+table+" WHERE "+condition).Scan(&count)
	return count, err
}

// dropSlots ends the sessions that read pgnear's slots, which takes the temporary ones with them, and drops the rest.
func dropSlots(ctx context.Context, conn *pgx.Conn) (removed []string, err error) {
	rows, _ := conn.Query(ctx, "SELECT slot_name FROM pg_replication_slots WHERE "+ownSlot+" ORDER BY 1")
	slots, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return nil, fmt.Errorf("list the slots: %w", err)
	}
	for _, slot := range slots {
		const attempts = 5 // its reader may come back, or go, between our look and the drop
		for range attempts {
			if _, err = conn.Exec(ctx, "SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots WHERE slot_name = $1", slot); err == nil {
				_, err = conn.Exec(ctx, "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1", slot)
			}
			if err == nil {
				break
			}
			time.Sleep(100 * time.Millisecond)
		}
		if err != nil {
			return removed, fmt.Errorf("drop slot %s (stop every pgnear, and run this again): %w", slot, err)
		}
		removed = append(removed, "replication slot "+slot)
	}
	return removed, nil
}
