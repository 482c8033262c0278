package proxy

import (
	"errors"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/pgwire"
)

// call is one execution of a statement, in either protocol.
type call struct {
	source
	simple bool
	// The rest is for the extended protocol.
	types    []byte
	bind     *pgwire.Bind
	portal   string
	prepared *statement

	// filled is set if the cache had to fetch a remainder.
	filled bool
	// counted is the template that the statistics go to.
	counted *template
	notices []typeNotice
}

var noBind pgwire.Bind

func (c *call) binding() *pgwire.Bind {
	if c.bind == nil {
		return &noBind
	}
	return c.bind
}

func (s *session) beginStatement() {
	s.arrived = cachemgr.Now()
	s.interrupt.clear()
}

// screen returns why a template is forwarded whatever the backend's state, or nil.
// It never waits, so what cannot be a hit pays nothing for the cache.
func (s *session) screen(t *template) *plan.Refusal {
	switch kind := t.only(); {
	case t == unreadable:
		return refuseUnreadable
	case s.foreign:
		return refuseUncached
	case len(t.commands) > 1:
		return refuseSeveral
	case kind == showOwn && reports[t.commands[0].name] != nil:
		return nil
	case kind == fetch || kind == closeCursor:
		if !s.portals.get(t.commands[0].name).local() || t.commands[0].name == "" {
			return refuseCursor
		}
		return nil
	case kind != query && kind != declare:
		return refuseNotQuery
	case t.effects != 0:
		return refuseWrites
	}
	snapshot := s.server.cache.Catalog()
	if snapshot == nil {
		return refuseStarting
	}
	if !t.judge(snapshot).namesCached {
		return refuseUncached
	}
	return nil
}

// answer makes the choice for one statement. It returns one of three things: a portal
// with the reply, why the statement is to be forwarded, or an error to fail it with.
func (s *session) answer(c *call) (*portal, *plan.Refusal, *pgwire.Error) {
	t := c.template
	if t.only() == setOwn && len(c.sql) > 0 && !s.foreign {
		if failure := checkSet(c.source); failure != nil && s.drain() && s.txn.status != failedBlock {
			return nil, nil, failure
		}
	}
	if refusal := s.screen(t); refusal != nil {
		return nil, refusal, nil
	}
	if refusal := s.checkTurn(c); refusal != nil {
		return nil, refusal, nil
	}
	p := s.portals.blank(c.portal)
	p.formats = append(p.formats, c.binding().ResultFormats...)
	c.counted = t
	err := s.fill(c, p)
	if err == nil && !s.portals.charge(p) {
		err = refuseLargeReply
	}
	if err != nil {
		s.portals.free(p)
		return s.explain(err)
	}
	s.keepAwake()
	s.repeatNotices(c)
	if t.only() != showOwn {
		s.noteHit(c)
	}
	return p, nil, nil
}

// checkTurn waits for the statement's turn, and returns why it then cannot be answered.
func (s *session) checkTurn(c *call) *plan.Refusal {
	if !s.drain() {
		return refuseProtocol
	}
	switch st := c.prepared; {
	case s.txn.status == failedBlock:
		return refuseFailedTransaction
	case s.portals.full(c.portal):
		return refusePortals
	case c.portal != "" && s.portals.get(c.portal) != nil:
		return refuseProtocol
	case st == nil || s.unnamed.held:
		return nil
	case len(st.sql) == 0 || !st.confirmed || s.statement(c.bind.Statement) != st:
		return refuseUntracked
	case c.template.only() != query && c.template.only() != declare:
		return nil
	case st.parsedIn.reported != s.state.reported && c.hasStrings():
		return refuseReprepare // its dates were read under other settings
	case st.name == "" && st.parsedIn != s.parseContext():
		return refuseReprepare
	}
	return nil
}

func (s *session) fill(c *call, p *portal) error {
	kind := c.template.only()
	if bind := c.binding(); kind != query && kind != declare && len(bind.Params)+len(bind.ParamFormats)+len(c.types) > 0 {
		return refuseProtocol
	}
	switch kind {
	case showOwn:
		return s.show(c, p)
	case declare:
		return s.declareCursor(c, p)
	case fetch:
		return s.fetchCursor(c, p)
	case closeCursor:
		return s.closeCursor(c, p)
	}
	return s.runQuery(c, p, nil)
}

// explain turns the error of a local attempt into answer's results.
func (s *session) explain(err error) (*portal, *plan.Refusal, *pgwire.Error) {
	if s.interrupt.stop.Load() {
		failure := s.interrupt.cause()
		return nil, nil, &failure
	}
	if failure, ok := errors.AsType[pgwire.Error](err); ok {
		return nil, nil, &failure
	}
	return nil, refusalFor(err), nil
}

func refusalFor(err error) *plan.Refusal {
	if known, ok := errors.AsType[*plan.Refusal](err); ok {
		return known
	}
	if cache, ok := errors.AsType[*cachemgr.Error](err); ok {
		return refusal(cache.Code, cache.Detail)
	}
	if errors.Is(err, errRejected) {
		return refuseRejected
	}
	return refuseInterrupted
}

func (s *session) noteHit(c *call) {
	counters, outcome := &s.server.counters, "hit"
	if c.filled {
		outcome = "remainder"
		c.counted.remainders.Add(1)
		counters.remainderLatency.observe(cachemgr.Now() - s.arrived)
	} else {
		c.counted.hits.Add(1)
		counters.hitLatency.observe(cachemgr.Now() - s.arrived)
	}
	if s.tracing() {
		s.trace(outcome)
	}
	if s.server.config.Verify > 0 && c.template.only() == query {
		s.maybeSample(c)
	}
}
