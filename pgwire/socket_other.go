//go:build !linux

package pgwire

import (
	"net"
	"runtime"
)

func quicken(conn net.Conn) net.Conn { return conn }

// Yield lets other goroutines go first.
func Yield() { runtime.Gosched() }
