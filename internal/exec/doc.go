// Package exec runs a plan over a view of the cache, and writes the rows as
// DataRow messages. It is pure: no I/O, and no allocation once warm.
//
// [Compile] turns each expression and operator into a closure. Operators push:
// each one makes a row current and calls the next. All that changes during a run
// lives in the [Runner], so a [Program] is shared by every connection.
//
// A run has two phases. First every literal and parameter is converted, and
// every expression that depends on no row is computed, whether or not a row
// will need it. Then the operators run.
//
// Any error means that PostGIS must answer (promise 2), so there is no recovery:
// the first error is kept in the Runner, expressions give NULL from then on, and
// loops stop. Two things that a second run can cure do not stop the first, so
// that it finds all that is lacking at once: rows that the cache does not hold,
// and values that PostGIS has yet to compute (see [Needs]).
package exec
