// Package scalar computes with single SQL values exactly as PostgreSQL and
// PostGIS do: input, output, comparison, functions, casts and aggregates.
//
// It resolves nothing. The planner finds an operator or cast in the database's
// own catalog and then asks [Lookup] for the function behind it, by its name
// and declared argument types.
//
// Every error means "let PostGIS answer" (promise 2). That covers what the
// server would reject, what it would accept with a notice, and what it would
// accept but this package cannot be sure to reproduce. So parsers here take
// only the common spellings, and no error text holds a user's value.
//
// # Lifetimes
//
// A [Value] borrows its bytes: from the buffer it was read from, or from the
// arena of the [Context] that made it. It is valid until that buffer changes or
// the arena is released. Nothing on the common paths allocates.
//
// # Inexact values
//
// Go's trigonometry differs from the server's in the last bits, so a distance on
// the earth carries a margin of error. Arithmetic widens the margin. Such a
// value may be printed (the one exception in promise 1), but whatever would
// turn the error into another row or another digit, such as a comparison or a
// rounding inside the margin, fails with [ErrUnsure].
package scalar
