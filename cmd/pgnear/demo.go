package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/pgnear/pgnear/internal/demo"
)

func newDemo() *cobra.Command {
	var options demo.Options
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try pgnear on a sample city, in a private database",
		Long: `Start a private PostgreSQL with a sample city, and pgnear in front of it.

On Debian and Ubuntu, PostGIS is installed if it is missing. No existing database is
touched. Ctrl-C stops it all and removes the data.`,
		Example: `  pgnear demo
  pgnear demo --safe-regions    # taxis report only when they leave their safe region
  pgnear demo --memory 2MB      # the map shows which part of the city is held`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Out, options.Progress = cmd.OutOrStdout(), cmd.ErrOrStderr()
			options.Server.Version, options.Server.OwnsProcess = buildVersion(), true
			options.Server.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
			return demo.Run(cmd.Context(), options)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Server.Listen, "listen", "", "the `ADDRESS` for PostgreSQL clients (default: port 6432 if it is free)")
	flags.StringVar(&options.Server.HTTP, "http", "", "the `ADDRESS` of the status page (default: port 6480 if it is free)")
	addMemoryFlag(cmd, &options.Server.Memory)
	flags.BoolVar(&options.SafeRegions, "safe-regions", false, "let the taxis stay silent inside their safe regions")
	flags.BoolVar(&options.NoVisitors, "no-visitors", false, "send no background queries")
	return cmd
}
