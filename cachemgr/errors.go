package cachemgr

// Error is a reason to forward. Every error of Await, Open, View.Err and Fill is one,
// except that of a cancelled context. None holds a client's constant.
type Error struct {
	Code   string // from a small fixed set, fit for a metric label
	Detail string
}

func (e *Error) Error() string { return e.Detail }

// Errors that callers tell apart. They are never wrapped.
var (
	// ErrMissing means that a query needs chunks that are not held: call Fill.
	ErrMissing = &Error{"miss", "part of the answer is not in memory"}
	// ErrYield means that a query ran so long that its version of the cache had to be given up.
	ErrYield = &Error{"yield", "the query outlived its version of the cache"}
	// ErrDisconnected means that the replication stream is down.
	ErrDisconnected = &Error{"stream", "the replication stream is not connected"}
)

var (
	errLagging    = &Error{"lag", "the cache is behind the database"}
	errNotCached  = &Error{"table", "the table is not cached"}
	errAltered    = &Error{"loading", "the table was altered"}
	errGenerated  = &Error{"lag", "a generated column of a changed row is not known yet"}
	errWholeTable = &Error{"partial", "the query needs rows from all over a table that is only partly held"}
	errKeyUnknown = &Error{"miss", "no row in memory has that key"}
	errFarMiss    = &Error{"miss", "not in memory, and far from anything in use"}
	errTooLarge   = &Error{"memory", "the rows needed are more than one query's share of --memory"}
	errFillsBusy  = &Error{"miss", "not in memory, and every connection for fills is busy"}
	errFillFailed = &Error{"miss", "not in memory, and the rows could not be fetched"}
	errUnfillable = &Error{"partial", "a partly held geography column is served only if it holds points in SRID 4326"}
)
