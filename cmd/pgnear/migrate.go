package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgnear/pgnear/internal/doctor"
	"github.com/pgnear/pgnear/migrations"
)

func newMigrate() *cobra.Command {
	var upstream string
	cmd := &cobra.Command{
		Use:     "migrate",
		Short:   "Install or upgrade schema pgnear (serve does this too)",
		Example: "  pgnear migrate --upstream postgres://pgnear@db/app",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := doctor.Preflight(cmd.Context(), upstream); err != nil {
				return err
			}
			if err := migrations.Up(cmd.Context(), upstream); err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Schema pgnear is up to date.")
			return nil
		},
	}
	requireUpstream(cmd, &upstream)
	return cmd
}
