package monitor

import (
	"slices"
	"time"

	"github.com/pgnear/pgnear/internal/replication"
)

// maxMarks bounds the marks that observe adds while the stream lags.
const maxMarks = 16

// clock is the server's time as of the stream's position. Timers run on it, so a
// monitor that lags does not take a device for silent, or a visit for a stay.
type clock struct {
	now    time.Time
	marks  []mark
	offset time.Duration // of the server's clock from this machine's
}

// mark says that once the stream passes lsn, it has caught up with the time at.
type mark struct {
	lsn replication.LSN
	at  time.Time
}

// observe notes that the server's WAL is flushed up to lsn, and that its clock says at.
func (c *clock) observe(lsn replication.LSN, at time.Time) {
	c.offset = time.Until(at)
	if len(c.marks) < maxMarks {
		c.marks = append(c.marks, mark{lsn, at})
	}
}

func (c *clock) pass(lsn replication.LSN) {
	c.marks = slices.DeleteFunc(c.marks, func(m mark) bool {
		if m.lsn <= lsn {
			c.advance(m.at)
		}
		return m.lsn <= lsn
	})
}

func (c *clock) advance(to time.Time) {
	if to.After(c.now) {
		c.now = to
	}
}

// server estimates what the server's clock says now. It is never ahead of it.
func (c *clock) server() time.Time { return time.Now().Add(c.offset).Round(0) }
