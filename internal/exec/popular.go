package exec

import (
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// The cache keeps the results of popular queries in two forms, and decides which
// are worth keeping and when a write has spoiled them. This file gives it the keys.
//
//   - A whole reply serves the very same statement. It is offered only by programs
//     that can visit many rows for each that they return.
//   - The rows of a region that pass a filter serve any window inside the region,
//     and any nearest-first traversal that ends inside it.

// keyOwners numbers the programs and filters that have keys, so that no two share one.
var keyOwners atomic.Uint64

// appendSession appends what, apart from its text and the rows, decides a statement's answer.
func (r *Runner) appendSession(key []byte) []byte {
	s := r.req.Settings
	for _, setting := range [...]string{s.TimeZone, s.DateStyle, s.IntervalStyle, s.ByteaOutput, s.ClientEncoding} {
		key = append(append(key, setting...), 0)
	}
	return binary.LittleEndian.AppendUint32(append(key, byte(s.ExtraFloatDigits)), r.req.Role)
}

func (r *Runner) replyKey(p *Program) cachemgr.Key {
	key := r.appendSession(binary.LittleEndian.AppendUint64(r.key[:0], p.replyOwner))
	for _, formats := range [...][]int16{r.req.ParamFormats, r.req.ResultFormats} {
		for _, format := range formats {
			key = append(key, byte(format))
		}
		key = append(key, ';')
	}
	for _, param := range r.req.Params {
		if param == nil {
			key = append(key, nullField...)
		} else {
			key = append(binary.LittleEndian.AppendUint32(key, uint32(len(param))), param...)
		}
	}
	r.key = append(key, r.req.SQL...)
	return digest(r.key)
}

// answer runs a program, or copies the reply that it gave before.
func (r *Runner) answer(p *Program) {
	if p.replyOwner == 0 || r.req.SkipPopular {
		r.compute(p)
		return
	}
	key, start := r.replyKey(p), len(r.out)
	reply, ok := r.view.Recall(key)
	switch {
	case !ok:
		if r.compute(p); r.err == nil && r.needs.count == 0 {
			r.view.Remember(key, r.out[start:])
		}
	case start+len(reply) > r.outLimit:
		r.fail(errReply)
	default:
		r.out = append(r.out, reply...)
		for ; len(reply) > 0; r.count++ {
			reply = reply[1+binary.BigEndian.Uint32(reply[1:]):]
		}
	}
}

// rowFilter is the part of a filter that depends neither on where a query looks nor
// on other tables, so that queries near each other can share its result.
type rowFilter struct {
	owner      uint64
	source     int
	conditions []evaluator
	constants  []evaluator
	// index is the place of its key in Runner.filterKeys.
	index int
}

// rowFilter returns that part of conditions on a source, or nil if there is none.
func (c *compiler) rowFilter(source int, conditions []*plan.Expr) *rowFilter {
	f := &rowFilter{source: source}
	for _, e := range conditions {
		if constants, ok := rowConstants(e, source, nil); ok && !e.Constant() {
			f.conditions = append(f.conditions, c.expr(e))
			f.constants = append(f.constants, c.exprs(constants)...)
		}
	}
	if f.conditions == nil {
		return nil
	}
	f.owner, f.index = keyOwners.Add(1), allot(&c.filters)
	c.checks = append(c.checks, f.makeKey)
	return f
}

// rowConstants appends the constants of e, and reports whether nothing else decides it
// but a source's row.
func rowConstants(e *plan.Expr, source int, constants []*plan.Expr) ([]*plan.Expr, bool) {
	switch {
	case e.Constant():
		return append(constants, e), e.Type.Element().Comparable()
	case e.Op == plan.OpColumn:
		return constants, e.Index == source
	case e.Op == plan.OpSlot || e.Query != nil || e.Op == plan.OpCall && e.Func == nil:
		return constants, false
	}
	ok := !slices.ContainsFunc(e.Args, func(arg *plan.Expr) bool {
		var ok bool
		constants, ok = rowConstants(arg, source, constants)
		return !ok
	})
	return constants, ok
}

// makeKey leaves the key zero if the filter is not to be used in this run.
func (f *rowFilter) makeKey(r *Runner) bool {
	r.filterKeys[f.index] = cachemgr.Key{}
	if r.req.SkipPopular {
		return true
	}
	key := r.appendSession(binary.LittleEndian.AppendUint64(r.key[:0], f.owner))
	for _, constant := range f.constants {
		v := constant(r)
		var err error
		if key, err = r.appendField(key, v, v.Type() != scalar.Enum.Array()); err != nil || v.Margin() != 0 {
			return true
		}
	}
	r.key, r.filterKeys[f.index] = key, digest(key)
	return true
}

func (f *rowFilter) key(r *Runner) (key cachemgr.Key, ok bool) {
	if f != nil {
		key = r.filterKeys[f.index]
	}
	return key, key != cachemgr.Key{}
}

// keeps tests a row on the cache's behalf, leaving the run as it was. A row that
// cannot be judged is kept, so that a query which meets it finds the same doubt.
func (f *rowFilter) keeps(r *Runner, row cachemgr.Row) bool {
	current, err, memo := r.rows[f.source], r.err, r.req.Memo
	r.rows[f.source], r.err, r.req.Memo = row, nil, nil
	keep := r.passes(f.conditions) || r.err != nil
	r.rows[f.source], r.err, r.req.Memo = current, err, memo
	return keep
}
