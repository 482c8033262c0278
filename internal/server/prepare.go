package server

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/doctor"
	"github.com/pgnear/pgnear/migrations"
)

const (
	preflightTimeout = 10 * time.Second
	firstRetry       = 100 * time.Millisecond
	longestRetry     = 5 * time.Second
)

// prepare checks the database, migrates it, and asks for the configured tables to be cached.
func (s *Server) prepare(ctx context.Context) error {
	preflightCtx, cancel := context.WithTimeout(ctx, preflightTimeout)
	defer cancel()
	if err := doctor.Preflight(preflightCtx, s.config.Upstream); err != nil {
		return err
	}
	if err := migrations.Up(ctx, s.config.Upstream); err != nil {
		return err
	}
	for _, table := range s.config.Tables {
		if err := catalog.CacheTable(ctx, s.config.Upstream, table); err != nil {
			return err
		}
	}
	return s.publish(ctx)
}

// publish gets ahead of the cache, so that its first load, which readiness waits for, has every table in it.
func (s *Server) publish(ctx context.Context) error {
	conn, err := catalog.Connect(ctx, s.config.Upstream)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if err := catalog.Publish(ctx, conn); err != nil {
		s.config.Logger.Debug("a table is not published yet; the cache keeps trying", "error", err)
	}
	return nil
}

// retryPrepare goes on from a first failure until prepare works, or fails for good.
func (s *Server) retryPrepare(ctx context.Context, err error) error {
	for wait := firstRetry; isPassing(err) && ctx.Err() == nil; wait = min(2*wait, longestRetry) {
		s.config.Logger.Warn("the database is not available; will try again", "in", wait, "error", err)
		select {
		case <-ctx.Done():
		case <-time.After(wait/2 + rand.N(wait/2)):
			err = s.prepare(ctx)
		}
	}
	return err
}

// isPassing says whether an error may go away by itself.
func isPassing(err error) bool {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		// Connection trouble, a deadlock, too many connections, starting or stopping, and a lock not had in time.
		return slices.Contains([]string{"08", "40", "53", "57"}, refusal.Code[:min(2, len(refusal.Code))]) || refusal.Code == "55P03"
	}
	_, network := errors.AsType[net.Error](err) // timeouts too
	return network || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pgconn.ErrConnClosed)
}
