package server

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net/netip"
	"time"

	"github.com/pgnear/pgnear/internal/plan"
)

// The defaults of the serve command.
const (
	DefaultListen       = "127.0.0.1:6432"
	DefaultHTTP         = "127.0.0.1:6480"
	DefaultMemory       = 1 << 30
	DefaultMaxStaleness = time.Second
	DefaultMaxClients   = 1000
	DefaultDrainTimeout = 30 * time.Second
)

// Config is the serve command's flags, and the few things that differ when a
// server runs inside another program. Only Upstream is required.
type Config struct {
	Upstream string
	// Listen is any free loopback port if empty.
	Listen string
	// HTTP is not served if empty.
	HTTP         string
	Tables       []string
	Memory       int64
	MaxStaleness time.Duration
	MaxClients   int
	Allow        []netip.Prefix
	TLS          *tls.Config
	// HTTPToken is random if empty.
	HTTPToken    string
	Verify       float64
	DrainDelay   time.Duration
	DrainTimeout time.Duration
	Pprof        bool

	// Version is shown on the status page and in the metrics.
	Version string
	// OwnsProcess lets the server steer Go's collector, to keep the process within Memory plus a base.
	OwnsProcess bool
	// NoMonitor leaves the watches to other processes.
	NoMonitor bool
	// Parser is made if nil. Servers in one process share one, which limits their calls together.
	Parser *plan.Parser
	// Logger discards if nil.
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:0")
	c.Memory = cmp.Or(c.Memory, DefaultMemory)
	c.MaxStaleness = cmp.Or(c.MaxStaleness, DefaultMaxStaleness)
	c.MaxClients = cmp.Or(c.MaxClients, DefaultMaxClients)
	c.DrainTimeout = cmp.Or(c.DrainTimeout, DefaultDrainTimeout)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Parser == nil {
		c.Parser = plan.NewParser()
	}
	return c
}
