package catalog

import (
	"context"
	"log/slog"
	"reflect"
	"time"

	"github.com/jackc/pgx/v5"
)

// settlingTime is how long after a change privileges are asked for again.
// PostgreSQL answers from its caches, which hear of a commit a moment after
// snapshots see it, so the first answer can be older than its fingerprint.
const settlingTime = 2 * time.Second

// Watcher follows one database's catalog. It is not for concurrent use.
type Watcher struct {
	current   loaded
	conn      *pgx.Conn // that current was read from
	settledAt time.Time
	publisher publisher
}

// NewWatcher returns a Watcher that has read nothing yet. The logger may be nil.
func NewWatcher(logger *slog.Logger) *Watcher {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	return &Watcher{publisher: publisher{logger: logger}}
}

// Scope is how much of the catalog is checked for changes. Each includes those before it.
type Scope uint8

const (
	// Nothing means that there is no check, and so no call of Refresh.
	Nothing Scope = iota
	// CachedTableDefinitions are their names, columns, partitions, publication and privileges.
	CachedTableDefinitions
	// Everything adds functions, operators, projections and other tables, and costs several times as much.
	Everything
)

// Refresh returns a Snapshot that shows every change within scope that was committed before the
// call: the same one as before, if nothing changed. The connection must be idle. The
// publication is reconciled in the background, on a connection of the Watcher's own.
//
// glance is "" or the value of GlanceSQL, read on conn. Then the Snapshot may show only what was
// committed before that was read.
func (w *Watcher) Refresh(ctx context.Context, conn *pgx.Conn, scope Scope, glance string) (*Snapshot, error) {
	if !w.isCurrent(ctx, conn, scope, glance) {
		if err := w.reload(ctx, conn); err != nil {
			return nil, err
		}
	}
	w.publisher.poll(ctx, conn)
	return w.current.Snapshot, nil
}

func (w *Watcher) isCurrent(ctx context.Context, conn *pgx.Conn, scope Scope, glance string) bool {
	if conn != w.conn || w.current.incomplete {
		return false
	}
	detector := &w.current.whole
	if scope < Everything && glance != detector.glance() {
		detector = &w.current.tables
	}
	if !detector.unchanged(ctx, conn, glance) {
		return false
	}
	if w.settledAt.IsZero() {
		return true
	}
	settled := time.Now().After(w.settledAt)
	rights, err := loadRights(ctx, conn, w.current.Tables)
	if err != nil || !reflect.DeepEqual(rights, w.current.rights) {
		return false
	}
	if settled {
		w.settledAt = time.Time{}
	}
	return true
}

func (w *Watcher) reload(ctx context.Context, conn *pgx.Conn) error {
	reusable := w.current
	if conn != w.conn {
		reusable = loaded{} // it may be another server
	}
	next, err := load(ctx, conn, reusable)
	if err != nil {
		w.conn = nil
		return err
	}
	if w.current.Snapshot != nil {
		if next.equivalent(w.current) {
			next.Snapshot = w.current.Snapshot
		} else {
			next.Version = w.current.Version + 1
		}
	}
	w.current, w.conn, w.settledAt = next, conn, time.Now().Add(settlingTime)
	w.publisher.due = true
	return nil
}

// equivalent reports whether l and other differ only in what no answer depends on.
func (l loaded) equivalent(other loaded) bool {
	return l.whole.roles == other.whole.roles && l.whole.configuration == other.whole.configuration &&
		reflect.DeepEqual(l.essence(), other.essence())
}

func (s *Snapshot) essence() Snapshot {
	essence := *s
	essence.Version = 0
	essence.objects = nil // PostGISSignature stands for them
	essence.Tables = nil
	for _, t := range s.Tables {
		table := *t
		table.EstimatedRows, table.EstimatedBytes = 0, 0
		essence.Tables = append(essence.Tables, &table)
	}
	return essence
}

// Close ends the Watcher's background work.
func (w *Watcher) Close() { w.publisher.stop() }
