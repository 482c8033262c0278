package catalog

import (
	"context"
	"maps"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

const defaultConnectTimeout = 10 * time.Second

// SessionSettings are pinned on each of pgnear's own connections, the stream's
// too, so that a value has one text and no name resolves to a user's object.
var SessionSettings = map[string]string{
	"search_path":                 "pg_catalog, pg_temp",
	"DateStyle":                   "ISO, MDY",
	"TimeZone":                    "UTC",
	"IntervalStyle":               "postgres",
	"extra_float_digits":          "3",
	"bytea_output":                "hex",
	"client_encoding":             "UTF8",
	"standard_conforming_strings": "on",
	"quote_all_identifiers":       "off",
	"row_security":                "off",

	// With this on, the planner may run the functions in a partition's checks (promise 5).
	"constraint_exclusion": "off",

	// Scans are cheap, and return unchanged rows in an unchanged order, which fingerprints rely on.
	"jit":                             "off",
	"max_parallel_workers_per_gather": "0",
	"synchronize_seqscans":            "off",

	"default_transaction_isolation": "read committed",
	"default_transaction_read_only": "off",

	"statement_timeout":                   "0",
	"lock_timeout":                        "0",
	"idle_in_transaction_session_timeout": "0",
	"idle_session_timeout":                "0",
}

// Config parses a libpq URL or keyword string, and pins SessionSettings.
func Config(url string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	for pinned := range SessionSettings {
		maps.DeleteFunc(config.RuntimeParams, func(name, _ string) bool { return strings.EqualFold(name, pinned) })
	}
	maps.Copy(config.RuntimeParams, SessionSettings)
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "pgnear"
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = defaultConnectTimeout
	}
	return config, nil
}

// Connect opens a connection of pgnear's own, with SessionSettings. Every other function here that takes a connection needs one of these.
func Connect(ctx context.Context, url string) (*pgx.Conn, error) {
	config, err := Config(url)
	if err != nil {
		return nil, err
	}
	return pgx.ConnectConfig(ctx, config)
}

// querier is a connection or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}
