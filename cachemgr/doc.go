// Package cachemgr holds rows of the cached tables and keeps them current. It
// knows no client and no client's SQL.
//
// # Reading
//
// A statement calls Await for freshness (promise 4), opens a View, and walks it.
// A View is a frozen version of all tables at one commit (promise 3), so readers
// take no lock. If a traversal met chunks that are not held, Fill fetches them
// and the statement runs again; there is no second way to build a reply.
//
// # Writing
//
// Whatever changes the cache does so under Cache.mu and ends by publishing a new
// version: the follower, which applies the stream; loads; fills; and eviction.
//
// The stream can deliver a commit before any snapshot sees it, so the follower
// applies a transaction only once pg_current_snapshot() does. Thus whatever has
// been applied is also in every snapshot taken later, which is what lets rows
// read by a query be joined to the stream:
//
//  1. Start a journal of the changes applied to the table.
//  2. Read the rows, with the snapshot that they come from. Changes applied
//     before step 1 are all in it.
//  3. Pass a fence that checks the catalog. Now the cache has applied all that
//     the snapshot sees, and the table is known not to have been altered.
//  4. Under the lock, replay the journal's changes that the snapshot does not
//     see, and publish.
//
// Loads and fills both work so. Log positions cannot do this job, because
// transactions do not become visible in the order of their commit records.
//
// When continuity is in doubt (a lost stream, an altered table, a transaction too
// large to buffer, a change that does not fit the rows held) the rows are dropped,
// statements are forwarded, and the table is loaded again (promise 2).
//
// # Locks
//
// Cache.mu comes before the locks of the Memo, the popular results and the key
// indexes. No lock is held during I/O.
package cachemgr
