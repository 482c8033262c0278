package wire

import (
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestCursors(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	declare := "DECLARE c SCROLL CURSOR FOR " + window

	t.Run("every motion from every position", func(t *testing.T) {
		script := queries("BEGIN", declare)
		for _, start := range []string{"0", "1", "3", "5", "6"} {
			for _, motion := range []string{
				"", "NEXT", "PRIOR FROM", "FIRST", "LAST IN", "0", "2", "-2", "9", "ALL", "FORWARD", "FORWARD 5", "FORWARD ALL",
				"BACKWARD", "BACKWARD 2", "BACKWARD -1", "BACKWARD ALL", "ABSOLUTE 2", "ABSOLUTE -2", "ABSOLUTE 9", "ABSOLUTE -9",
				"RELATIVE 0", "RELATIVE 2", "RELATIVE -2",
			} {
				for _, verb := range []string{"FETCH ", "MOVE "} {
					script = append(script, queries("MOVE ABSOLUTE "+start+" c", verb+motion+" c", "FETCH c")...)
				}
			}
		}
		w.same(t, script).wantOutcomes("f" + strings.Repeat("h", len(script)-1))
	})
	t.Run("BEGIN and DECLARE in one message", func(t *testing.T) {
		w.same(t, queries("BEGIN READ ONLY;DECLARE q BINARY CURSOR FOR "+window, "FETCH FORWARD 2000 FROM q", "CLOSE q;COMMIT")).
			wantOutcomes("fhhhf")
		w.same(t, queries("BEGIN; DECLARE q CURSOR FOR SELECT nothing FROM places; FETCH q", "ROLLBACK")).wantOutcomes("fff")
	})
	t.Run("the extended protocol chooses the formats", func(t *testing.T) {
		mixed := bind("", "f")
		mixed.ResultFormatCodes = []int16{1, 0}
		w.same(t, queries("BEGIN"), run("DECLARE c CURSOR FOR "+windowArg, "4"),
			list(syncing, describe('P', "c"), parse("f", "FETCH 2 IN c"), describe('S', "f"), mixed, execute("", 0), syncing),
			run("FETCH ALL c"), run("CLOSE c")).wantOutcomes("fhhhh")
	})
	t.Run("lifetimes", func(t *testing.T) {
		hold := "DECLARE c CURSOR WITH HOLD FOR " + window
		w.same(t, queries(declare, "BEGIN", declare, "COMMIT", "FETCH c")).wantOutcomes("ffhff")
		w.same(t, queries(hold, "BEGIN", "ROLLBACK", "FETCH c", "DISCARD ALL", "FETCH c")).wantOutcomes("hffhff")
		w.same(t, queries("BEGIN", hold, "ROLLBACK", "FETCH c")).wantOutcomes("fhff")
		w.same(t, queries("BEGIN", "SAVEPOINT a", declare, "ROLLBACK TO a", declare, "FETCH c", declare)).wantOutcomes("ffhfhhf")
	})
	t.Run("a cursor does not see later writes", func(t *testing.T) {
		w.same(t, queries("BEGIN", declare, "DELETE FROM places", "FETCH ALL c", "ROLLBACK")).wantOutcomes("fhfhf")
	})
	t.Run("a function reads on where the client stopped", func(t *testing.T) {
		w.same(t, queries("BEGIN", "DECLARE c CURSOR FOR "+derived, "FETCH 2 c", "SELECT drain('c')", "FETCH ALL c", "CLOSE c")).wantOutcomes("fhhfff")
	})
	t.Run("WHERE CURRENT OF finds the client's row", func(t *testing.T) {
		p := connect(t, w.URL)
		p.ask("BEGIN")
		p.ask("DECLARE c CURSOR FOR SELECT id FROM places WHERE geom && ST_MakeEnvelope(1, 1, 4, 3, 4326)")
		for range 3 {
			row := strings.Split(p.ask("FETCH c"), "\n")[1]
			contains(t, p.ask("UPDATE places SET name = 'x' WHERE CURRENT OF c RETURNING id"), row)
		}
		contains(t, p.ask("CLOSE c"), "CLOSE CURSOR")
		p.wantOutcomes("fhhfhfhff")
	})
}
