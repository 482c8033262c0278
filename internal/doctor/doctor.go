// Package doctor checks whether a database is fit for pgnear, says how to fix
// what is not, and removes pgnear from a database. The checks change nothing.
package doctor

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
)

// Level is how much a finding matters.
type Level string

// The levels. Only an Error stops pgnear from working.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Error   Level = "error"
)

// Finding is the result of one check.
type Finding struct {
	Level   Level
	Message string
	// Fix is the statement or step that mends it, and is empty for OK.
	Fix string
}

// UnfitError is a finding that stops pgnear from starting. Trying again will not help.
type UnfitError struct{ Finding }

func (e *UnfitError) Error() string { return e.Message + "; to fix it: " + e.Fix }

// Options say how pgnear will be run.
type Options struct {
	// Memory is the budget in bytes.
	Memory int64
	// Tables are checked as if they were cached.
	Tables []string
}

// examination is one run of the checks.
type examination struct {
	url      string
	conn     *pgx.Conn
	options  Options
	server   server
	findings []Finding
	// installed means that schema pgnear has its tables, and that this role may use them.
	installed bool
}

type check func(*examination, context.Context) error

// Preflight returns an *UnfitError if pgnear cannot work on this database. Any other error is the connection's.
func Preflight(ctx context.Context, url string) error {
	findings, err := examine(ctx, url, Options{}, (*examination).checkServer, (*examination).checkInstallation)
	for _, finding := range findings {
		if finding.Level == Error {
			return &UnfitError{finding}
		}
	}
	return err
}

// Run makes every check. A failure to connect is returned as an error.
func Run(ctx context.Context, url string, options Options) ([]Finding, error) {
	return examine(ctx, url, options, (*examination).checkServer, (*examination).checkInstallation,
		(*examination).checkCapacity, (*examination).checkRetainedWAL, (*examination).checkTables)
}

func examine(ctx context.Context, url string, options Options, checks ...check) ([]Finding, error) {
	conn, err := catalog.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	e := &examination{url: url, conn: conn, options: options}
	for _, check := range checks {
		if err := check(e, ctx); err != nil {
			return e.findings, err
		}
		if e.server.Version < minimumVersion {
			break // the other checks' queries would not run
		}
	}
	return e.findings, nil
}

func (e *examination) ok(format string, args ...any) { e.report(OK, "", format, args...) }

func (e *examination) report(level Level, fix, format string, args ...any) {
	e.findings = append(e.findings, Finding{Level: level, Message: fmt.Sprintf(format, args...), Fix: fix})
}

// size words a number of bytes as --memory takes it, rounded up.
func size(bytes int64) string {
	const megabyte, gigabyte = 1 << 20, 1 << 30
	if bytes >= 10*gigabyte || bytes > 0 && bytes%gigabyte == 0 {
		return fmt.Sprintf("%dGB", (bytes+gigabyte-1)/gigabyte)
	}
	return fmt.Sprintf("%dMB", (bytes+megabyte-1)/megabyte)
}
