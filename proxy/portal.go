package proxy

import (
	"github.com/pgnear/pgnear/internal/exec"
	"github.com/pgnear/pgnear/pgwire"
)

// countRows, as a result's tagCount, stands for the number of rows sent.
const countRows = -2

// result is a reply that was made locally.
type result struct {
	description *pgwire.Description // nil if the statement returns no rows
	formats     []int16
	rows        buffer // DataRow frames
	count       int
	tag         string
	tagCount    int

	sent, sentBytes int
}

// portal is a portal or a cursor, which share their names.
type portal struct {
	// template is what the backend's portal runs. It is nil for a local one.
	template *template
	finished bool

	result
	cursor  *cursor // set for a local DECLARE
	charged int
	// prepaid exempts a reply that cannot be forwarded instead, and has a bound of its own.
	prepaid bool

	hold, committed bool
	depth           int // the number of savepoints when it was opened
}

func (p *portal) local() bool { return p != nil && p.template == nil }

// portalSet holds a session's portals.
type portalSet struct {
	unnamed   *portal
	spare     portal // the unnamed portal's memory
	named     map[string]*portal
	locals    int // among the named
	allowance *exec.Allowance
}

func (ps *portalSet) get(name string) *portal {
	if name == "" {
		return ps.unnamed
	}
	return ps.named[name]
}

// blank returns an empty portal, to be passed to add or to free.
func (ps *portalSet) blank(name string) *portal {
	if name != "" {
		return &portal{}
	}
	ps.drop("")
	return &ps.spare
}

func (ps *portalSet) full(name string) bool {
	return name != "" && (len(ps.named) >= maxPortals || len(name) > maxNameBytes)
}

func (ps *portalSet) add(name string, p *portal) {
	if name == "" {
		ps.unnamed = p
		return
	}
	if ps.named == nil {
		ps.named = map[string]*portal{}
	}
	if ps.named[name] = p; p.local() {
		ps.locals++
	}
}

// addForwarded notes a portal that the backend has opened.
func (ps *portalSet) addForwarded(name string, t *template, hold bool, depth int) {
	if ps.drop(name); !ps.full(name) {
		p := ps.blank(name)
		p.template, p.hold, p.depth = t, hold, depth
		ps.add(name, p)
	}
}

// charge counts a portal's rows against the allowance that all sessions share. A small
// reply in the unnamed portal is free, so that the common hit touches no shared counter.
func (ps *portalSet) charge(p *portal) bool {
	size := cap(p.rows.bytes)
	if p.prepaid || p == &ps.spare && len(p.rows.bytes) <= smallReply {
		return true
	}
	if p.cursor != nil {
		size += p.cursor.size()
	}
	if !ps.allowance.Take(size) {
		return false
	}
	p.charged = size
	return true
}

func (ps *portalSet) free(p *portal) {
	ps.allowance.Give(p.charged)
	p.rows.release()
	*p = portal{result: result{formats: p.formats[:0]}}
}

func (ps *portalSet) drop(name string) {
	p := ps.get(name)
	switch {
	case p == nil:
		return
	case name == "":
		ps.unnamed = nil
	default:
		if delete(ps.named, name); p.local() {
			ps.locals--
		}
	}
	ps.free(p)
}

func (ps *portalSet) dropIf(doomed func(*portal) bool) {
	if ps.unnamed != nil && doomed(ps.unnamed) {
		ps.drop("")
	}
	for name, p := range ps.named {
		if doomed(p) {
			ps.drop(name)
		}
	}
}

func (ps *portalSet) dropAll() { ps.dropIf(func(*portal) bool { return true }) }

func (ps *portalSet) endTransaction(committed bool) {
	if ps.drop(""); len(ps.named) == 0 {
		return
	}
	ps.dropIf(func(p *portal) bool {
		p.committed, p.depth = p.committed || committed, 0
		return !p.hold || !p.committed
	})
}

func (ps *portalSet) rollBackTo(depth int) {
	ps.dropIf(func(p *portal) bool { return p != ps.unnamed && p.depth >= depth })
}

func (ps *portalSet) releaseSavepoint(depth int) {
	for _, p := range ps.named {
		p.depth = min(p.depth, depth-1)
	}
}

// templateOf returns what an Execute of the backend's portal runs.
func (ps *portalSet) templateOf(name string) *template {
	if p := ps.get(name); p != nil && !p.local() {
		return p.template
	}
	return unreadable
}

func (ps *portalSet) finish(name string) {
	if p := ps.get(name); p != nil {
		p.finished = true
	}
}

// anyUnfinished reports whether a commit would close a portal of the backend's that is in use.
func (ps *portalSet) anyUnfinished() bool {
	inUse := func(p *portal) bool { return p != nil && !p.local() && !p.finished && !p.hold }
	for _, p := range ps.named {
		if inUse(p) {
			return true
		}
	}
	return inUse(ps.unnamed)
}

func (s *session) describeResult(description *pgwire.Description, formats []int16) {
	if description == nil {
		s.toClient.addText(pgwire.NoData)
	} else {
		s.toClient.bytes = description.Append(s.toClient.open(), formats)
	}
}

// sendRows sends the next rows of a result, all of them if limit is not positive, and what ends them.
func (s *session) sendRows(r *result, limit int) {
	rows, count := r.rows.bytes[r.sentBytes:], r.count-r.sent
	// PostgreSQL suspends at the limit even if no row is left.
	suspended := 0 < limit && limit <= count
	if suspended {
		rest := rows
		for range limit {
			_, rest = pgwire.FirstFrame(rest)
		}
		rows, count = rows[:len(rows)-len(rest)], limit
	}
	r.sent += count
	r.sentBytes += len(rows)
	if len(rows) > flushBytes {
		s.flushClient()
		s.writeClient(rows)
	} else {
		s.toClient.add(rows)
	}
	if suspended {
		s.toClient.addText(pgwire.PortalSuspended)
		return
	}
	if r.tagCount != countRows {
		count = r.tagCount
	}
	s.toClient.bytes = pgwire.AppendCommandComplete(s.toClient.open(), r.tag, count)
}
