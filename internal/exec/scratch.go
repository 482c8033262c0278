package exec

import "sync/atomic"

// A run has keptScratch bytes of its own for sorts, groups and intermediate values.
// What it needs beyond that it borrows from an allowance that all runs share, so that
// the process is bounded however many there are (promise 6).
const (
	keptScratch = 256 << 10
	// maxScratch is the most that one run may hold, and maxSharedScratch all together.
	maxScratch       = 16 << 20
	maxSharedScratch = 24 << 20
)

var sharedScratch atomic.Int64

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
	return used <= keptScratch+r.borrowed || r.borrow(used)
}

func (r *Runner) borrow(used int) bool {
	if used > maxScratch {
		return r.fail(errScratch)
	}
	more := used - r.borrowed // with keptScratch to spare, so that the counter is seldom touched
	r.borrowed = used
	return sharedScratch.Add(int64(more)) <= maxSharedScratch || r.fail(errBusy)
}

// releaseScratch gives back what a large run took.
func (r *Runner) releaseScratch() {
	if r.borrowed > 0 || cap(r.key)+cap(r.kept)+cap(r.stack)*valueSize > keptScratch {
		r.sorts, r.groups, r.stack, r.kept, r.key = nil, nil, nil, nil, nil
		sharedScratch.Add(-int64(r.borrowed))
		r.borrowed = 0
	}
}
