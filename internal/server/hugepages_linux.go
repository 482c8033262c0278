package server

import (
	"fmt"
	"os"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// heapProbe is allocated only so that its address says where the heap is.
var heapProbe = make([]byte, 0, os.Getpagesize())

// useHugePages backs the dense parts of Go's heap with huge pages. A search of a large table
// mostly waits for memory, and much of that wait is for address translation.
//
// A huge page makes its holes resident too, so they may come to at most spare bytes in all
// (promise 6). It needs Linux 6.1, and does nothing where the kernel declines.
func useHugePages(spare int64) {
	pageSize := os.Getpagesize()
	resident := make([]byte, hugePage/pageSize)
	start, end := heapMapping()
	for at := (start + hugePage - 1) &^ (hugePage - 1); at+hugePage <= end; at += hugePage {
		if _, _, errno := unix.Syscall(unix.SYS_MINCORE, at, hugePage, uintptr(unsafe.Pointer(&resident[0]))); errno != 0 {
			return
		}
		var holes int64
		for _, page := range resident {
			holes += int64(^page&1) * int64(pageSize)
		}
		if holes <= min(hugePage/2, spare) {
			spare -= holes
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, at, hugePage, unix.MADV_COLLAPSE)
		}
	}
}

// heapMapping returns the run of adjacent writable mappings that holds the heap.
func heapMapping() (start, end uintptr) {
	probe := uintptr(unsafe.Pointer(unsafe.SliceData(heapProbe)))
	maps, _ := os.ReadFile("/proc/self/maps") // without it the run is empty
	for line := range strings.Lines(string(maps)) {
		var from, to uintptr
		var mode string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &from, &to, &mode); err != nil || mode != "rw-p" {
			continue
		}
		if from != end {
			if start <= probe && probe < end {
				break
			}
			start = from
		}
		end = to
	}
	if start <= probe && probe < end {
		return start, end
	}
	return 0, 0
}
