package wire

import (
	"encoding/binary"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

// slowJoin runs from memory for long enough to be interrupted.
const slowJoin = "SELECT count(*) FROM places a JOIN places b ON ST_DWithin(a.geom, b.geom, 9)"

func sendCancel(t *testing.T, addr string, pid uint32, secret []byte) {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	packet := binary.BigEndian.AppendUint32(nil, uint32(12+len(secret)))
	packet = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(packet, 80877102), pid)
	if _, err := conn.Write(append(packet, secret...)); err != nil {
		t.Fatal(err)
	}
	_, _ = io.Copy(io.Discard, conn) // the server hangs up when it is done
}

func TestCancel(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	sleeping := func(p *peer, seconds string) {
		p.send(query("SELECT pg_sleep(" + seconds + ")"))
		pgtest.Eventually(t, "the backend sleeps", func() bool {
			return pgtest.Value[bool](t, w.db, "SELECT wait_event = 'PgSleep' IS TRUE OR state = 'idle' AND query LIKE '%pg_sleep%' FROM pg_stat_activity WHERE pid = $1", p.pid)
		})
	}
	reply := func(p *peer) string { return strings.Join(p.until("Ready"), "\n") }

	t.Run("a forwarded statement", func(t *testing.T) {
		p := connect(t, w.URL)
		sleeping(p, "600")
		sendCancel(t, w.Addr, p.pid, p.secret)
		contains(t, reply(p), "57014")
		p.ask(window)
		p.wantOutcomes("fh")
	})
	t.Run("a wrong key, of any length", func(t *testing.T) {
		p := connect(t, w.URL)
		sleeping(p, "0.5")
		sendCancel(t, w.Addr, p.pid, []byte{^p.secret[0], 0, 0, 0})
		sendCancel(t, w.Addr, p.pid, make([]byte, 256))
		contains(t, reply(p), "Complete SELECT 1")
	})
	t.Run("while idle, it is not kept for the next statement", func(t *testing.T) {
		p := connect(t, w.URL)
		sendCancel(t, w.Addr, p.pid, p.secret)
		contains(t, p.ask(window), "Complete SELECT 5")
		sendCancel(t, w.Addr, p.pid, p.secret)
		contains(t, p.ask("SELECT pg_sleep(0.05)"), "Complete SELECT 1")
		p.wantOutcomes("hf")
	})
	t.Run("a local query, which fails its transaction", func(t *testing.T) {
		p := connect(t, w.URL)
		p.ask(slowJoin)
		p.wantOutcomes("h")
		pgtest.Eventually(t, "a cancel lands during the query", func() bool {
			p.ask("BEGIN")
			defer p.ask("ROLLBACK")
			p.send(query(slowJoin))
			time.Sleep(5 * time.Millisecond)
			sendCancel(t, w.Addr, p.pid, p.secret)
			return strings.Contains(reply(p), "57014 canceling statement due to user request at 0\nReady E")
		})
	})
	t.Run("statement_timeout", func(t *testing.T) {
		p := connect(t, w.URL)
		p.ask("SET statement_timeout = '10ms'")
		contains(t, p.ask(slowJoin), "57014 canceling statement due to statement timeout")
	})
}

func TestHitsDoNotTripIdleTimeouts(t *testing.T) {
	w := newWorld(t, stacktest.Options{})
	for setting, begin := range map[string]string{"idle_session_timeout": "", "idle_in_transaction_session_timeout": "BEGIN"} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			p := connect(t, w.URL)
			p.ask("SET " + setting + " = '2s'")
			p.ask(begin)
			for range 30 {
				p.ask(window)
				time.Sleep(100 * time.Millisecond)
			}
			p.wantOutcomes("ff" + strings.Repeat("h", 30))
			contains(t, p.next(), "terminating connection due to idle")
		})
	}
}
