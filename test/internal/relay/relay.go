// Package relay is a TCP relay that tests put between pgnear and its database,
// to delay, stall, corrupt or cut the replication stream without touching other connections.
package relay

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Relay forwards connections to one address. They must not use TLS.
type Relay struct {
	listener net.Listener
	target   atomic.Pointer[string]
	delay    atomic.Int64
	stalled  atomic.Bool
	typo     atomic.Pointer[[2][]byte]
	running  sync.WaitGroup

	mu     sync.Mutex
	links  map[*link]struct{}
	closed bool
}

// link is one relayed connection.
type link struct {
	client, server net.Conn
	isStream       bool
	silent, cut    atomic.Bool
}

// Start relays to target until the test ends.
func Start(t testing.TB, target string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &Relay{listener: listener, links: map[*link]struct{}{}}
	r.Retarget(target)
	r.running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.running.Go(func() { r.serve(client) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		r.mu.Lock()
		r.closed = true
		r.mu.Unlock()
		r.each((*link).close)
		r.running.Wait()
	})
	return r
}

// Through rewrites a URL of the target so that it goes through the relay.
func (r *Relay) Through(url string) string {
	return strings.Replace(url, *r.target.Load(), r.listener.Addr().String(), 1)
}

// Retarget sends new connections to another address, as a change in DNS does.
func (r *Relay) Retarget(target string) { r.target.Store(&target) }

// DelayStreams makes what the server sends on replication connections arrive this much later.
func (r *Relay) DelayStreams(delay time.Duration) { r.delay.Store(int64(delay)) }

// StallStreams holds back what the server sends on replication connections, new ones too, until resume is called.
func (r *Relay) StallStreams() (resume func()) {
	r.stalled.Store(true)
	return func() { r.stalled.Store(false) }
}

// CorruptStreams replaces a word in what the server sends on replication connections by another of the same length.
func (r *Relay) CorruptStreams(word, typo string) {
	r.typo.Store(&[2][]byte{[]byte(word), []byte(typo)})
}

// SilenceStreams makes the present replication connections lose all traffic for good, without closing.
func (r *Relay) SilenceStreams() {
	r.each(func(l *link) {
		if l.isStream {
			l.silent.Store(true)
		}
	})
}

// SilenceAll is SilenceStreams for every present connection, as when a firewall forgets them.
func (r *Relay) SilenceAll() { r.each(func(l *link) { l.silent.Store(true) }) }

// CutStreams closes the present replication connections.
func (r *Relay) CutStreams() {
	r.each(func(l *link) {
		if l.isStream {
			l.close()
		}
	})
}

func (r *Relay) each(do func(*link)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for l := range r.links {
		do(l)
	}
}

func (l *link) close() {
	l.cut.Store(true)
	_ = l.client.Close()
	_ = l.server.Close()
}

func (r *Relay) serve(client net.Conn) {
	defer client.Close()
	startup, err := readStartup(client)
	if err != nil {
		return
	}
	server, err := net.Dial("tcp", *r.target.Load())
	if err != nil {
		return
	}
	l := &link{client: client, server: server, isStream: bytes.Contains(startup, []byte("replication\x00database"))}
	defer l.close()

	r.mu.Lock()
	r.links[l] = struct{}{}
	closed := r.closed
	r.mu.Unlock()
	if _, err := server.Write(startup); err == nil && !closed {
		r.running.Go(func() { r.pump(l, server, client, false) })
		r.pump(l, client, server, l.isStream)
	}
	r.mu.Lock()
	delete(r.links, l)
	r.mu.Unlock()
}

func readStartup(client net.Conn) ([]byte, error) {
	const headerSize, longest = 4, 10000
	if err := client.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		return nil, err
	}
	packet := make([]byte, longest)
	if _, err := io.ReadFull(client, packet[:headerSize]); err != nil {
		return nil, err
	}
	packet = packet[:min(max(binary.BigEndian.Uint32(packet), headerSize), longest)]
	if _, err := io.ReadFull(client, packet[headerSize:]); err != nil {
		return nil, err
	}
	return packet, client.SetReadDeadline(time.Time{})
}

// pump copies one direction. Reading runs ahead of writing, so that a delay adds latency and does not limit throughput.
func (r *Relay) pump(l *link, to io.Writer, from io.Reader, hindered bool) {
	type segment struct {
		data []byte
		due  time.Time
	}
	segments := make(chan segment, 1024)
	r.running.Go(func() {
		defer close(segments)
		buffer := make([]byte, 64<<10)
		for {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			segments <- segment{bytes.Clone(buffer[:n]), time.Now().Add(time.Duration(r.delay.Load()))}
		}
	})
	for s := range segments {
		if hindered {
			time.Sleep(time.Until(s.due))
			l.waitWhile(&r.stalled)
			if typo := r.typo.Load(); typo != nil {
				s.data = bytes.ReplaceAll(s.data, typo[0], typo[1])
			}
		}
		if !l.silent.Load() {
			_, _ = to.Write(s.data) // the other direction notices a closed connection
		}
	}
	l.waitWhile(&l.silent)
	l.close()
}

func (l *link) waitWhile(condition *atomic.Bool) {
	for condition.Load() && !l.cut.Load() {
		time.Sleep(5 * time.Millisecond)
	}
}
