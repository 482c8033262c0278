package replication

import (
	"context"
	"fmt"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5"
)

// recentCommits is how many delivered commits a stream remembers for fences.
const recentCommits = 1024

// wrapDistance is less WAL than four billion transactions write. A remembered
// commit further back than that may share its 32-bit id with a newer one.
const wrapDistance = 1 << 32

type commit struct {
	xid uint32
	end LSN
}

// Fence is a moment in the database's history.
type Fence struct {
	// Snapshot sees every commit that ended before the fence was taken.
	Snapshot Snapshot
	// LSN covers them: once Batch.Through reaches it, the stream has delivered
	// every transaction that Snapshot sees. It gets there whatever other
	// sessions do.
	LSN LSN
}

// Fencer takes fences for one stream. It is not safe for concurrent use.
type Fencer struct {
	stream *Stream
	last   Fence
	own    uint64 // the transaction of the last message, which changed no table
}

// NewFencer returns a Fencer for the stream.
func (s *Stream) NewFencer() *Fencer { return &Fencer{stream: s} }

// ProbeSQL reads a Probe, for callers that send it along with other statements.
const ProbeSQL = `SELECT pg_catalog.pg_current_snapshot()::text,
	pg_catalog.pg_current_wal_insert_lsn()::text, pg_catalog.pg_current_wal_flush_lsn()::text`

// Probe is the row of ProbeSQL.
type Probe struct{ Snapshot, Insert, Flush string }

// The commit flushes everything before it; "local" keeps it from waiting for an
// absent standby.
const emitSQL = `SELECT pg_catalog.pg_logical_emit_message(true, 'pgnear', '')::text,
	pg_catalog.pg_current_xact_id(), pg_catalog.set_config('synchronous_commit', 'local', true)`

// Fence takes a fence over conn, an ordinary connection to the stream's
// database that is in no transaction. It usually costs one read-only query, and
// writes nothing while the database is idle.
func (f *Fencer) Fence(ctx context.Context, conn *pgx.Conn) (Fence, error) {
	var probe Probe
	if err := conn.QueryRow(ctx, ProbeSQL).Scan(&probe.Snapshot, &probe.Insert, &probe.Flush); err != nil {
		return Fence{}, fmt.Errorf("take a fence: %w", err)
	}
	return f.Finish(ctx, conn, probe)
}

// Finish is Fence for a caller that has run ProbeSQL itself.
func (f *Fencer) Finish(ctx context.Context, conn *pgx.Conn, probe Probe) (Fence, error) {
	snapshot, err := ParseSnapshot(probe.Snapshot)
	if err != nil {
		return Fence{}, err
	}
	lsn, ok := f.delivered(snapshot)
	if !ok {
		// The flush position alone would miss asynchronous commits, and the
		// insert position is not reached while an open writer's WAL is unflushed.
		position := probe.Flush
		if probe.Insert != probe.Flush {
			if err := conn.QueryRow(ctx, emitSQL).Scan(&position, &f.own, nil); err != nil {
				return Fence{}, fmt.Errorf("write a fence: %w", err)
			}
		}
		if lsn, err = pglogrepl.ParseLSN(position); err != nil {
			return Fence{}, err
		}
	}
	f.last = Fence{Snapshot: snapshot, LSN: max(lsn, f.last.LSN)}
	return f.last, nil
}

// delivered reports whether every transaction that finished between the last
// fence and now has come through the stream already, and where the last ended.
func (f *Fencer) delivered(now Snapshot) (lsn LSN, ok bool) {
	last := f.last.Snapshot
	if last.Xmax == 0 || now.Xmax-last.Xmax > recentCommits {
		return 0, false
	}
	f.stream.mu.Lock()
	defer f.stream.mu.Unlock()
	accountedFor := func(xid uint64) bool {
		if !now.finished(xid) || xid == f.own {
			return true
		}
		c := f.stream.recent[xid%recentCommits]
		lsn = max(lsn, c.end)
		return c.end != 0 && c.xid == uint32(xid) && c.end+wrapDistance > f.stream.queue.Through
	}
	for _, xid := range last.Running {
		if !accountedFor(xid) {
			return 0, false
		}
	}
	for xid := last.Xmax; xid < now.Xmax; xid++ {
		if !accountedFor(xid) {
			return 0, false
		}
	}
	return lsn, true
}
