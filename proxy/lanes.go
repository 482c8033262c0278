package proxy

import (
	"context"
	"runtime"
	"time"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/pgwire"
)

// lanes bounds the queries that run long at one time.
//
// A long query keeps giving way to other clients, and meanwhile holds its sorts and its reply. If
// all clients' could do so, memory would grow with their number (promise 6). So one that finds no
// free lane stops, lets go of everything, and starts again when it has one. A lane is never held
// over a wait for the database or the client.
type lanes chan struct{}

func newLanes() lanes { return make(lanes, min(runtime.GOMAXPROCS(0)+spareLanes, maxLanes)) }

// lane is one query's claim.
type lane struct {
	of   lanes
	held bool
	// until is when the query is next due to give way.
	until cachemgr.Instant
}

// yield is exec.Request.Yield.
func (l *lane) yield() bool {
	if !l.held {
		select {
		case l.of <- struct{}{}:
			l.held = true
		default:
			return false
		}
	}
	// The longer the others take, the longer its own turn, or a thousand clients would starve it.
	if began := cachemgr.Now(); began >= l.until {
		pgwire.Yield()
		now := cachemgr.Now()
		l.until = now + min((now-began)/2, cachemgr.Instant(maxTurn))
	}
	return true
}

func (l *lane) await(ctx context.Context) error {
	patience := time.NewTimer(laneTimeout)
	defer patience.Stop()
	select {
	case l.of <- struct{}{}:
		l.held = true
		return nil
	case <-patience.C:
		return refuseNoLane
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *lane) leave() {
	if l.held {
		l.held = false
		<-l.of
	}
}
