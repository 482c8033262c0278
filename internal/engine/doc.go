// Package engine is the one evaluator of continuous queries and safe regions.
// It is pure and single-threaded: it reads no clock and no database, and its
// caller makes its output durable.
//
// # Driving it
//
// For each transaction of the stream, call [Set.Upsert], [Set.Delete],
// [Set.Truncate], [Set.Report], [Watch.Start] or [Watch.Move], and then
// [Engine.Commit]. Range, within, join and nearby watches are judged at every
// Commit, so a short visit is seen. After any number of transactions call
// [Engine.Flush], which combines each object's changes for the kNN watches,
// opens probes, hands out safe regions and returns the [Batch] to store. With
// nothing to apply, call Flush again at [Engine.Deadline].
//
// # Resuming
//
// Load every set from a snapshot and restore its regions and probes. Add each
// watch with its stored members. Give [Set.Replay] the transactions between the
// stored position and the snapshot, with a Commit after each. Then start the
// watches: each emits the net difference from what it holds by then, so events
// add up (promise 8).
//
// # Objects are rectangles
//
// A device of a tracked set is known only to be inside its safe region; an
// exact position is a rectangle of no size. Every question about an object has
// three answers: yes, no, and "that depends on where in its rectangle it is".
// The third keeps the last result and opens a probe. A region is handed out only
// after the same test has shown that it leaves no such doubt.
//
// The algorithms follow Hu, Xu and Lee, "A Generic Framework for Monitoring
// Continuous Spatial Queries over Moving Objects", and Pan and Lu,
// "Monitoring nearest neighbor queries with cache strategies".
package engine
