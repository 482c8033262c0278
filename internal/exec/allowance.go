package exec

import "sync/atomic"

// Allowance is a number of bytes that many goroutines share.
type Allowance struct {
	Limit int64
	used  atomic.Int64
}

// Take reports whether n bytes were left, and takes them if so.
func (a *Allowance) Take(n int) bool {
	if a.used.Add(int64(n)) > a.Limit {
		a.Give(n)
		return false
	}
	return true
}

// Give returns bytes that were taken.
func (a *Allowance) Give(n int) {
	if n != 0 {
		a.used.Add(-int64(n))
	}
}

// Left returns how many bytes are not taken.
func (a *Allowance) Left() int { return int(a.Limit - a.used.Load()) }
