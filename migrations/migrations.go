// Package migrations installs and upgrades schema pgnear: the numbered SQL
// files here make its tables, and package sql then supplies its functions.
// A released file is never edited; a change is a new file.
package migrations

import (
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/sql"
)

//go:embed *.sql
var files embed.FS

// ErrSchemaTooNew means that a later pgnear has upgraded the database.
var ErrSchemaTooNew = errors.New("schema pgnear is newer than this program")

// Up installs or upgrades schema pgnear and the publication. Several processes
// may call it at once. If all is current, it writes nothing and takes no lock.
func Up(ctx context.Context, url string) error {
	conn, err := catalog.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx) // which also releases the lock

	state, err := Inspect(ctx, conn)
	if err != nil {
		return err
	}
	if !state.Current() {
		if err := lock(ctx, conn); err != nil {
			return err
		}
		if err := upgrade(ctx, conn); err != nil {
			return err
		}
	}
	return catalog.EnsurePublication(ctx, conn)
}

// lock makes installers take turns. Any role can hold an advisory lock, so the wait is bounded.
func lock(ctx context.Context, conn *pgx.Conn) error {
	const key = 0x70676e656172 // "pgnear"
	if _, err := conn.Exec(ctx, fmt.Sprintf("SET lock_timeout = '2min'; SELECT pg_advisory_lock(%d)", key)); err != nil {
		return fmt.Errorf("wait for the session that holds advisory lock %d: %w", key, err)
	}
	return nil
}

func upgrade(ctx context.Context, conn *pgx.Conn) error {
	state, err := Inspect(ctx, conn)
	if err != nil || state.Current() {
		return err
	}
	config := conn.Config()
	if state.Owner == "" {
		if _, err := conn.Exec(ctx, "CREATE SCHEMA pgnear"); err != nil {
			return fmt.Errorf("create schema pgnear: %w", err)
		}
	} else {
		// Whoever upgrades, the new objects belong to pgnear's role.
		config.RuntimeParams["role"] = state.Owner
		if _, err := conn.Exec(ctx, "SET ROLE "+pgx.Identifier{state.Owner}.Sanitize()); err != nil {
			return fmt.Errorf("become the owner of schema pgnear: %w", err)
		}
	}
	provider, err := goose.NewProvider(goose.DialectPostgres, stdlib.OpenDB(*config), files,
		goose.WithTableName("pgnear.schema_version"), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	defer provider.Close()
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("upgrade schema pgnear: %w", err)
	}
	if err := installFunctions(ctx, conn, state.script); err != nil {
		return fmt.Errorf("install the functions of schema pgnear: %w", err)
	}
	return nil
}

func installFunctions(ctx context.Context, conn *pgx.Conn, script string) error {
	return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, script); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, "WITH old AS (DELETE FROM pgnear.installed_functions WHERE checksum <> $1) "+
			"INSERT INTO pgnear.installed_functions VALUES ($1) ON CONFLICT DO NOTHING", checksum(script))
		return err
	})
}

func checksum(script string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(script))) }

// State is how far a database is installed.
type State struct {
	// Owner is the role that owns schema pgnear, and is empty if there is no such schema.
	Owner string
	// Version is that of the tables, and Latest is the one that this program installs.
	Version, Latest int64

	script           string
	functionsCurrent bool
}

// Current reports whether there is nothing to install.
func (s State) Current() bool { return s.Version == s.Latest && s.functionsCurrent }

// OwnerError means that schema pgnear belongs to a role that this one cannot act as, or should not trust.
type OwnerError struct{ Problem, Fix string }

func (e *OwnerError) Error() string { return e.Problem + "; to fix it: " + e.Fix }

// Any role with CREATE on the database could have made a schema of our name and
// filled it with code for us to run (promise 5). One that may stream every row anyway is trusted.
const stateQuery = `
SELECT coalesce(o.rolname, ''), current_user,
	coalesce(pg_has_role(o.oid, 'USAGE'), true),
	coalesce(o.rolsuper OR o.rolreplication OR pg_has_role(o.oid, current_user, 'MEMBER')
		OR EXISTS (SELECT FROM pg_roles r WHERE r.rolname = 'rds_replication' AND pg_has_role(o.oid, r.oid, 'MEMBER')), false) OR o.oid IS NULL,
	ARRAY(SELECT relname::text FROM pg_class WHERE relnamespace = n.oid),
	(SELECT nspname FROM pg_extension e JOIN pg_namespace ON pg_namespace.oid = extnamespace WHERE extname = 'postgis')
FROM (SELECT) one LEFT JOIN pg_namespace n ON n.nspname = 'pgnear' LEFT JOIN pg_roles o ON o.oid = n.nspowner`

// Inspect reads the state. It fails with ErrSchemaTooNew or an *OwnerError if Up could not go on.
func Inspect(ctx context.Context, conn *pgx.Conn) (State, error) {
	var (
		state           State
		user            string
		usable, trusted bool
		tables          []string
		postGISSchema   *string
	)
	if err := conn.QueryRow(ctx, stateQuery).Scan(&state.Owner, &user, &usable, &trusted, &tables, &postGISSchema); err != nil {
		return state, fmt.Errorf("inspect schema pgnear: %w", err)
	}
	owner := pgx.Identifier{state.Owner}.Sanitize()
	switch {
	case postGISSchema == nil:
		return state, catalog.ErrNoPostGIS
	case !trusted:
		return state, &OwnerError{
			Problem: fmt.Sprintf("schema pgnear belongs to role %s, which has no REPLICATION and so is not pgnear's role", owner),
			Fix:     fmt.Sprintf("ALTER ROLE %s REPLICATION; if it is meant to be, or else drop or rename that schema", owner),
		}
	case !usable:
		return state, &OwnerError{
			Problem: fmt.Sprintf("schema pgnear belongs to role %s, not to %s", owner, pgx.Identifier{user}.Sanitize()),
			Fix:     fmt.Sprintf("connect as %s, or run pgnear uninstall as that role first", owner),
		}
	}
	migrations, err := files.ReadDir(".")
	if err != nil {
		return state, err
	}
	if state.Latest, err = goose.NumericComponent(migrations[len(migrations)-1].Name()); err != nil {
		return state, err
	}
	if state.script, err = sql.Script(*postGISSchema); err != nil {
		return state, err
	}
	if slices.Contains(tables, "schema_version") {
		err = conn.QueryRow(ctx, "SELECT coalesce(max(version_id), 0) FROM pgnear.schema_version").Scan(&state.Version)
	}
	if err == nil && state.Version > state.Latest {
		return state, fmt.Errorf("%w: the database has version %d and this program knows up to %d; upgrade pgnear",
			ErrSchemaTooNew, state.Version, state.Latest)
	}
	if err == nil && slices.Contains(tables, "installed_functions") {
		err = conn.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pgnear.installed_functions WHERE checksum = $1)",
			checksum(state.script)).Scan(&state.functionsCurrent)
	}
	return state, err
}
