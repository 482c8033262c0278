// Package clients runs real drivers, ORMs and tools against PostGIS and against
// pgnear, and checks that they get the same results, from memory. Its tests need
// the build tag e2e, and the programs that install.sh installs.
//
// Each client is a program in testdata that takes a URL in DATABASE_URL. It
// prints a JSON list of its cases' names. Then, for each name that it reads on a
// line, it runs that case and prints the rows as one line of JSON.
//
// A name says how to compare. Rows may come in any order unless it contains
// "nearest", and numbers must be equal unless it contains "metres". A case with
// "forwarded" in its name need not be answered from memory.
package clients
