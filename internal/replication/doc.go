// Package replication turns a logical replication slot into whole committed
// transactions, and tells a caller how far it must read to have seen every
// earlier commit.
//
// A caller connects, makes a slot (or names one that exists), starts the stream
// and takes batches from it until it fails. A failed Stream is never resumed:
// the caller closes it, connects again, and decides from the server's Identity
// and the slot's position whether what it holds is still good.
//
// Transactions are ordered, acknowledged and deduplicated by the end of their
// commit record alone; the positions of single rows are not monotonic. The
// stream can deliver a commit before any snapshot sees it, so a read of the
// tables is matched to the stream with [Snapshot.Sees], not by position.
package replication
