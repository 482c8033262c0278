package exec

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/lex"
	"github.com/pgnear/pgnear/internal/scalar"
)

// The limits of one run.
const (
	// maxWork bounds the rows visited and the array elements compared.
	maxWork = 4 << 20
	// defaultMaxBytes bounds the reply if the request does not.
	defaultMaxBytes = 16 << 20
	// pollEvery is how much work is done between looks at Stop and View.Err.
	pollEvery = 256
	// yieldEvery is how much is done between calls of Yield: 0.1 to 0.5 ms of it.
	yieldEvery = 2048
)

// Request is one statement of a program's template, and how to answer it.
type Request struct {
	// SQL is the statement's text, and Literals are its literals.
	SQL      []byte
	Literals []lex.Literal
	// Params and the formats are as in a Bind message. A nil parameter is NULL.
	Params                      [][]byte
	ParamFormats, ResultFormats []int16
	Settings                    *scalar.Settings
	// Role is the current role, for which values in Memo are kept.
	Role catalog.OID
	// Memo may be nil, and then a run that needs it is refused.
	Memo *cachemgr.Memo
	// MaxBytes bounds the bytes appended. Zero means 16 MB.
	MaxBytes int
	// Shared, if not nil, lends the memory of a large run until it ends.
	Shared *Allowance
	// Stop, if not nil, is polled during the run.
	Stop *atomic.Bool
	// Yield, if not nil, is called every so often in a long run, to let others have the processor.
	// It reports whether the run may go on.
	Yield func() bool
	// SkipPopular neither uses nor keeps popular results. Two runs on one view then give
	// their rows in the same order.
	SkipPopular bool
}

// Runner is the scratch space of one run at a time. The zero Runner is ready for
// use, with any Program. Pool them: a warm one does not allocate.
type Runner struct {
	ctx  scalar.Context
	req  Request
	view *cachemgr.View

	// rows and tables are indexed by source. A nil row is all NULL.
	rows   []cachemgr.Row
	tables []*cachemgr.TableView
	// scans counts how often each source has been scanned.
	scans     []int
	slots     []scalar.Value
	constants []scalar.Value
	// stack holds the arguments of the calls in progress.
	stack []scalar.Value
	// pair holds two arguments, from when both are computed until the call returns.
	pair [2]scalar.Value
	// kept holds bytes that values borrow until the run ends.
	kept []byte
	// key is scratch for building a key, valid until the next expression is computed.
	key []byte
	// keyParts is scratch for the key of a Lookup.
	keyParts [][]byte

	// The state of each operator, by the number that Compile gave it.
	limits     []limitState
	sorts      []sortState
	groups     []groupState
	prepared   []preparedState
	results    []subqueryResult
	filterKeys []cachemgr.Key
	anchors    []scalar.Anchor

	needs needsState

	out      []byte
	outLimit int
	count    int

	work, nextPoll, nextYield int
	rescanned                 int
	// scratch is what operators hold, and borrowed the run's part of Request.Shared.
	scratch, borrowed int
	err               error
}

// Run answers one statement from v, which is open on the plan's Tables. It
// appends a DataRow message for each row to dst, and returns it with the number
// of rows. After an error, dst comes back at its old length.
//
// The error is a *plan.Refusal, a *Needs, ErrStopped, ErrDenied, or that of v.Err.
func (r *Runner) Run(p *Program, v *cachemgr.View, req *Request, dst []byte) (out []byte, rows int, err error) {
	if !p.accepts(req) {
		return dst, 0, errRequest
	}
	r.begin(p, req)
	defer r.end() // after a panic too, or the next run would find this one's rows
	r.view = v
	for i, source := range p.plan.Sources {
		r.tables[i] = v.Table(source.Table)
	}
	r.out, r.outLimit = dst, len(dst)+req.MaxBytes
	if req.MaxBytes <= 0 {
		r.outLimit += defaultMaxBytes - req.MaxBytes
	}

	r.answer(p)
	out, rows, err = r.out, r.count, r.outcome()
	if err != nil {
		return out[:len(dst)], 0, err
	}
	return out, rows, nil
}

func (r *Runner) compute(p *Program) {
	if r.fold(p) && r.check(p) {
		p.run(r)
	}
}

// outcome ranks what went wrong. A run that lacked rows or values computed with
// wrong ones, so its other errors prove nothing, unless they are about size.
func (r *Runner) outcome() error {
	if slices.Contains(finalErrors, r.err) {
		return r.err
	}
	if err := r.view.Err(); err != nil {
		return err
	}
	if r.needs.count > 0 {
		return r.needs.take(r.req.Memo)
	}
	return r.err
}

