// Package shtree holds the rows of one table under one spatial column, and knows
// which rows it does not hold.
//
// The rows are divided into chunks, the leaves of an SH-tree: a k-d tree whose
// nodes have two split positions and a live-space box. A chunk is loaded (whole
// rows), indexed (boxes only) or absent (one box around all its rows). Two
// invariants make every answer provable:
//
//   - Each row of the table, held or not, is led by the splits to exactly one
//     chunk, and lies within the live box of every node on the way.
//   - A loaded chunk holds exactly the rows that are led to it. An indexed or
//     absent one may overstate its rows, but never understates them.
//
// So a traversal that meets only loaded chunks has seen every row that matters.
//
// A Tree has one writer. It copies the nodes and chunks that it changes, and
// Freeze hands out the result as an immutable Version, so readers take no lock.
// The garbage collector sees a few objects for each chunk and none for each row.
package shtree
