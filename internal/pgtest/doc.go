// Package pgtest gives tests real databases with PostGIS.
//
// A test package calls Main from its TestMain and NewDatabase from its tests,
// which then share one cluster. A test that restarts or reconfigures the server
// takes its own with NewCluster. A missing PostGIS fails a test; it never skips it.
package pgtest
