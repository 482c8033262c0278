package proxy

import "sync"

// buffer is bytes on loan from a pool, so that an idle session holds none.
type buffer struct {
	bytes []byte
	loan  *[]byte
}

var bufferPool = sync.Pool{New: func() any {
	bytes := make([]byte, 0, 8<<10)
	return &bytes
}}

// open returns the bytes, ready to append to.
func (b *buffer) open() []byte {
	if b.loan == nil {
		b.loan = bufferPool.Get().(*[]byte)
		b.bytes = (*b.loan)[:0]
	}
	return b.bytes
}

func (b *buffer) add(bytes []byte)     { b.bytes = append(b.open(), bytes...) }
func (b *buffer) addText(bytes string) { b.bytes = append(b.open(), bytes...) }

// release empties the buffer. What a rare large reply grew is left to the collector.
func (b *buffer) release() {
	if b.loan == nil {
		return
	}
	if cap(b.bytes) <= 4*flushBytes {
		*b.loan = b.bytes
	}
	bufferPool.Put(b.loan)
	*b = buffer{}
}
