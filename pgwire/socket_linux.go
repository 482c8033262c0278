package pgwire

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket reads and writes without telling Go's scheduler. The calls never block, but the
// scheduler cannot know: when one takes some microseconds, as a write that wakes its
// reader does, it hands the processor to another thread, which costs more than the call.
//
// One goroutine at a time may read, and one may write.
type socket struct {
	net.Conn
	raw     syscall.RawConn
	in, out transfer
	// streak counts the reads since one had to wait.
	streak int
}

// maxStreak is how many reads a connection may make without waiting before others get a turn.
// A client on the same core answers before our write has returned, and so would never let go.
const maxStreak = 3

// transfer is one direction's call in progress. Its function is made once, so no call allocates.
type transfer struct {
	bytes   []byte
	done    int
	errno   syscall.Errno
	attempt func(fd uintptr) bool
}

// quicken returns a faster equivalent of a TCP or Unix connection, and any other as it is.
func quicken(conn net.Conn) net.Conn {
	provider, ok := conn.(syscall.Conn)
	if !ok {
		return conn
	}
	raw, err := provider.SyscallConn()
	if err != nil {
		return conn
	}
	s := &socket{Conn: conn, raw: raw}
	s.in.attempt = func(fd uintptr) bool {
		if s.in.call(unix.SYS_RECVFROM, fd, 0) == unix.EAGAIN {
			s.streak = 0
			return false
		}
		return true
	}
	s.out.attempt = func(fd uintptr) bool {
		for s.out.call(unix.SYS_SENDTO, fd, unix.MSG_NOSIGNAL) == 0 && s.out.done < len(s.out.bytes) {
		}
		return s.out.errno != unix.EAGAIN
	}
	return s
}

func (t *transfer) call(number, fd, flags uintptr) syscall.Errno {
	for {
		rest := t.bytes[t.done:]
		n, _, errno := unix.RawSyscall6(number, fd, uintptr(unsafe.Pointer(&rest[0])), uintptr(len(rest)), flags, 0, 0)
		if t.errno = errno; errno == 0 {
			t.done += int(n)
		}
		if errno != unix.EINTR {
			return errno
		}
	}
}

func (t *transfer) finish(name string, err error) (int, error) {
	if t.bytes = nil; err == nil && t.errno != 0 {
		err = os.NewSyscallError(name, t.errno)
	}
	return t.done, err
}

func (s *socket) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	if s.streak++; s.streak > maxStreak {
		s.streak = 0
		Yield()
	}
	s.in.bytes, s.in.done = p, 0
	n, err := s.in.finish("recv", s.raw.Read(s.in.attempt))
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

func (s *socket) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	s.out.bytes, s.out.done = p, 0
	return s.out.finish("send", s.raw.Write(s.out.attempt))
}

// CloseWrite half-closes the connection.
func (s *socket) CloseWrite() error {
	var failure error
	if err := s.raw.Control(func(fd uintptr) { failure = unix.Shutdown(int(fd), unix.SHUT_WR) }); err != nil {
		return err
	}
	return failure
}
