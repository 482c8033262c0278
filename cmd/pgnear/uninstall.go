package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgnear/pgnear/internal/doctor"
)

func newUninstall() *cobra.Command {
	var upstream string
	var force bool
	cmd := &cobra.Command{
		Use:     "uninstall",
		Short:   "Remove pgnear's schema, publication and slots from a database",
		Long:    "Remove all that pgnear made in a database, and nothing else. Stop the proxies first.",
		Example: "  pgnear uninstall --upstream postgres://pgnear@db/app",
		RunE: func(cmd *cobra.Command, _ []string) error {
			removed, err := doctor.Uninstall(cmd.Context(), upstream, force)
			for _, thing := range removed {
				fmt.Fprintln(cmd.OutOrStdout(), "Removed", thing)
			}
			if err == nil && len(removed) == 0 {
				fmt.Fprintln(cmd.OutOrStdout(), "pgnear is not installed in this database.")
			}
			return err
		},
	}
	requireUpstream(cmd, &upstream)
	cmd.Flags().BoolVar(&force, "force", false, "remove it even if watches or events would be lost")
	return cmd
}
