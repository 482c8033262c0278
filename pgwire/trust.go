package pgwire

import (
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
)

// mayEnterUnchallenged reports whether a login for which the database asked no password
// gives the client nothing that it could not have had directly (promise 5). The database
// judged pgnear's address, certificate or system user, and not the client's.
func (l *login) mayEnterUnchallenged() bool {
	remote, ok := l.client.Conn.RemoteAddr().(*net.TCPAddr)
	if !ok || !remote.IP.IsLoopback() || l.certificate {
		return false
	}
	if _, socket := l.backend.Conn.RemoteAddr().(*net.UnixAddr); !socket {
		return true
	}
	// Over a Unix socket the rule may be peer, so the client must be the same system user.
	local, ok := l.client.Conn.LocalAddr().(*net.TCPAddr)
	if !ok {
		return false
	}
	owner, known := socketOwner(remote, local)
	return known && (owner == 0 || owner == os.Getuid())
}

// socketOwner returns the user whose TCP socket on this machine joins the two addresses.
// Only Linux tells.
func socketOwner(from, to *net.TCPAddr) (uid int, known bool) {
	const localField, remoteField, stateField, uidField, established = 1, 2, 3, 7, "01"
	ends := []struct{ table, from, to string }{
		{"/proc/net/tcp", procAddress(from.IP.To4(), from.Port), procAddress(to.IP.To4(), to.Port)},
		{"/proc/net/tcp6", procAddress(from.IP.To16(), from.Port), procAddress(to.IP.To16(), to.Port)},
	}
	for _, end := range ends {
		text, _ := os.ReadFile(end.table) // without the table the owner is unknown
		for line := range strings.Lines(string(text)) {
			f := strings.Fields(line)
			if len(f) > uidField && f[localField] == end.from && f[remoteField] == end.to && f[stateField] == established {
				uid, err := strconv.Atoi(f[uidField])
				return uid, err == nil
			}
		}
	}
	return 0, false
}

// procAddress spells an address as /proc/net does on a little-endian machine.
func procAddress(ip net.IP, port int) string {
	var text strings.Builder
	for i := range ip {
		fmt.Fprintf(&text, "%02X", ip[i^3])
	}
	fmt.Fprintf(&text, ":%04X", port)
	return text.String()
}
