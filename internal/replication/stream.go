package replication

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Why a stream ended, when the server gave no error.
var (
	ErrSilent = errors.New("the replication stream went silent")
	ErrClosed = errors.New("the replication stream was closed")
)

// txnOverhead is charged for each queued transaction, so that empty ones count.
const txnOverhead = 128

// Stream is a running slot. One goroutine takes its batches; the other methods
// may be called from any.
type Stream struct {
	config Config
	socket net.Conn
	stop   context.CancelFunc
	done   sync.WaitGroup

	ready chan struct{} // Take has something new
	room  chan struct{} // the queue was emptied
	ping  chan struct{} // a status message is wanted now
	acked atomic.Uint64

	mu         sync.Mutex // never held during I/O
	queue      Batch
	queueBytes int
	recent     [recentCommits]commit // by xid, for fences
	err        error
}

// Start streams the commits that end after from. The server silently starts at
// the slot's confirmed position if that is later, so compare the two first. The
// connection passes to the Stream; ctx bounds only the start.
func (c *Conn) Start(ctx context.Context, slot string, from LSN) (*Stream, error) {
	if err := errors.Join(checkName(slot), checkName(c.config.Publication)); err != nil {
		return nil, err
	}
	// Status messages are written while a read blocks, which PgConn forbids.
	if err := c.pg.SyncConn(ctx); err != nil {
		return nil, err
	}
	raw, err := c.pg.Hijack()
	if err != nil {
		return nil, err
	}
	c.pg = nil
	frontend := pgproto3.NewFrontend(silenceReader{raw.Conn, c.config.Silence}, raw.Conn)

	// Logical messages stay off: any role may emit them, at any size.
	frontend.Send(&pgproto3.Query{String: fmt.Sprintf(
		"START_REPLICATION SLOT %s LOGICAL %s (proto_version '1', publication_names '%s')", slot, from, c.config.Publication)})
	keep := context.AfterFunc(ctx, func() { _ = raw.Conn.Close() })
	err = awaitCopy(frontend)
	if !keep() {
		err = ctx.Err()
	}
	if err != nil {
		_ = raw.Conn.Close()
		return nil, fmt.Errorf("start slot %s: %w", slot, err)
	}

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	s := &Stream{
		config: c.config, socket: raw.Conn, stop: stop, queue: Batch{Through: from},
		ready: make(chan struct{}, 1), room: make(chan struct{}, 1), ping: make(chan struct{}, 1),
	}
	confirm := make(chan LSN)
	s.done.Go(func() { s.fail(s.receive(ctx, frontend)) })
	s.done.Go(func() { s.fail(s.sendStatus(ctx, confirm)) })
	s.done.Go(func() { s.confirmAcks(ctx, c.ordinary, confirm) })
	return s, nil
}

func awaitCopy(frontend *pgproto3.Frontend) error {
	if err := frontend.Flush(); err != nil {
		return err
	}
	for {
		message, err := frontend.Receive()
		if err != nil {
			return err
		}
		switch message := message.(type) {
		case *pgproto3.CopyBothResponse:
			return nil
		case *pgproto3.ErrorResponse:
			return pgconn.ErrorResponseToPgError(message)
		}
	}
}

// Ready receives a value when Take may have something new, or an error.
func (s *Stream) Ready() <-chan struct{} { return s.ready }

// Take returns what has arrived, without waiting. Once the stream has failed it
// returns only the error, which is a *pgconn.PgError if the server sent it.
func (s *Stream) Take() (Batch, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		signal(s.ready)
		return Batch{}, s.err
	}
	batch := s.queue
	s.queue.Txns, s.queueBytes = nil, 0
	signal(s.room)
	return batch, nil
}

// Next waits for Ready and calls Take.
func (s *Stream) Next(ctx context.Context) (Batch, error) {
	select {
	case <-s.ready:
		return s.Take()
	case <-ctx.Done():
		return Batch{}, ctx.Err()
	}
}

