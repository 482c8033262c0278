package doctor

import (
	"context"
	"errors"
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

// ErrWouldLoseData means that Uninstall found watches or events, and was not forced.
var ErrWouldLoseData = errors.New("watches or events would be lost")

// Preflight returns an *UnfitError if pgnear cannot work on this database. Any other error is the connection's.
func Preflight(ctx context.Context, url string) error { return nil }

// Run makes every check. A failure to connect is returned as an error.
func Run(ctx context.Context, url string, options Options) ([]Finding, error) {
	return nil, errors.ErrUnsupported
}

// Uninstall removes the schema, the publication and the slots, and says what it removed.
func Uninstall(ctx context.Context, url string, force bool) (removed []string, err error) {
	return nil, errors.ErrUnsupported
}
