// Package catalog knows what the database says about itself: the cached tables
// and their columns, functions, operators, types, privileges, and which names
// are dangerous to mention.
//
// A Watcher keeps an immutable Snapshot current without event triggers or a
// superuser. Each Refresh hashes the row versions of the system catalogs that
// matter, and reloads only the part whose hash moved. None of its queries waits
// long for a lock on a user's table, so a migration does not stall it.
//
// The package also keeps the one publication equal to the tables that are
// wanted and safe to publish (promise 7).
package catalog
