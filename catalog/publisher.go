package catalog

import (
	"context"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	publishTimeout    = time.Minute
	publishRetryPause = 200 * time.Millisecond
)

// publisher runs Publish for a Watcher, in the background because it may wait
// for locks. It makes one attempt at a time.
type publisher struct {
	logger *slog.Logger
	// due means that the publication has not been found right since the catalog last changed.
	due bool

	cancel      context.CancelFunc
	finished    chan error // nil unless an attempt has been started and not collected
	retryAt     time.Time
	lastFailure string
}

// poll starts an attempt if one is needed. It uses conn only to look.
func (p *publisher) poll(ctx context.Context, conn *pgx.Conn) {
	select {
	case err := <-p.finished:
		p.finished = nil
		p.record(err)
	default:
	}
	if !p.due || p.finished != nil || time.Now().Before(p.retryAt) {
		return
	}
	edits, err := planPublication(ctx, conn)
	if err == nil && len(edits) == 0 {
		edits, err = planTables(ctx, conn)
	}
	switch {
	case err != nil:
		p.record(err)
	case len(edits) == 0:
		p.due = false
	default:
		p.start(context.WithoutCancel(ctx), conn.Config())
	}
}

func (p *publisher) start(ctx context.Context, config *pgx.ConnConfig) {
	ctx, cancel := context.WithTimeout(ctx, publishTimeout)
	finished := make(chan error, 1)
	p.cancel, p.finished = cancel, finished
	go func() {
		defer cancel()
		conn, err := pgx.ConnectConfig(ctx, config)
		if err == nil {
			err = Publish(ctx, conn)
			_ = conn.Close(ctx)
		}
		finished <- err
	}()
}

// record logs a failure once, however often it repeats.
func (p *publisher) record(err error) {
	if err == nil {
		p.lastFailure = ""
		return
	}
	p.retryAt = time.Now().Add(publishRetryPause)
	if err.Error() != p.lastFailure {
		p.lastFailure = err.Error()
		p.logger.Warn("cannot update the publication yet; will keep trying", "error", err)
	}
}

func (p *publisher) stop() {
	if p.finished != nil {
		p.cancel()
		p.logger.Debug("stopped updating the publication", "result", <-p.finished)
		p.finished = nil
	}
}
