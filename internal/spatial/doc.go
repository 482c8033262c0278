// Package spatial computes boxes, predicates, distances and geometry text as
// PostGIS does. It is pure: no I/O, and no allocation to view or test a value.
//
// PostGIS, not textbook geometry, is the reference (promise 1). Where its
// answer depends on rounding that cannot be reproduced, on the plan it chose,
// or may be an error, predicates say [Unsure] and distances say "not ok", and
// the caller forwards the statement (promise 2). Operands with different SRIDs
// are always such a case.
//
// PostGIS answers along three paths, and so does this package:
//
//   - A point against a polygon, and every planar distance, use plain float64
//     arithmetic, repeated here operation for operation. Products are wrapped
//     in float64(...) so that no compiler fuses them into an addition.
//   - Other predicates go to GEOS, which is exact on valid input and may fail
//     on the rest. They are decided here by exact orientation tests, once the
//     input is proven valid.
//   - Geography goes through the C library's trigonometry, which Go matches
//     only closely. A comparison within [EarthMargin] is left undecided.
//
// Functions named Append... add to the caller's buffer and return it. Those
// that build a geometry append canonical EWKB, to be wrapped with [View].
package spatial
