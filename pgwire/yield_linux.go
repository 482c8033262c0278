package pgwire

import (
	"os"
	"runtime"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// doorbell is a descriptor that is made readable only to be waited for.
type doorbell struct {
	file *os.File // keeps raw open
	raw  syscall.RawConn

	mu sync.Mutex
	// One goroutine at a time waits for the descriptor, and the others wait for it to count a ring.
	ringing bool
	rings   uint64
	heard   sync.Cond

	// The rest belongs to the one that is ringing.
	rung    bool
	counter [8]byte
	attempt func(fd uintptr) bool
}

// theDoorbell is nil if the system would not give one.
var theDoorbell = sync.OnceValue(func() *doorbell {
	fd, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return nil
	}
	d := &doorbell{file: os.NewFile(uintptr(fd), "doorbell"), counter: [8]byte{1}}
	if d.raw, err = d.file.SyscallConn(); err != nil {
		return nil
	}
	d.heard.L = &d.mu
	d.attempt = func(fd uintptr) bool {
		if d.rung {
			d.rung = false
			return true
		}
		// Each write is a new event, so the counter need never be read. It cannot fill up in centuries.
		_, err := unix.Write(int(fd), d.counter[:])
		d.rung = err == nil
		return !d.rung
	}
	return d
})

// Yield lets every connection that has something to read go first.
//
// runtime.Gosched would not: the scheduler looks at the network only when no goroutine can run,
// or else every 10 ms. So this waits for an event that has to come through the network poller.
func Yield() {
	d := theDoorbell()
	if d == nil {
		runtime.Gosched()
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ringing {
		for before := d.rings; d.rings == before; {
			d.heard.Wait()
		}
		return
	}
	d.ringing = true
	d.mu.Unlock()
	_ = d.raw.Read(d.attempt) // if it cannot wait, the caller merely goes on
	d.mu.Lock()
	d.ringing = false
	d.rings++
	d.heard.Broadcast()
}
