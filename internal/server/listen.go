package server

import (
	"errors"
	"fmt"
	"net"
	"syscall"
)

// listen words a failure for the person who gave the flag.
func listen(flag, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err == nil {
		return listener, nil
	}
	fix := fmt.Sprintf("give %s a host of this machine and a port, such as 127.0.0.1:6432 or :6432", flag)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		fix = fmt.Sprintf("stop the program that has this port, or give %s another", flag)
	case errors.Is(err, syscall.EACCES):
		fix = fmt.Sprintf("give %s a port above 1023", flag)
	}
	return nil, fmt.Errorf("%w; %s", err, fix)
}

// localAddress is where this machine reaches a listener.
func localAddress(listener net.Listener) string {
	address := *listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return address.String()
}
