package server

import (
	"bytes"
	"testing"
	"unsafe"
)

func TestHugePagesCoverTheHeapAndKeepItsContent(t *testing.T) {
	block := bytes.Repeat([]byte{7}, 8*hugePage)
	at := uintptr(unsafe.Pointer(&block[0]))
	if start, end := heapMapping(); at < start || at+uintptr(len(block)) > end {
		t.Errorf("the heap is %#x to %#x, but has a block at %#x", start, end, at)
	}
	useHugePages(0)
	if bytes.Count(block, []byte{7}) != len(block) {
		t.Error("the block has changed")
	}
}
