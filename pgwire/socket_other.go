//go:build !linux

package pgwire

import "net"

func quicken(conn net.Conn) net.Conn { return conn }
