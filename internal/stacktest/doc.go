// Package stacktest runs a whole pgnear in front of a test's database: in the
// test's own process with Start, or as the real program with StartProcess.
package stacktest
