package stacktest

import (
	"crypto/tls"
	"net/netip"
	"strconv"
	"time"
)

// Token opens the status page of every pgnear that this package starts.
const Token = "test-token"

const anyPort = "127.0.0.1:0"

// Options are pgnear's flags. The zero value gives its defaults, on free ports, as the database's superuser.
type Options struct {
	Upstream     string
	Listen       string
	Tables       []string
	Memory       int64
	MaxStaleness time.Duration
	MaxClients   int
	Allow        []netip.Prefix
	Verify       float64
	// NoWait returns as soon as pgnear listens, ready or not.
	NoWait bool

	// TLS and NoMonitor are for Start alone.
	TLS       *tls.Config
	NoMonitor bool

	// Args are more flags, and Binary is another build of the program, for StartProcess alone.
	Args   []string
	Binary string
}

func (o Options) flags() []string {
	var flags []string
	add := func(given bool, name, value string) {
		if given {
			flags = append(flags, name, value)
		}
	}
	for _, table := range o.Tables {
		add(true, "--table", table)
	}
	for _, network := range o.Allow {
		add(true, "--allow", network.String())
	}
	add(o.Memory != 0, "--memory", strconv.FormatInt(o.Memory, 10))
	add(o.MaxStaleness != 0, "--max-staleness", o.MaxStaleness.String())
	add(o.MaxClients != 0, "--max-clients", strconv.Itoa(o.MaxClients))
	add(o.Verify != 0, "--verify", strconv.FormatFloat(o.Verify, 'g', -1, 64))
	return append(flags, o.Args...)
}
