// Package rtree is the index inside one chunk: an R-tree of two levels, packed
// into two arrays that hold no pointers.
//
// A chunk has at most a couple of hundred rows, and the SH-tree above it does the
// work of an R-tree's upper levels. What is left is best done by scanning: a few
// group boxes, then the entries of the groups that matter. Flat arrays also make
// the copy that precedes each write two calls to memmove.
package rtree