// Ack says that no commit ending at or before lsn will be asked for again, so
// the server may free its WAL. It only stores a number. Acknowledge
// Batch.Through even when no transaction came, or a slot on quiet tables holds
// WAL for ever.
func (s *Stream) Ack(lsn LSN) { s.acked.Store(uint64(lsn)) }

// Ping asks the server for its position now. The server volunteers it whenever
// it has caught up, and is asked several times a second anyway.
func (s *Stream) Ping() { signal(s.ping) }

// Close ends the stream and waits for its goroutines.
func (s *Stream) Close() {
	s.fail(ErrClosed)
	s.done.Wait()
}

func (s *Stream) fail(err error) {
	s.mu.Lock()
	if s.err == nil {
		s.err = err
	}
	s.queue.Txns = nil
	s.mu.Unlock()
	s.stop()
	_ = s.socket.Close() // wakes the reader; closing twice is harmless
	signal(s.ready)
}

func (s *Stream) receive(ctx context.Context, frontend *pgproto3.Frontend) error {
	decoder := newDecoder(s.config.MaxTxnBytes)
	for {
		message, err := frontend.Receive()
		if err != nil {
			return fmt.Errorf("read the replication stream: %w", err)
		}
		switch message := message.(type) {
		case *pgproto3.CopyData:
			if err := s.handle(ctx, decoder, message.Data); err != nil {
				return err
			}
		case *pgproto3.ErrorResponse:
			return pgconn.ErrorResponseToPgError(message)
		case *pgproto3.CopyDone, *pgproto3.CommandComplete:
			return fmt.Errorf("%w by the server", ErrClosed)
		}
	}
}

func (s *Stream) handle(ctx context.Context, decoder *decoder, data []byte) error {
	if len(data) == 0 {
		return errMalformed
	}
	switch data[0] {
	case pglogrepl.PrimaryKeepaliveMessageByteID:
		keepalive, err := pglogrepl.ParsePrimaryKeepaliveMessage(data[1:])
		if err != nil {
			return err
		}
		s.advance(keepalive.ServerWALEnd)
		if keepalive.ReplyRequested {
			s.Ping()
		}
	case pglogrepl.XLogDataByteID:
		xlog, err := pglogrepl.ParseXLogData(data[1:])
		if err != nil {
			return err
		}
		txn, committed, err := decoder.decode(xlog.WALData)
		if err != nil || !committed {
			return err
		}
		for full := s.enqueue(txn); full; full = s.full() {
			select {
			case <-s.room:
			case <-ctx.Done():
				return ErrClosed
			}
		}
	}
	return nil
}

func (s *Stream) advance(lsn LSN) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lsn > s.queue.Through {
		s.queue.Through = lsn
		signal(s.ready)
	}
}

func (s *Stream) enqueue(txn Txn) (full bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recent[txn.XID%recentCommits] = commit{txn.XID, txn.EndLSN}
	s.queue.Through = max(s.queue.Through, txn.EndLSN)
	if len(txn.Changes)+len(txn.Overflowed) > 0 {
		s.queue.Txns = append(s.queue.Txns, txn)
		s.queueBytes += txn.Bytes + txnOverhead
	}
	signal(s.ready)
	return s.queueBytes >= s.config.MaxQueueBytes
}

func (s *Stream) full() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queueBytes >= s.config.MaxQueueBytes
}

func (s *Stream) received() LSN {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queue.Through
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// silenceReader times each read of the socket, so that neither a large message
// nor a wait for room in the queue counts as silence.
type silenceReader struct {
	socket net.Conn
	limit  time.Duration
}

func (r silenceReader) Read(p []byte) (int, error) {
	if err := r.socket.SetReadDeadline(time.Now().Add(r.limit)); err != nil {
		return 0, err
	}
	n, err := r.socket.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("%w for %s", ErrSilent, r.limit)
	}
	return n, err
}
