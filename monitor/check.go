package monitor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
)

// access is a role's right to read a table in full. Role 0 stands for a tracking,
// which needs only that the table have no row security.
type access struct{ role, table catalog.OID }

const checkSQL = `SELECT pg_current_snapshot()::text, clock_timestamp(), pg_current_wal_flush_lsn()::text, pgnear._signal_entry(),
	ARRAY(SELECT pgnear._table_version(t) FROM unnest($1::oid[]) t),
	ARRAY(SELECT coalesce(pgnear._why_unreadable(nullif(r, 0), t), '') FROM ROWS FROM (unnest($2::oid[]), unnest($3::oid[])) a (r, t))`

// check waits until a snapshot sees the whole batch, and acts on what that
// snapshot says of schemas and rights. So no change is ever judged for a role
// that had lost its right, or against a table that had been altered, before it.
func (s *session) check(ctx context.Context, batch replication.Batch) error {
	sources := slices.Collect(maps.Values(s.sources))
	accesses := slices.Collect(maps.Keys(s.readers))
	var loaded, roles, tables []catalog.OID
	for _, src := range sources {
		loaded = append(loaded, src.table.OID)
	}
	for _, a := range accesses {
		roles, tables = append(roles, a.role), append(tables, a.table)
	}

	var versions, refusals []string
	for delay := time.Millisecond / 4; ; delay = min(2*delay, idleCheck) {
		var text string
		var now time.Time
		var flushed replication.LSN
		var signalEntry string
		if err := s.conn.QueryRow(ctx, checkSQL, loaded, roles, tables).Scan(
			&text, &now, &flushed, &signalEntry, &versions, &refusals); err != nil {
			return fmt.Errorf("check the watched tables: %w", err)
		}
		if signalEntry != s.signalEntry {
			return errUnpublished
		}
		s.clock.observe(flushed, now)
		snapshot, err := replication.ParseSnapshot(text)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(batch.Txns, func(txn replication.Txn) bool { return !snapshot.Sees(txn.XID) }) {
			break
		}
		sleep(ctx, delay)
	}

	for i, a := range accesses {
		if refusals[i] != "" {
			s.failWhere(errors.New(refusals[i]), func(r *registration) bool { return slices.Contains(r.accesses(), a) })
		}
	}
	for i, src := range sources {
		if versions[i] != src.version {
			s.log.Info("a watched table was altered", "table", src.table.String())
			s.unload(src)
		}
	}
	return nil
}

// unloadOutrun unloads the sources that the batch changes in a way that the
// stream does not spell out. Their next load sees the whole batch.
func (s *session) unloadOutrun(batch replication.Batch) {
	outrun := func(txn *replication.Txn, leaf catalog.OID, onlyPartitioned bool) {
		for _, src := range s.byLeaf[leaf] {
			if !src.snapshot.Sees(txn.XID) && (src.table.Partitioned || !onlyPartitioned) {
				s.unload(src)
			}
		}
	}
	for i := range batch.Txns {
		txn := &batch.Txns[i]
		for _, leaf := range txn.Overflowed {
			outrun(txn, leaf, false)
		}
		for _, change := range txn.Changes {
			// The set does not know which of its objects were in that partition.
			if change.Op == replication.Truncate {
				outrun(txn, change.Relation.OID, true)
			}
		}
	}
}

// enforceMemory gives up the largest table until the rest fits (promise 6).
func (s *session) enforceMemory() {
	for len(s.sources) > 0 && s.bytes() > s.config.Memory {
		largest := slices.MaxFunc(slices.Collect(maps.Values(s.sources)), func(a, b *source) int { return int(a.bytes() - b.bytes()) })
		s.failSource(largest, s.tooLarge(largest.table, s.bytes()))
	}
}

func (s *session) bytes() int64 {
	total := s.engine.Bytes()
	for _, src := range s.sources {
		total += src.extraBytes()
	}
	return total
}

func (s *session) tooLarge(table *catalog.Table, needed int64) error {
	const mb = 1 << 20
	return fmt.Errorf("watching table %s needs about %d MB of memory, and the monitor may use %d MB: raise --memory, and register it again",
		table, needed/mb+1, s.config.Memory/mb)
}
