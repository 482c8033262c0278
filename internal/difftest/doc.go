// Package difftest checks promise 1. It sends the same bytes to PostGIS and to
// pgnear, compares the description, rows, tag, notices and error, and reads from
// pgnear's trace whether the reply was a hit.
//
//	pair := difftest.New(t, db.URL, stack.URL)
//	pair.Hit(t, "SELECT id FROM places WHERE ST_DWithin(geom, $<geometry:SRID=4326;POINT(1 2)>, $<:0.5>)")
//	pair.RunScript(t, "testdata/windows.sql")
//
// # Parameters
//
// $<type:value> stands for a parameter, and $<:value> for one whose type the
// server infers. It is a quoted literal in the simple protocol, and $1 in text
// or binary in the extended one. $<type:NULL> is a NULL.
//
// # What counts as the same
//
// Rows must be equal byte for byte and in the same order, or else PostGIS must
// show that the difference was its to choose:
//
//   - Ties. The statement is run again without its final LIMIT and OFFSET, with
//     ties broken first one way and then the other, which reveals the groups of
//     rows that rank equal. Each of pgnear's rows must come from the group at
//     its place. With no ORDER BY there is one group. A LIMIT within a subquery
//     gets no such allowance, so give it a total order.
//   - Plans. In a few corners an index scan and a sequential scan differ, and
//     either answer will do.
//   - In a case marked Earth, float8 columns may differ by 1e-7.
//
// An error that depends on the order of rows gets no allowance. So a long run of the
// generator may report an EXISTS or a LIMIT in which only PostGIS reached an invalid geometry.
//
// # Scripts
//
// A script is SQL, with a semicolon at the end of each statement's last line. A
// directive holds for the statements after it:
//
//	-- hit         must come from memory (a remainder counts)
//	-- forward     must be forwarded
//	-- any         may be either
//	-- complain    must draw an error or a notice, which must be PostGIS's
//	-- write       is run once, through pgnear
//	-- session     is run on both connections, as SET and BEGIN need
//
// The first four run in all three modes. They take the options earth, and
// simple, text or binary to run in one mode only, as DECLARE and FETCH need.
package difftest
