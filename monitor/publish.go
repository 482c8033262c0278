package monitor

import (
	"context"

	"github.com/pgnear/pgnear/catalog"
)

// publisher brings the publication up to date in the background, since that may
// wait for a table's lock while the other watches must go on.
type publisher struct {
	url     string
	running chan error // nil unless an attempt has been started and not collected
	err     error      // of the last attempt
	due     bool
}

// poll starts an attempt if one is due and none is running.
func (p *publisher) poll(ctx context.Context) {
	select {
	case p.err = <-p.running:
		p.running = nil
	default:
	}
	if !p.due || p.running != nil {
		return
	}
	done := make(chan error, 1)
	p.running, p.due = done, false
	go func() {
		conn, err := connect(ctx, p.url)
		if err == nil {
			err = catalog.Publish(ctx, conn)
			closeConn(conn)
		}
		done <- err
	}()
}

func (p *publisher) wait() {
	if p.running != nil {
		p.err, p.running = <-p.running, nil
	}
}
