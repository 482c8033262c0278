package cachemgr

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/record"
	"github.com/pgnear/pgnear/internal/replication"
	"github.com/pgnear/pgnear/internal/spatial"
)

// source is a connection from which rows are read. It connects when it is first needed.
// It is not safe for concurrent use.
type source struct {
	url      string
	slot     string // of the stream that the rows must agree with
	settings map[string]string
	maxRow   int
	conn     *pgconn.PgConn
}

var (
	errRowTooLarge = errors.New("a row is too large for --memory")
	errOtherServer = errors.New("the connection reached another server than the replication stream did")
	errOtherTable  = errors.New("the table was replaced or altered")
	errTableLocked = errors.New("another session has locked the table")
)

// A read gives up quickly behind a lock, since whatever holds it is likely to alter the table.
var sourceSettings = map[string]string{"lock_timeout": "100ms", "max_parallel_workers_per_gather": "0"}

const slotExistsSQL = `SELECT FROM pg_catalog.pg_replication_slots WHERE slot_name = $1`

func (s *source) connect(ctx context.Context) error {
	if s.conn != nil && !s.conn.IsClosed() {
		return nil
	}
	config, err := catalog.Config(s.url)
	if err != nil {
		return err
	}
	maps.Copy(config.RuntimeParams, sourceSettings)
	maps.Copy(config.RuntimeParams, s.settings)
	config.BuildFrontend = func(r io.Reader, w io.Writer) *pgproto3.Frontend {
		frontend := pgproto3.NewFrontend(r, w)
		frontend.SetMaxBodyLen(max(s.maxRow, megabyte))
		return frontend
	}
	if s.conn, err = pgconn.ConnectConfig(ctx, &config.Config); err != nil {
		return err
	}
	if err = checkSameServer(ctx, s.conn, s.slot); err != nil {
		s.close()
	}
	return err
}

// checkSameServer makes sure that conn reaches the server that has the stream's slot. After a
// failover, or with several hosts in the URL, two connections need not reach the same one.
func checkSameServer(ctx context.Context, conn *pgconn.PgConn, slot string) error {
	result := conn.ExecParams(ctx, slotExistsSQL, [][]byte{[]byte(slot)}, nil, nil, nil).Read()
	if result.Err == nil && result.CommandTag.RowsAffected() == 0 {
		return errOtherServer
	}
	return result.Err
}

func (s *source) close() {
	if s.conn != nil {
		closeConn(s.conn)
		s.conn = nil
	}
}

func closeConn(conn *pgconn.PgConn) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = conn.Close(ctx) // the socket is closed in any case
}

// guardSQL fails, and with it the rest of the pipeline, unless the locked name is still this very
// table. Were it a view by now, reading it would run a user's code as pgnear (promise 5).
// So would planning a query beside an expression index that is newer than the catalog snapshot,
// which is why a table that may have one is judged afresh.
const guardSQL = `SELECT pg_catalog.pg_current_snapshot()::text, 1 / pg_catalog.count(*) FROM pg_catalog.pg_class
	WHERE oid = $1 AND oid = pg_catalog.to_regclass($2) AND relkind IN ('r', 'p')
	AND CASE WHEN relkind = 'p'
			OR EXISTS (SELECT FROM pg_catalog.pg_index WHERE indrelid = $1 AND (indexprs IS NOT NULL OR indpred IS NOT NULL))
			OR EXISTS (SELECT FROM pg_catalog.pg_statistic_ext WHERE stxrelid = $1 AND stxexprs IS NOT NULL)
		THEN (SELECT problem IS NULL FROM pgnear._table_fitness($1, pg_catalog.to_regrole(pg_catalog.quote_ident(current_user))))
		ELSE true END`

// run locks a table and runs one query on it, in one round trip, and returns the snapshot that
// the query saw. The values given to visit are valid only during the call.
func (s *source) run(ctx context.Context, def *catalog.Table, q query, visit func([][]byte) error) (replication.Snapshot, error) {
	if err := s.connect(ctx); err != nil {
		return replication.Snapshot{}, err
	}
	// The lock comes before the snapshot, because TRUNCATE and rewrites hide rows from older ones.
	var batch pgconn.Batch
	batch.ExecParams("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", nil, nil, nil, nil)
	batch.ExecParams("LOCK TABLE "+from(def)+" IN ACCESS SHARE MODE", nil, nil, nil, nil)
	batch.ExecParams(guardSQL, [][]byte{strconv.AppendUint(nil, uint64(def.OID), 10), []byte(def.QualifiedName())}, nil, nil, nil)
	batch.ExecParams(q.sql, q.params, nil, nil, q.formats(def))
	batch.ExecParams("COMMIT", nil, nil, nil, nil)

	snapshot, err := readResults(s.conn.ExecBatch(ctx, &batch), def, q, visit)
	if err != nil {
		// This ends the transaction and frees the lock, however far the query had got.
		s.abandon()
	}
	return snapshot, explain(err)
}

func (s *source) abandon() {
	if s.conn.IsBusy() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = s.conn.CancelRequest(ctx) // or else the server stops when it next writes
	}
	s.close()
}

func readResults(results *pgconn.MultiResultReader, def *catalog.Table, q query, visit func([][]byte) error) (snapshot replication.Snapshot, err error) {
	for results.NextResult() {
		rows := results.ResultReader()
		// Of the statements that return rows, the guard is the first.
		isGuard, checked := snapshot.Xmax == 0, false
		for err == nil && rows.NextRow() {
			switch {
			case isGuard:
				snapshot, err = replication.ParseSnapshot(string(rows.Values()[0]))
			case !checked && !q.describes(def, rows.FieldDescriptions()):
				err = errOtherTable
			default:
				checked, err = true, visit(rows.Values())
			}
		}
		if err != nil {
			return snapshot, err
		}
		if _, err = rows.Close(); err != nil {
			return snapshot, err
		}
	}
	return snapshot, results.Close()
}

// explain puts the errors that have a plain meaning into plain words.
func explain(err error) error {
	if _, ok := errors.AsType[*pgproto3.ExceededMaxBodyLenErr](err); ok {
		return errRowTooLarge
	}
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch failure.Code {
		case "22012": // division_by_zero, from the guard
			return errOtherTable
		case "55P03": // lock_not_available
			return errTableLocked
		}
	}
	return err
}

// read runs a query for rows of a table. Columns that it leaves out are NULL.
// The row given to visit is valid only during the call.
func (s *source) read(ctx context.Context, shape *shape, q query, visit func(Row) error) (replication.Snapshot, error) {
	values := make([][]byte, len(shape.def.Columns))
	var row Row
	return s.run(ctx, shape.def, q, func(fields [][]byte) error {
		for i, col := range q.columns {
			values[col] = fields[i]
			if shape.layerOf[col] >= 0 && fields[i] != nil {
				if _, err := spatial.Parse(fields[i]); err != nil {
					return fmt.Errorf("column %s: %w", shape.def.Columns[col].Name, err)
				}
			}
		}
		row = record.Append(row[:0], values)
		return visit(row)
	})
}
