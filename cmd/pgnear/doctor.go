package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgnear/pgnear/internal/doctor"
)

func newDoctor() *cobra.Command {
	var upstream string
	var options doctor.Options
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check a database, and say how to fix what is wrong",
		Long: `Check a database, and print each error and warning with its fix. It changes nothing.

The exit status is 1 only if pgnear cannot work.`,
		Example: "  pgnear doctor --upstream postgres://pgnear@db/app --table places --memory 4GB",
		RunE: func(cmd *cobra.Command, _ []string) error {
			findings, err := doctor.Run(cmd.Context(), upstream, options)
			if err != nil {
				return err
			}
			count := map[doctor.Level]int{}
			for _, finding := range findings {
				count[finding.Level]++
				fmt.Fprintf(cmd.OutOrStdout(), "%-8s %s\n", finding.Level, finding.Message)
				if finding.Fix != "" {
					fmt.Fprintf(cmd.OutOrStdout(), "%-8s fix: %s\n", "", finding.Fix)
				}
			}
			if count[doctor.Error] > 0 {
				return fmt.Errorf("cannot work on this database yet; apply the fix under each of the errors above (%d)", count[doctor.Error])
			}
			fmt.Fprintln(cmd.OutOrStdout(), "pgnear can work on this database.")
			return nil
		},
	}
	requireUpstream(cmd, &upstream)
	addTableFlag(cmd, &options.Tables, "check the table of this `NAME` as if it were cached (repeatable)")
	addMemoryFlag(cmd, &options.Memory)
	return cmd
}
