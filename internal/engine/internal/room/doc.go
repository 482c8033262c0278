// Package room finds the best rectangle around a device under one constraint.
//
// The device is at the origin of a plane. Every construction takes a cell, which
// holds the origin, and returns the part of it that meets the constraint, still
// holds the origin and scores best under a [Gauge]. Feeding one result to the
// next as its cell lets a later construction spend nothing on space that an
// earlier one has already lost.
//
// A result may touch its constraint, and is subject to rounding: callers leave a
// margin and check. If the origin itself breaks the constraint, the result is
// the origin alone.
//
// The safe-region paper gives closed forms for the perimeter in an unbounded
// cell. A cell, or any other gauge, has none, so each construction reduces the
// maximal rectangles to a family with one parameter and searches that.
package room
