// Package monitor keeps continuous queries and safe regions current and durable.
// The evaluator is package engine; this package feeds it from a permanent slot
// and stores what it says in schema pgnear, where plain SQL reads it.
//
// # One writer
//
// Every pgnear process runs a Monitor, and the one that holds the lease runs a
// session. Each of a session's transactions ends by checking the lease's epoch,
// so a deposed monitor writes nothing. Events, results, regions and the stream
// position are one transaction, and the slot is only told of positions that are
// stored (promise 8). A session keeps nothing that it cannot load again: on any
// error it is dropped, and the next starts from the stored position.
//
// # Registrations
//
// Users write pgnear.watch and pgnear.tracking, and the monitor writes
// pgnear.status, so neither waits for the other's row locks. The SQL functions
// also pass a row through the published table pgnear.signal, which puts each
// registration, move and sync in commit order with the rows around it.
//
// # Loading
//
// A source, one spatial column of one table, is loaded from a snapshot that is
// ahead of the stream. Transactions that the snapshot sees are only replayed, to
// the watches that were active before, so that their visits become events.
// Those it does not see are applied as well. Once the stream has passed a fence
// taken after the load, the source is level with the stream and its watches
// start, each with the net difference from its stored result. A first load, a
// restart, a schema change and a transaction too large to buffer all go this way.
//
// A transaction is used only after a snapshot has seen it. So every later load
// includes it, and so does the check of schemas and rights that precedes its use.
package monitor
