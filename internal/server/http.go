package server

import (
	"cmp"
	"context"
	"net/url"

	"github.com/pgnear/pgnear/internal/web"
)

func (s *Server) serveHTTP(ctx context.Context) error {
	return web.Serve(ctx, s.http, web.Config{
		Cache: s.cache, Proxy: s.proxy, Monitor: s.monitor, Ready: s.Ready, Upstream: s.config.Upstream,
		Token: cmp.Or(s.config.HTTPToken, s.randomToken), Pprof: s.config.Pprof, Version: s.config.Version, Logger: s.config.Logger,
	})
}

// HTTPAddr is the host and port at which this machine reaches the HTTP routes. Config.HTTP must have been set.
func (s *Server) HTTPAddr() string { return localAddress(s.http) }

// StatusURL links to the status page. It carries a random token but not a
// configured one, which its owner knows and which should not reach a log.
func (s *Server) StatusURL() string {
	link := url.URL{Scheme: "http", Host: s.HTTPAddr(), Path: "/"}
	if s.config.HTTPToken == "" {
		link.RawQuery = "token=" + s.randomToken
	}
	return link.String()
}
