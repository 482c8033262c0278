package catalog

import (
	"context"
	"errors"
	"log/slog"

	"github.com/jackc/pgx/v5"
)

// Publication is the name of pgnear's one publication.
const Publication = "pgnear"

// ErrNoTable means that a table does not exist.
var ErrNoTable = errors.New("the table does not exist")

// Watcher follows one database's catalog. It is not for concurrent use.
type Watcher struct{}

// NewWatcher returns a Watcher that has read nothing yet.
func NewWatcher(logger *slog.Logger) *Watcher { return &Watcher{} }

// Refresh returns a Snapshot that shows every change committed before the call;
// the same pointer as before if nothing changed. The connection must be idle. The publication
// is reconciled in the background, on a connection of the Watcher's own.
func (w *Watcher) Refresh(ctx context.Context, conn *pgx.Conn) (*Snapshot, error) {
	return nil, errors.ErrUnsupported
}

// Close ends the Watcher's background work.
func (w *Watcher) Close() {}

// Load reads the catalog once, and changes nothing.
func Load(ctx context.Context, conn *pgx.Conn) (*Snapshot, error) { return nil, errors.ErrUnsupported }

// Describe reads one table, cached or not, in the connection's open transaction if it has one.
func Describe(ctx context.Context, conn *pgx.Conn, oid OID) (*Table, error) {
	return nil, errors.ErrUnsupported
}

// EnsurePublication makes the publication if it is missing. Call it before making a slot.
func EnsurePublication(ctx context.Context, conn *pgx.Conn) error { return errors.ErrUnsupported }

// Publish makes the publication hold exactly the cached and watched tables that are safe to publish.
func Publish(ctx context.Context, conn *pgx.Conn) error { return errors.ErrUnsupported }

// CacheTable does what pgnear.cache_table does, for a name as the role's own search_path resolves it.
func CacheTable(ctx context.Context, url, name string) error { return errors.ErrUnsupported }
