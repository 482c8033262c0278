// Package pgwire speaks PostgreSQL's wire protocol on both sides of a proxy: frames,
// start-up, TLS, the relay of authentication, and cancel requests. It knows no SQL.
//
// It is part of the pgnear program, not a library.
package pgwire
