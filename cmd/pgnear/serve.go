package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/pgnear/pgnear/internal/server"
)

type serveFlags struct {
	server.Config
	certFile, keyFile   string
	logLevel, logFormat string
}

func newServe() *cobra.Command {
	f := serveFlags{Config: server.Config{MaxStaleness: server.DefaultMaxStaleness, DrainTimeout: server.DefaultDrainTimeout}}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the proxy",
		Long: `Run the proxy. Clients log in as themselves; the role in --upstream is pgnear's own.

It installs or upgrades schema pgnear, and waits for a database that is not up yet.
On SIGTERM or Ctrl-C it turns unready, lets open transactions finish, and exits.`,
		Example: `  pgnear serve --upstream postgres://pgnear@db/app --table places --table zones
  PGNEAR_UPSTREAM='host=db dbname=app user=pgnear' pgnear serve --listen :6432 --allow 10.0.0.0/8 --memory 4GB`,
		RunE: func(cmd *cobra.Command, _ []string) error { return serve(cmd, f) },
	}
	flags := cmd.Flags()
	requireUpstream(cmd, &f.Upstream)
	flags.StringVar(&f.Listen, "listen", server.DefaultListen, "the `ADDRESS` for PostgreSQL clients")
	flags.StringVar(&f.HTTP, "http", server.DefaultHTTP, "the `ADDRESS` for health checks, metrics and the status page; empty for none")
	addTableFlag(cmd, &f.Tables, "cache the table of this `NAME`, as pgnear.cache_table does (repeatable)")
	addMemoryFlag(cmd, &f.Memory)
	flags.Var(duration{&f.MaxStaleness, time.Millisecond}, "max-staleness", "writes made elsewhere show within this `DURATION`")
	flags.IntVar(&f.MaxClients, "max-clients", server.DefaultMaxClients, "refuse connections beyond `N` at once")
	flags.Var(list[netip.Prefix]{&f.Allow, parseNetwork}, "allow", "accept clients only from this `CIDR` (repeatable)")
	flags.StringVar(&f.certFile, "tls-cert", "", "offer clients TLS with the PEM certificate in this `FILE`")
	flags.StringVar(&f.keyFile, "tls-key", "", "the `FILE` with the certificate's key")
	flags.StringVar(&f.HTTPToken, "http-token", "", "the `TOKEN` that opens the status page (default: a random one, printed at start)")
	flags.Float64Var(&f.Verify, "verify", 0, "check this `SHARE` of hits against PostGIS, from 0 to 1")
	flags.Var(duration{&f.DrainDelay, 0}, "drain-delay", "after SIGTERM, accept clients for this `DURATION` more, while a balancer notices")
	flags.Var(duration{&f.DrainTimeout, time.Millisecond}, "drain-timeout", "then wait at most this `DURATION` for open transactions")
	flags.BoolVar(&f.Pprof, "pprof", false, "serve Go's profiles at /debug/pprof/, to holders of the token")
	flags.StringVar(&f.logLevel, "log-level", "info", "the least `LEVEL` to log: debug, info, warn or error")
	flags.StringVar(&f.logFormat, "log-format", "text", "the log's `FORMAT`: text or json")
	for name, choices := range map[string][]string{"log-level": {"debug", "info", "warn", "error"}, "log-format": {"text", "json"}} {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
	}
	return cmd
}

func serve(cmd *cobra.Command, f serveFlags) (err error) {
	switch {
	case f.Listen == "":
		return errors.New("--listen is empty; give an address such as " + server.DefaultListen)
	case f.MaxClients < 1:
		return fmt.Errorf("--max-clients is %d; give at least 1", f.MaxClients)
	case !(f.Verify >= 0 && f.Verify <= 1):
		return fmt.Errorf("--verify is %v; give a share from 0 to 1, such as 0.01", f.Verify)
	}
	if f.TLS, err = loadCertificate(f.certFile, f.keyFile); err != nil {
		return err
	}
	if f.Logger, err = newLogger(cmd.ErrOrStderr(), f.logLevel, f.logFormat); err != nil {
		return err
	}
	f.Version, f.OwnsProcess = buildVersion(), true

	s, err := server.Start(cmd.Context(), f.Config)
	if errors.Is(err, context.Canceled) {
		return nil // stopped by a signal while starting
	}
	if err != nil {
		return err
	}
	defer s.Close()
	if f.HTTP != "" {
		fmt.Fprintln(cmd.OutOrStdout(), "Status page:", s.StatusURL())
	}
	if err := s.Wait(cmd.Context()); err != nil {
		return err
	}
	s.Drain()
	return nil
}

func loadCertificate(certFile, keyFile string) (*tls.Config, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, errors.New("--tls-cert and --tls-key go together; give both or neither")
	}
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot load the certificate: %w; --tls-cert must name a readable PEM certificate, and --tls-key its unencrypted key", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}

func newLogger(out io.Writer, levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, fmt.Errorf("--log-level is %q; give debug, info, warn or error", levelName)
	}
	options := &slog.HandlerOptions{Level: level}
	switch format {
	case "text":
		return slog.New(slog.NewTextHandler(out, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(out, options)), nil
	}
	return nil, fmt.Errorf("--log-format is %q; give text or json", format)
}
