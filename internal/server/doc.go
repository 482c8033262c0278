// Package server is one pgnear process: it wires the cache, the monitor, the
// proxy and the HTTP routes together, and owns their start and their end.
//
// The proxy forwards from the moment it listens. The cache and the monitor
// start once the database has been reached, checked and migrated.
package server