var finalErrors = []error{ErrStopped, ErrDenied, errWork, errScan, errRescan, errScratch, errBusy, errReply, errManyCalls}

func (r *Runner) begin(p *Program, req *Request) {
	r.req = *req
	if r.req.Settings == nil {
		r.req.Settings = &scalar.StoredSettings
	}
	r.ctx.Settings, r.ctx.Dialect = r.req.Settings, p.plan.Catalog.Dialect
	r.ctx.Zones = r
	r.ctx.Reset()

	r.rows = resize(r.rows, len(p.plan.Sources))
	r.tables = resize(r.tables, len(p.plan.Sources))
	r.scans = resize(r.scans, len(p.plan.Sources))
	clear(r.scans)
	r.slots = resize(r.slots, p.plan.Slots)
	r.constants = resize(r.constants, len(p.constants))
	r.limits = resize(r.limits, p.limits)
	r.sorts = resize(r.sorts, p.sorts)
	r.groups = resize(r.groups, p.groups)
	r.prepared = resize(r.prepared, p.prepared)
	r.results = resize(r.results, p.results)
	r.filterKeys = resize(r.filterKeys, p.filters)
	r.anchors = resize(r.anchors, p.anchors)
	clear(r.anchors)

	r.stack, r.kept = r.stack[:0], r.kept[:0]
	r.needs.reset()
	r.work, r.nextPoll, r.nextYield = 0, pollEvery, yieldEvery
	r.count, r.scratch, r.rescanned, r.err = 0, 0, 0, nil
}

// end drops what an idle Runner must not keep alive: the client's buffers, the
// cache's rows, and scratch space that one large query grew.
func (r *Runner) end() {
	clear(r.pair[:])
	clear(r.rows)
	clear(r.tables)
	clear(r.slots)
	clear(r.constants)
	clear(r.results)
	for i := range r.prepared {
		r.prepared[i].reset()
	}
	for i := range r.sorts {
		r.sorts[i].saved.reset()
		r.sorts[i].held = 0
	}
	for i := range r.groups {
		r.groups[i].saved.reset()
		r.groups[i].held, r.groups[i].stored = 0, 0
	}
	r.releaseScratch()
	r.req, r.view, r.out = Request{}, nil, nil
	r.ctx.Reset()
}

// resize returns s with length n, keeping the buffers of its old elements.
func resize[T any](s []T, n int) []T {
	if n > cap(s) {
		s = append(s[:cap(s)], make([]T, n-cap(s))...)
	}
	return s[:n]
}

// fail keeps the run's first error. It returns false, which stops an operator.
func (r *Runner) fail(err error) bool {
	if r.err == nil {
		r.err = err
	}
	return false
}

// null is fail for expressions, given an error of package scalar.
func (r *Runner) null(subject string, err error) scalar.Value {
	if r.err == nil {
		r.err = explain(subject, err)
	}
	return scalar.Null
}

// tick counts one unit of work, and reports whether the run may go on.
func (r *Runner) tick() bool {
	r.work++
	return r.work < r.nextPoll || r.poll()
}

func (r *Runner) poll() bool {
	r.nextPoll = r.work + pollEvery
	if r.work >= r.nextYield && r.req.Yield != nil {
		r.nextYield = r.work + yieldEvery
		if !r.req.Yield() {
			r.err = ErrDenied
		}
	}
	if r.req.Stop != nil && r.req.Stop.Load() {
		r.err = ErrStopped
	}
	if r.work > maxWork {
		r.fail(errWork)
	}
	r.checkScratch()
	if err := r.view.Err(); err != nil && !errors.Is(err, cachemgr.ErrMissing) {
		r.fail(err)
	}
	return r.err == nil
}

// fold computes the constants. It goes on past one that PostGIS has yet to
// compute, to find the others.
func (r *Runner) fold(p *Program) bool {
	for i, compute := range p.constants {
		if r.constants[i] = compute(r); r.err != nil {
			return false
		}
	}
	return r.needs.count == 0
}

// isBinary reports whether item i has binary format, by the rule of Bind.
func isBinary(formats []int16, i int) bool {
	switch len(formats) {
	case 0:
		return false
	case 1:
		return formats[0] == 1
	default:
		return formats[i] == 1
	}
}

func validFormats(formats []int16, n int) bool {
	for _, format := range formats {
		if format != 0 && format != 1 {
			return false
		}
	}
	return len(formats) <= 1 || len(formats) == n
}
