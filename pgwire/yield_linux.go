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
	// The rest is guarded by the file's read lock, which raw.Read holds.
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
	if d := theDoorbell(); d == nil || d.raw.Read(d.attempt) != nil {
		runtime.Gosched()
	}
}
