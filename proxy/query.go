package proxy

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/exec"
	"github.com/pgnear/pgnear/pgwire"
)

// workspace is the memory that running a query needs, lent for one statement.
type workspace struct {
	runner  exec.Runner
	view    cachemgr.View
	request exec.Request
	lane    lane
	yield   func() bool // lane.yield, made once
}

var workspaces = sync.Pool{New: func() any {
	w := &workspace{}
	w.yield = w.lane.yield
	return w
}}

// runQuery answers a SELECT from the cache, in p's formats. If twin is given it gets the
// same rows in its own formats, or no description if they cannot be written so.
func (s *session) runQuery(c *call, p *portal, twin *result) error {
	// A forwarded miss makes the session's next hit wait for a fence. Traffic without
	// locality would pay that for nothing, so first find out whether this is a miss too.
	if s.missed {
		if err := s.attempt(c, p, nil, true); err != nil {
			return err
		}
	}
	err := s.attempt(c, p, twin, false)
	_, s.missed = errors.AsType[*cachemgr.Error](err)
	return err
}

// attempt runs the query. A rehearsal does not wait for freshness, so its rows are of no
// use; it only says whether the statement would be forwarded in any case.
func (s *session) attempt(c *call, p *portal, twin *result, rehearsal bool) error {
	v, err := s.prepare(c, rehearsal)
	if err != nil {
		return err
	}
	c.notices = v.notices
	bind := c.binding()
	if len(bind.Params) != v.parameters || !pgwire.ValidFormats(bind.ParamFormats, v.parameters) ||
		!pgwire.ValidFormats(p.formats, len(v.description.Columns)) {
		return refuseProtocol
	}
	if timeout := s.state.statementTimeout; timeout > 0 {
		s.interrupt.arm(timeout)
		defer s.interrupt.disarm()
	}
	w := workspaces.Get().(*workspace)
	w.lane.of = s.server.lanes
	w.request = exec.Request{
		SQL: c.sql, Literals: c.literals, Params: bind.Params, ParamFormats: bind.ParamFormats,
		Settings: &s.state.settings, Role: s.state.role, Memo: s.server.cache.Memo(), Stop: &s.interrupt.stop, Yield: w.yield,
		// Twins must have their rows in one order, which a popular result need not keep.
		SkipPopular: twin != nil,
		Shared:      &s.server.queryBytes, MaxBytes: max(smallReply, min(maxReply, s.server.queryBytes.Left()/2)),
	}
	err = s.runRounds(c, v, w, &p.result, twin, rehearsal)
	if !errors.Is(err, refusePanic) {
		w.request = exec.Request{}
		workspaces.Put(w)
	}
	return err
}

// runRounds runs the query until it needs nothing more from the database. Each round
// starts afresh, so the reply comes from one version of the cache (promise 3).
func (s *session) runRounds(c *call, v *verdict, w *workspace, r, twin *result, rehearsal bool) error {
	fills := 0
	for range maxRounds {
		err := s.runOnce(v, w, r, twin)
		if errors.Is(err, exec.ErrDenied) {
			w.runner = exec.Runner{}
			if err = s.interrupt.during(s.server.ctx, w.lane.await); err == nil {
				err = s.runOnce(v, w, r, twin)
			}
		}
		if err == nil {
			return nil
		}
		if needs, ok := errors.AsType[*exec.Needs](err); ok {
			if rehearsal {
				return nil // the role's right to these rows is not yet certain
			}
			err = s.compute(needs)
		} else if errors.Is(err, cachemgr.ErrMissing) && fills < cachemgr.MaxFills {
			fills++
			c.filled = true
			err = s.interrupt.during(s.server.ctx, func(ctx context.Context) error {
				return s.server.cache.Fill(ctx, &w.view)
			})
		}
		if err != nil {
			return err
		}
	}
	return refuseRounds
}

func (s *session) runOnce(v *verdict, w *workspace, r, twin *result) (err error) {
	defer w.lane.leave()
	if err := s.server.cache.Open(&w.view, v.tables); err != nil {
		return err
	}
	defer w.view.Close()
	defer s.server.forwardOnPanic(&err)
	if err := w.run(v, r); err != nil || twin == nil {
		return err
	}
	if w.run(v, twin) != nil || twin.count != r.count {
		twin.description = nil
	}
	return nil
}

func (w *workspace) run(v *verdict, r *result) error {
	w.request.ResultFormats = r.formats
	rows, count, err := w.runner.Run(v.program, &w.view, &w.request, r.rows.open()[:0])
	if err == nil {
		r.description, r.rows.bytes, r.count, r.tag, r.tagCount = v.description, rows, count, "SELECT", countRows
	}
	return err
}

// forwardOnPanic is deferred around planning and execution (promise 2).
func (s *Server) forwardOnPanic(err *error) {
	if cause := recover(); cause != nil {
		s.logPanic(fmt.Sprint(cause))
		*err = refusePanic
	}
}

// compute has the client's own backend evaluate the functions that Go does not (promise 5).
func (s *session) compute(needs *exec.Needs) error {
	for i := range needs.Calls {
		call := &needs.Calls[i]
		a, err := s.ask(question{
			sql: call.SQL, types: encodeTypes(call.ParamTypes),
			bind: pgwire.Bind{Params: call.Params, ParamFormats: call.ParamFormats, ResultFormats: call.ResultFormats},
		})
		if err != nil {
			return err
		}
		if len(a.notices) > 0 {
			return refuseRejected
		}
		s.server.counters.computations.Add(1)
		if !call.Store(a.rows) {
			return refuseRounds
		}
	}
	return nil
}

func encodeTypes(types []catalog.OID) (encoded []byte) {
	for _, oid := range types {
		encoded = binary.BigEndian.AppendUint32(encoded, oid)
	}
	return encoded
}

func decodeTypes(encoded []byte) (types []catalog.OID) {
	for ; len(encoded) >= 4; encoded = encoded[4:] {
		types = append(types, binary.BigEndian.Uint32(encoded))
	}
	return types
}
