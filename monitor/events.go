package monitor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/catalog"
)

const (
	eventsPerPage = 5000
	// followPoll covers what LISTEN cannot: a pooler, or a silent connection.
	followPoll = 2 * time.Second
)

// EventsOptions selects events.
type EventsOptions struct {
	Watch  string // empty for all of the role's watches
	After  int64
	Follow bool
}

// Events writes the events that the URL's role may see to w, one JSON object a
// line. With Follow it goes on, through lost connections too, until ctx ends,
// and then returns nil.
func Events(ctx context.Context, url string, options EventsOptions, w io.Writer) error {
	f := &follower{options: options, w: w}
	for {
		err := f.run(ctx, url)
		if options.Follow && ctx.Err() != nil {
			return nil
		}
		if !options.Follow || !f.mayRetry {
			return err
		}
		sleep(ctx, time.Second)
	}
}

type follower struct {
	options EventsOptions // After moves on with each line
	w       io.Writer
	// mayRetry says that reading has worked, and no more than the connection
	// has failed since.
	mayRetry bool
}

func (f *follower) run(ctx context.Context, url string) error {
	conn, err := catalog.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer closeConn(conn)
	if f.options.Follow {
		if _, err := conn.Exec(ctx, "LISTEN pgnear"); err != nil {
			return err
		}
	}
	for {
		page, last, rows, err := f.read(ctx, conn)
		if err != nil {
			f.mayRetry = f.mayRetry && conn.IsClosed()
			return explainMissingSchema(err)
		}
		if _, err := f.w.Write(page); err != nil {
			f.mayRetry = false
			return err
		}
		f.options.After, f.mayRetry = last, true
		if rows == eventsPerPage {
			continue
		}
		if !f.options.Follow {
			return nil
		}
		if err := awaitNotification(ctx, conn); err != nil {
			return err
		}
	}
}

// read takes a whole page, so that a slow consumer holds no snapshot open.
func (f *follower) read(ctx context.Context, conn *pgx.Conn) (page []byte, last int64, n int, err error) {
	rows, _ := conn.Query(ctx, `SELECT e.id, row_to_json(e)::text FROM pgnear.events($1, nullif($2, ''), $3) e`,
		f.options.After, f.options.Watch, eventsPerPage)
	last = f.options.After
	var line []byte
	_, err = pgx.ForEachRow(rows, []any{&last, &line}, func() error {
		page = append(append(page, line...), '\n')
		n++
		return nil
	})
	return page, last, n, err
}

// awaitNotification also takes those that pgx has queued, which would otherwise
// grow while the reader lags.
func awaitNotification(ctx context.Context, conn *pgx.Conn) error {
	wait, cancel := context.WithTimeout(ctx, followPoll)
	defer cancel()
	for {
		if _, err := conn.WaitForNotification(wait); err != nil {
			if conn.IsClosed() {
				return err
			}
			return ctx.Err()
		}
		cancel()
	}
}

func explainMissingSchema(err error) error {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Code == "3F000" {
		return fmt.Errorf("pgnear is not installed in this database: run pgnear migrate: %w", err)
	}
	return err
}
