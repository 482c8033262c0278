package main

import (
	"github.com/spf13/cobra"

	"github.com/pgnear/pgnear/monitor"
)

func newEvents() *cobra.Command {
	var upstream string
	var options monitor.EventsOptions
	cmd := &cobra.Command{
		Use:   "events",
		Short: "Print the events of a role's watches as JSON lines",
		Long: `Print the events that the role in --upstream may see, one JSON object a line.

A reader that passes the last id it handled as --after misses nothing.`,
		Example: `  pgnear events --upstream postgres://dispatch@db/app --watch airport
  pgnear events --upstream postgres://dispatch@db/app --after 1041 --follow`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return monitor.Events(cmd.Context(), upstream, options, cmd.OutOrStdout())
		},
	}
	requireUpstream(cmd, &upstream)
	cmd.Flags().StringVar(&options.Watch, "watch", "", "print only the events of the watch of this `NAME`")
	cmd.Flags().Int64Var(&options.After, "after", 0, "start after the event with this `ID`")
	cmd.Flags().BoolVar(&options.Follow, "follow", false, "keep printing new events, through lost connections too")
	return cmd
}
