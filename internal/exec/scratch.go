package exec

import "errors"

// A run has keptScratch bytes of its own for sorts, groups, intermediate values and its reply.
// What it needs beyond that it borrows from Request.Shared, so that
// the process is bounded however many there are (promise 6).
const (
	keptScratch = 256 << 10
	// maxScratch is the most that one run may hold beside its reply.
	maxScratch = 16 << 20
)

// holdUpTo raises an operator's charge on the scratch space to bytes, and reports
// whether that fits. An operator that runs again reuses its space, so the charge
// only grows during a run.
func (r *Runner) holdUpTo(charge *int, bytes int) bool {
	if bytes > *charge {
		r.scratch += bytes - *charge
		*charge = bytes
	}
	return r.checkScratch()
}

func (r *Runner) checkScratch() bool {
	used := r.scratch + len(r.kept) + len(r.stack)*valueSize + int(r.ctx.Mark()) + 2*r.needs.bytes
	if used > maxScratch {
		return r.fail(errScratch)
	}
	used += len(r.out)
	return used <= keptScratch+r.borrowed || r.borrow(used)
}

func (r *Runner) borrow(used int) bool {
	// This leaves keptScratch to spare, so that the counter is seldom touched.
	if shared := r.req.Shared; shared != nil && !shared.Take(used-r.borrowed) {
		return r.fail(errBusy)
	}
	r.borrowed = used
	return true
}

// releaseScratch gives back what a large run took.
func (r *Runner) releaseScratch() {
	if r.req.Shared != nil {
		r.req.Shared.Give(r.borrowed)
	}
	if r.borrowed > 0 || errors.Is(r.err, errBusy) || cap(r.key)+cap(r.kept)+cap(r.stack)*valueSize > keptScratch {
		r.sorts, r.groups, r.stack, r.kept, r.key = nil, nil, nil, nil, nil
		r.borrowed = 0
	}
}
