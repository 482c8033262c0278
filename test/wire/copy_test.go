package wire

import (
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestCopy(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	const copyIn = "COPY notes FROM STDIN"
	data := func(lines string) message { return &pgproto3.CopyData{Data: []byte(lines)} }
	done, fail := &pgproto3.CopyDone{}, &pgproto3.CopyFail{Message: "no"}
	after := queries("DELETE FROM notes RETURNING id, length(body)", window)
	flood := slices.Repeat(list(data("x\t"+strings.Repeat("y", 1000)+"\n")), 500)

	for name, script := range map[string][]message{
		"simple":              list(query(copyIn), data("1\ta\n"), done),
		"two in one Query":    list(query(copyIn+";"+copyIn), data("1\ta\n"), done, syncing, data("2\tb\n"), done),
		"extended":            append(run(copyIn), syncing, data("1\ta\n"), flushing, syncing, done, syncing),
		"abandoned":           append(run(copyIn), syncing, data("1\ta\n"), fail, syncing),
		"refused at once":     append(run("COPY nowhere FROM STDIN"), syncing, data("1\ta\n"), done, syncing),
		"early error":         slices.Concat(queries(copyIn), flood, list(done)),
		"early error, extend": slices.Concat(run(copyIn), list(syncing), flood, list(done, syncing)),
		"one large message":   list(query(copyIn), data("1\t"+strings.Repeat("z", 3<<20)+"\n"), done),
		"out":                 queries("COPY (" + window + ") TO STDOUT"),
	} {
		t.Run(name, func(t *testing.T) { w.same(t, script, after).wantOutcomes("ffh") })
	}
}

func TestNotificationReachesAnIdleClient(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	p := connect(t, w.URL)
	p.ask("LISTEN news")
	p.ask(window)
	w.db.Exec(t, "UPDATE places SET name = 'told' WHERE id = 101; NOTIFY news, 'hello'")
	p.until("Notification hello")
	contains(t, p.ask(window), "told")
	p.wantOutcomes("fhh")
}
