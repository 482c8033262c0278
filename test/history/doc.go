// Package history checks promises 3 and 4 against recorded histories.
//
// Writers, some direct and some through pgnear, each move their own objects and
// record every state that they commit. Readers at each consistency level run
// window, nearest-neighbour and join queries while faults are injected. A read
// passes only if it equals some set of recorded states that
//
//   - has whole transactions only, and none that was rolled back;
//   - is a prefix of the commit order;
//   - is no older than its level allows, or than its connection has seen.
//
// PGNEAR_HISTORY_DURATION (such as 10m) sets the length of a run, and
// PGNEAR_HISTORY_SEED its choices. The timing is the machine's, so a seed repeats
// the operations and faults, but not their interleaving.
package history
