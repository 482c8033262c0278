package cachemgr

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pgnear/pgnear/catalog"
)

var (
	errOpenWriters = errors.New("waiting for transactions that wrote to it before it was published")
	errGaveWay     = errors.New("the load gave way to a session that wants to lock the table")
)

// openWriters are the transactions that were writing to a table when pgnear first found it
// published. What they wrote before that is not in the stream, so no load may begin until they
// have ended and are in its snapshot.
type openWriters struct {
	known   bool
	settled bool
	ids     []string
}

// A transaction keeps its lock when it is prepared, but under another name, so all prepared
// writers count. Those are told by having no process.
const writersSQL = `SELECT CASE WHEN pid IS NULL THEN 'prepared' ELSE virtualtransaction END FROM pg_catalog.pg_locks
	WHERE locktype = 'relation' AND granted AND mode = 'RowExclusiveLock' AND relation = ANY ($1::pg_catalog.oid[])
	AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())`

// await waits a little for the writers to end, and returns errOpenWriters if some have not.
func (w *openWriters) await(ctx context.Context, s *source, def *catalog.Table) error {
	leaves := make([]string, len(def.Leaves))
	for i, leaf := range def.Leaves {
		leaves[i] = strconv.FormatUint(uint64(leaf), 10)
	}
	for delay := 2 * time.Millisecond; !w.settled; delay *= 2 {
		rows, err := s.values(ctx, writersSQL, "{"+strings.Join(leaves, ",")+"}")
		if err != nil {
			return err
		}
		if w.known {
			rows = slices.DeleteFunc(rows, func(id string) bool { return id != "prepared" && !slices.Contains(w.ids, id) })
		}
		if *w = (openWriters{known: true, settled: len(rows) == 0, ids: rows}); w.settled {
			break
		}
		if delay > 100*time.Millisecond {
			return errOpenWriters
		}
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// values runs a query of one parameter on the system's own tables, and returns its first column.
func (s *source) values(ctx context.Context, sql, param string) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	if err := s.connect(ctx); err != nil {
		return nil, err
	}
	result := s.conn.ExecParams(ctx, sql, [][]byte{[]byte(param)}, nil, nil, nil).Read()
	values := make([]string, len(result.Rows))
	for i, row := range result.Rows {
		values[i] = string(row[0])
	}
	return values, result.Err
}

const (
	lookoutInterval = 100 * time.Millisecond

	blockedSQL = `SELECT pid FROM pg_catalog.pg_locks
	WHERE CASE WHEN NOT granted AND locktype = 'relation' THEN $1::pg_catalog.int4 = ANY (pg_catalog.pg_blocking_pids(pid)) END`
)

// giveWay returns a context that is cancelled as soon as another session waits for a lock that
// the given backend holds. A migration, and every query queued behind it, would otherwise wait
// for a whole load (promise 7). stop ends the watch, and returns why it cancelled, if it did.
func giveWay(ctx context.Context, lookout *source, pid uint32) (_ context.Context, stop func() error) {
	reading, cancel := context.WithCancel(ctx)
	verdict := make(chan error, 1)
	go func() {
		defer close(verdict)
		for {
			select {
			case <-time.After(lookoutInterval):
			case <-reading.Done():
				return
			}
			blocked, err := lookout.values(ctx, blockedSQL, strconv.FormatUint(uint64(pid), 10))
			if len(blocked) > 0 {
				err = errGaveWay
			}
			if err != nil {
				verdict <- err
				cancel()
				return
			}
		}
	}()
	return reading, func() error {
		cancel()
		return <-verdict
	}
}
