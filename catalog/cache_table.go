package catalog

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// FindTable resolves a table's name as the role's own search_path does, which is why it takes a URL.
func FindTable(ctx context.Context, url, name string) (OID, error) {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return 0, err
	}
	defer conn.Close(ctx)
	var oid *OID
	if err := conn.QueryRow(ctx, "SELECT pg_catalog.to_regclass($1::pg_catalog.text)::pg_catalog.oid", name).Scan(&oid); err != nil {
		return 0, fmt.Errorf("find table %q: %w", name, err)
	}
	if oid == nil {
		return 0, fmt.Errorf("find table %q: %w (check its spelling, or put its schema before it)", name, ErrNoTable)
	}
	return *oid, nil
}

// CacheTable calls pgnear.cache_table for a name that FindTable resolves.
func CacheTable(ctx context.Context, url, name string) error {
	oid, err := FindTable(ctx, url, name)
	if err != nil {
		return err
	}
	conn, err := Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, "SELECT pgnear.cache_table($1::oid)", oid)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Hint != "" && !strings.Contains(refusal.Message, refusal.Hint) {
		return fmt.Errorf("cache table %q: %w; to fix it: %s", name, err, refusal.Hint)
	} else if err != nil {
		return fmt.Errorf("cache table %q: %w", name, err)
	}
	_ = Publish(ctx, conn) // only to save time: a Watcher tries again, and reports what fails
	return nil
}
