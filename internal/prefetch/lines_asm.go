//go:build (amd64 || arm64) && !purego

package prefetch

import "unsafe"

// lines prefetches each 64-byte line that holds one of size bytes from start.
//
//go:noescape
func lines(start unsafe.Pointer, size uintptr)
