// Package proxy serves clients: it follows each connection's state, and chooses for each
// statement a hit, a remainder or a forward. It is part of the pgnear program, not a library.
//
// # Two goroutines, one order
//
// A session has a goroutine for each direction. The client's reads messages, and answers
// them or forwards them; each forwarded message joins a queue of expected replies. The
// backend's copies replies to the client and takes requests off that queue.
//
// What a session believes about its backend (transaction, settings, portals) changes only
// as replies arrive, so it never includes what the database refused or skipped. A local
// answer first waits for the queue to empty. It therefore rests on exact state, and lands
// at the right place in a pipeline.
//
// # Freshness (promise 4)
//
// Before the client hears that a statement is done, its effects are stamped with the time:
// on the server if it may have written, on the session if it may have read a cached table.
// A hit waits for a fence that began after the stamps that its consistency level names.
// A statement has no effects only if the catalog proves so; see effects.go.
//
// # Locks
//
// session.mu guards a session and writes to its client, so a client that does not read
// stalls only itself. It is released for writes to the backend, which may be waiting for
// its replies to be read. The cache's lock is taken inside it, and never held over a write.
package proxy
