package replication

import (
	"context"
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
)

// How pgnear avoids becoming a synchronous standby (promise 7).
//
// With synchronous_standby_names = '*', every consumer that reports a flush
// position is a candidate, and its reports release commits that the real
// standby has not stored. So status messages report none. But only a flush
// position moves the slot. One is therefore sent now and then, withdrawn in the
// same packet, and, where the setting could match pgnear, chosen so that no
// commit can still be waiting for it.

const (
	statusInterval  = 250 * time.Millisecond
	confirmInterval = time.Second
)

// sendStatus keeps the connection alive on its own timer, however long the
// caller takes over a batch.
func (s *Stream) sendStatus(ctx context.Context, confirm <-chan LSN) error {
	ticker := time.NewTicker(min(statusInterval, s.config.Silence/4))
	defer ticker.Stop()
	var packet []byte
	for {
		packet = packet[:0]
		select {
		case <-ctx.Done():
			return ErrClosed
		case <-ticker.C:
		case <-s.ping:
		case lsn := <-confirm:
			packet = appendStatus(packet, 0, lsn, false)
		}
		// Replies would only pile up behind a full queue.
		packet = appendStatus(packet, s.received(), 0, !s.full())
		if _, err := s.socket.Write(packet); err != nil {
			// The reader fails too, and may have the server's reason.
			select {
			case <-ctx.Done():
			case <-time.After(statusInterval):
			}
			return fmt.Errorf("write to the replication stream: %w", err)
		}
	}
}

// appendStatus frames a standby status update. pglogrepl's own would replace a
// zero flush position by the write position.
func appendStatus(dst []byte, write, flush LSN, wantReply bool) []byte {
	dst = append(dst, 'd', 0, 0, 0, 4+1+4*8+1, pglogrepl.StandbyStatusUpdateByteID)
	dst = binary.BigEndian.AppendUint64(dst, uint64(write))
	dst = binary.BigEndian.AppendUint64(dst, uint64(flush))
	dst = binary.BigEndian.AppendUint64(dst, 0) // applied
	dst = binary.BigEndian.AppendUint64(dst, uint64(time.Now().UnixMicro()-postgresEpoch))
	if wantReply {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// confirmAcks passes acknowledged positions on once they are harmless. A failure
// only delays that, so it is retried and does not end the stream.
func (s *Stream) confirmAcks(ctx context.Context, config *pgconn.Config, confirm chan<- LSN) {
	guard := standbyGuard{config: config}
	defer guard.close()
	ticker := time.NewTicker(confirmInterval)
	defer ticker.Stop()
	var confirmed LSN
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		acked := LSN(s.acked.Load())
		if acked <= confirmed {
			continue
		}
		attempt, cancel := context.WithTimeout(ctx, s.config.Silence)
		harmless, err := guard.harmless(attempt, acked)
		cancel()
		if err != nil {
			guard.close()
		} else if harmless > confirmed {
			select {
			case confirm <- harmless:
				confirmed = harmless
			case <-ctx.Done():
			}
		}
	}
}

// standbyGuard finds positions that no commit is waiting for.
type standbyGuard struct {
	config *pgconn.Config
	conn   *pgconn.PgConn

	// A commit keeps its transaction id until its wait is over. So candidate is
	// harmless once every id below horizon has finished.
	candidate LSN
	horizon   uint64
}

// Outside a writing transaction, age counts back from the next unassigned id.
const guardSQL = `SELECT pg_catalog.current_setting('synchronous_standby_names'), pg_catalog.current_setting('application_name'),
	s, pg_catalog.age(pg_catalog.xid(pg_catalog.pg_snapshot_xmax(s))) FROM pg_catalog.pg_current_snapshot() s`

// harmless returns a position, at most acked, that is safe to report as flushed.
func (g *standbyGuard) harmless(ctx context.Context, acked LSN) (LSN, error) {
	if g.conn == nil {
		conn, err := pgconn.ConnectConfig(ctx, g.config)
		if err != nil {
			return 0, err
		}
		g.conn = conn
	}
	result := g.conn.ExecParams(ctx, guardSQL, nil, nil, nil, nil).Read()
	if result.Err != nil {
		return 0, result.Err
	}
	row := result.Rows[0]
	standbys, self := strings.ToLower(string(row[0])), strings.ToLower(string(row[1]))
	if !strings.Contains(standbys, "*") && !strings.Contains(standbys, self) {
		return acked, nil
	}
	snapshot, err := ParseSnapshot(string(row[2]))
	if err != nil {
		return 0, err
	}
	var assigned uint64
	if _, err := fmt.Sscan(string(row[3]), &assigned); err != nil {
		return 0, err
	}
	if snapshot.Xmin < g.horizon {
		return 0, nil
	}
	harmless := g.candidate
	g.candidate, g.horizon = acked, snapshot.Xmax+assigned
	return harmless, nil
}

func (g *standbyGuard) close() {
	if g.conn != nil {
		closeConn(g.conn)
		g.conn = nil
	}
}
