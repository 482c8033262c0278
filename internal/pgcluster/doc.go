// Package pgcluster runs a private PostgreSQL cluster with PostGIS, for the
// demo, the tests and the benchmarks.
//
// A cluster lives in a temporary directory and listens on a free loopback
// port. It touches no other cluster, works for root and for ordinary users, and
// is stopped and removed even if the process that started it is killed.
package pgcluster
