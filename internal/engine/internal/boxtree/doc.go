// Package boxtree is an R-tree for boxes that move all the time and may be of any
// size, from a point to the whole world.
//
// A usual R-tree fails here in two ways. It finds an entry to delete by its box,
// which is a scan when thousands of safe regions cover the same ground or a fleet
// is parked on one spot. And one huge box draws every later point into its leaf.
// So each item here knows its leaf, and is updated from the bottom up; and boxes of
// very different sizes live under separate roots.
package boxtree
