// Package rig starts the servers that the speed benchmarks compare, each on a
// free loopback port, and drives them with pgbench.
//
// CPU time and resident memory are read from /proc, and are NaN without it.
package rig
