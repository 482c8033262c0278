package pgwire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const (
	// HeaderSize is the type byte and the length that begin every frame.
	HeaderSize = 5
	// maxFrameSize is PostgreSQL's own limit on a message.
	maxFrameSize = 1<<30 + HeaderSize
	// restingBuffer is what a Reader holds between large frames.
	restingBuffer = 8 << 10
)

// ErrProtocol marks bytes that are not PostgreSQL's protocol.
var ErrProtocol = errors.New("protocol violation")

// Frame is one message, or the beginning of a large one. It points into its Reader's
// buffer, and lasts until the next call on that Reader.
type Frame struct {
	Raw []byte // from the type byte on
	// Remaining counts the bytes not yet read. The caller must take them with Reader.Piece.
	Remaining int
}

// Type returns the message's type byte.
func (f Frame) Type() byte { return f.Raw[0] }

// Body returns what follows the header.
func (f Frame) Body() []byte { return f.Raw[HeaderSize:] }

// Reader cuts a stream into frames. Its buffer grows with the bytes that arrive, never
// with the length that a header claims.
type Reader struct {
	source     io.Reader
	buffer     []byte
	start, end int
}

// NewReader returns a Reader of source.
func NewReader(source io.Reader) *Reader {
	return &Reader{source: source, buffer: make([]byte, restingBuffer)}
}

// Ready reports whether Next will return without reading.
func (r *Reader) Ready() bool {
	held := r.end - r.start
	return held >= HeaderSize && uint32(held-1) >= binary.BigEndian.Uint32(r.buffer[r.start+1:])
}

// Next returns the next frame: whole if it has at most limit bytes, or else its beginning.
func (r *Reader) Next(limit int) (Frame, error) {
	if err := r.need(HeaderSize); err != nil {
		return Frame{}, err
	}
	size := int(binary.BigEndian.Uint32(r.buffer[r.start+1:])) + 1
	if size < HeaderSize || size > maxFrameSize {
		return Frame{}, fmt.Errorf("%w: invalid message length", ErrProtocol)
	}
	take := size
	if size > limit {
		take = min(limit, restingBuffer)
	}
	if err := r.need(take); err != nil {
		return Frame{}, err
	}
	return Frame{Raw: r.take(take), Remaining: size - take}, nil
}

// Whole returns the next frame, or an error if it has more than limit bytes.
func (r *Reader) Whole(limit int) (Frame, error) {
	frame, err := r.Next(limit)
	if frame.Remaining > 0 {
		return Frame{}, fmt.Errorf("%w: a message is longer than %d bytes", ErrProtocol, limit)
	}
	return frame, err
}

// Piece returns the next 1 to limit bytes.
func (r *Reader) Piece(limit int) ([]byte, error) {
	if err := r.need(1); err != nil {
		return nil, err
	}
	return r.take(min(limit, r.end-r.start)), nil
}

func (r *Reader) take(n int) []byte {
	r.start += n
	return r.buffer[r.start-n : r.start : r.start]
}

// need reads until n bytes are held.
func (r *Reader) need(n int) error {
	if r.end-r.start >= n {
		return nil
	}
	held := r.buffer[r.start:r.end]
	if len(r.buffer) > restingBuffer && n <= restingBuffer {
		r.buffer = make([]byte, restingBuffer)
	}
	r.start, r.end = 0, copy(r.buffer, held)
	for r.end < n {
		if r.end == len(r.buffer) {
			r.buffer = append(r.buffer, make([]byte, min(n-r.end, 3*r.end))...)
		}
		read, err := r.source.Read(r.buffer[r.end:])
		if r.end += read; err != nil && r.end < n {
			return err
		}
	}
	return nil
}
