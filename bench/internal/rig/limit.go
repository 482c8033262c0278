package rig

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"net"
	"os"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Limit answers every simple query with one recorded reply, at the cost of one
// read and one write. No server can be faster with the same client. It runs in
// this process, which is idle while pgbench runs.
type Limit struct {
	Server
	listener net.Listener
	running  sync.WaitGroup
}

// StartLimit records a server's replies to the statements, and serves the one of
// median size.
func StartLimit(ctx context.Context, source Server, statements []string) (*Limit, error) {
	reply, err := medianReply(ctx, source.URL, statements)
	if err != nil {
		return nil, err
	}
	greeting, err := encode(&pgproto3.AuthenticationOk{}, &pgproto3.ParameterStatus{Name: "server_version", Value: "15.0"},
		&pgproto3.ReadyForQuery{TxStatus: 'I'})
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &Limit{listener: listener, Server: Server{
		Name: "limit", URL: "postgres://anyone@" + listener.Addr().String() + "/any?sslmode=disable&gssencmode=disable",
		CPU: func() float64 { return ownCPU(os.Getpid()) },
	}}
	l.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			l.running.Go(func() { repeatReply(conn, greeting, reply) })
		}
	})
	return l, nil
}

// Stop waits for the clients to leave.
func (l *Limit) Stop() {
	l.listener.Close()
	l.running.Wait()
}

func repeatReply(conn net.Conn, greeting, reply []byte) {
	defer conn.Close()
	in := bufio.NewReader(conn)
	// The start-up message has no type byte; every later one does.
	for answer, typeBytes := greeting, 0; ; answer, typeBytes = reply, 1 {
		header, err := in.Peek(typeBytes + 4)
		if err != nil || typeBytes == 1 && header[0] != 'Q' {
			return
		}
		if _, err := in.Discard(typeBytes + int(binary.BigEndian.Uint32(header[typeBytes:]))); err != nil {
			return
		}
		if _, err := conn.Write(answer); err != nil {
			return
		}
	}
}

func encode(messages ...pgproto3.BackendMessage) (wire []byte, err error) {
	for _, message := range messages {
		if wire, err = message.Encode(wire); err != nil {
			return nil, err
		}
	}
	return wire, nil
}

func medianReply(ctx context.Context, url string, statements []string) ([]byte, error) {
	conn, err := pgconn.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	replies := make([][]byte, len(statements))
	for i, sql := range statements {
		conn.Frontend().Send(&pgproto3.Query{String: sql})
		if err := conn.Frontend().Flush(); err != nil {
			return nil, err
		}
		for ready := false; !ready; {
			message, err := conn.ReceiveMessage(ctx)
			if err == nil {
				replies[i], err = message.Encode(replies[i])
			}
			if err != nil {
				return nil, err
			}
			if failure, ok := message.(*pgproto3.ErrorResponse); ok {
				return nil, pgconn.ErrorResponseToPgError(failure)
			}
			_, ready = message.(*pgproto3.ReadyForQuery)
		}
	}
	slices.SortFunc(replies, func(a, b []byte) int { return cmp.Compare(len(a), len(b)) })
	return replies[len(replies)/2], nil
}
