package pgwire

import (
	"bytes"
	"net"
	"os"
	"runtime"
	"testing"
	"testing/iotest"
)

// FuzzFrames checks that a Reader gives back exactly the bytes that it was given, however
// they arrive, that no decoder panics, and that what decodes whole encodes to the same bytes.
func FuzzFrames(f *testing.F) {
	bind := Bind{Portal: []byte("p"), ParamFormats: []int16{1}, Params: [][]byte{nil, {1, 2}}, ResultFormats: []int16{0, 1}}
	stream := bind.Append(Parse{SQL: []byte("SELECT $1"), Types: []byte{0, 0, 0, 23}}.Append(nil))
	stream = NewDescription([]Column{{Name: "id", Type: 23}}).Append(AppendExecute(stream, "p"), nil)
	f.Add(Error{Code: "XX000"}.Append(stream), uint8(20), true)
	f.Add([]byte("Q\x3f\xff\xff\xff"), uint8(0), false)
	f.Fuzz(func(t *testing.T, input []byte, limit uint8, trickle bool) {
		r := NewReader(bytes.NewReader(input))
		if trickle {
			r = NewReader(iotest.OneByteReader(bytes.NewReader(input)))
		}
		var seen []byte
		for {
			frame, err := r.Next(HeaderSize + int(limit))
			if err != nil {
				break
			}
			checkDecoders(t, frame.Body())
			seen = append(seen, frame.Raw...)
			for remaining := frame.Remaining; remaining > 0 && err == nil; {
				var piece []byte
				piece, err = r.Piece(remaining)
				seen, remaining = append(seen, piece...), remaining-len(piece)
			}
		}
		if !bytes.HasPrefix(input, seen) || len(r.buffer) > restingBuffer {
			t.Errorf("read %q from %q, with a buffer of %d", seen, input, len(r.buffer))
		}
	})
}

func checkDecoders(t *testing.T, body []byte) {
	t.Helper()
	var parse Parse
	if parse.Decode(body) && !bytes.Equal(parse.Append(nil)[HeaderSize:], body) {
		t.Errorf("Parse %q changed", body)
	}
	var bind Bind
	if bind.Decode(body) && !bytes.Equal(bind.Append(nil)[HeaderSize:], body) {
		t.Errorf("Bind %q changed", body)
	}
	if d := DecodeDescription(body); d != nil && len(d.Append(nil, []int16{1})) != HeaderSize+len(body) {
		t.Errorf("RowDescription %q changed", body)
	}
	Target(body)
	Execute(body)
	ParameterStatus(body)
	DataRow(nil, body)
	_ = DecodeError(body)
}

func TestBufferFollowsTheBytesAndNotTheClaim(t *testing.T) {
	r := NewReader(bytes.NewReader([]byte("Q\x00\x0f\xff\xffshort")))
	if _, err := r.Next(1 << 20); err == nil || len(r.buffer) != restingBuffer {
		t.Errorf("got %v with a buffer of %d", err, len(r.buffer))
	}
	large := AppendQuery(nil, make([]byte, 100_000))
	r = NewReader(bytes.NewReader(append(large, Sync...)))
	if frame, err := r.Next(1 << 20); err != nil || !bytes.Equal(frame.Raw, large) {
		t.Fatalf("the large frame was not read whole: %v", err)
	}
	if frame, err := r.Next(1 << 20); err != nil || frame.Type() != 'S' || len(r.buffer) != restingBuffer {
		t.Errorf("got %v with a buffer of %d", err, len(r.buffer))
	}
}

func TestSocketOwner(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	uid, known := socketOwner(conn.LocalAddr().(*net.TCPAddr), listener.Addr().(*net.TCPAddr))
	if known != (runtime.GOOS == "linux") || known && uid != os.Getuid() {
		t.Errorf("got user %d (known: %v), want %d", uid, known, os.Getuid())
	}
}
