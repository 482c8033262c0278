// Command pgnear is a spatial cache for PostGIS: a proxy that answers range,
// nearest-neighbour and join queries from memory, and forwards everything else.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (exitCode int) {
	root := newRoot()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(stderr, "pgnear:", explain(err))
		return 1
	}
	return 0
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "pgnear",
		Short: "A spatial cache for PostGIS",
		Long: `pgnear is a proxy in front of PostGIS. It answers range, nearest-neighbour and join
queries from memory, forwards everything else, and stays current by logical replication.

Every flag has an environment variable: --max-staleness is PGNEAR_MAX_STALENESS.`,
		Example: `  pgnear demo
  pgnear doctor --upstream postgres://pgnear@db/app --table places
  pgnear serve --upstream postgres://pgnear@db/app --table places`,
		Version:           buildVersion(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return readEnvironment(cmd.Flags()) },
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	for _, cmd := range []*cobra.Command{
		newServe(), newDemo(), newDoctor(), newMigrate(), newUninstall(), newEvents(), newVersion(),
	} {
		cmd.Args = onlyFlags
		cmd.ValidArgsFunction = cobra.NoFileCompletions
		root.AddCommand(cmd)
	}
	return root
}

// onlyFlags does not repeat the argument, which is likely a URL with a password.
func onlyFlags(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes only flags, but got an argument; see %s --help", cmd.Name(), cmd.CommandPath())
	}
	return nil
}
