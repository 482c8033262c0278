// Package prefetch asks the processor to start loading memory that will soon be read. A search
// of a large table spends most of its time waiting for memory, and this lets the waits overlap.
//
// Go has no word for the instruction, so it is a loop in Go's assembler, which needs no C
// toolchain. On other processors than amd64 and arm64, or with -tags purego, it does nothing.
package prefetch

import "unsafe"

// Slice starts to load all of s.
func Slice[T any](s []T) {
	if len(s) > 0 {
		lines(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}

// Value starts to load what p points to. p may be nil.
func Value[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }
