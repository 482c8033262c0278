package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pgnear/pgnear/internal/server"
)

func variableName(flag string) string {
	return "PGNEAR_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// readEnvironment sets each flag that the command line left out from its variable.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		// PGNEAR_VERSION is a natural name for a script's own use.
		if flag.Changed || err != nil || flag.Name == "help" || flag.Name == "version" {
			return
		}
		if value := os.Getenv(variableName(flag.Name)); value != "" {
			if cause := flag.Value.Set(value); cause != nil {
				err = fmt.Errorf("invalid value %q in %s: %w", value, variableName(flag.Name), cause)
			}
		}
	})
	return err
}

// requireUpstream adds --upstream, and checks it before the command runs.
func requireUpstream(cmd *cobra.Command, upstream *string) {
	const example = "postgres://USER:PASSWORD@HOST:5432/DATABASE"
	cmd.Flags().SortFlags = false
	cmd.Flags().StringVar(upstream, "upstream", "", "the database and pgnear's own role in it, as a libpq `URL` or keyword string (required)")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if *upstream == "" {
			return errors.New("no database was given; pass --upstream " + example + " or set PGNEAR_UPSTREAM")
		}
		_, err := pgconn.ParseConfig(*upstream)
		// pgx would take "mysql://host/db?a=b" for a keyword string.
		if scheme := urlScheme.FindString(*upstream); scheme != "" && scheme != "postgres://" && scheme != "postgresql://" {
			err = errors.New("it does not begin with postgres://")
		}
		if err != nil {
			return fmt.Errorf("--upstream is not a valid connection string (%s); write it as %s, with special characters percent-encoded", parseFailure(err), example)
		}
		return nil
	}
}

var (
	urlScheme = regexp.MustCompile(`^[\w+]+://`)
	// A parser's complaint quotes its input, in which it cannot always find the password to mask.
	quotedInput = regexp.MustCompile("(?s)^cannot parse `.*`: | ?\".*\"")
)

func parseFailure(err error) string { return quotedInput.ReplaceAllString(err.Error(), "") }

func addTableFlag(cmd *cobra.Command, tables *[]string, usage string) {
	cmd.Flags().Var(list[string]{tables, func(name string) (string, error) { return name, nil }}, "table", usage)
}

func addMemoryFlag(cmd *cobra.Command, memory *int64) {
	*memory = server.DefaultMemory
	cmd.Flags().Var((*byteSize)(memory), "memory", "the `SIZE` that cached rows and watches may take, such as 512MB or 1.5g")
}

// byteSize is a flag such as 512MB. As in PostgreSQL, each unit is 1,024 of the one before.
type byteSize int64

var sizeSyntax = regexp.MustCompile(`^(\d+(?:\.\d+)?|\.\d+) ?(?:([kmgt])(?:i?b|i)?|b)?$`)

func (s *byteSize) Set(text string) error {
	errSize := errors.New("want a positive size such as 512MB, 2GiB or 1.5g")
	parts := sizeSyntax.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return errSize
	}
	size, err := strconv.ParseFloat(parts[1], 64)
	if parts[2] != "" {
		size *= float64(int64(1) << (10 * (1 + strings.Index("kmgt", parts[2]))))
	}
	if err != nil || size < 1 || size > 1<<60 {
		return errSize
	}
	*s = byteSize(size)
	return nil
}

func (s *byteSize) String() string {
	size, units := int64(*s), []string{"B", "kB", "MB", "GB", "TB"}
	for size >= 1024 && size%1024 == 0 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	return strconv.FormatInt(size, 10) + units[0]
}

func (*byteSize) Type() string { return "size" }

// duration is a flag such as 250ms, with a lower limit.
type duration struct {
	value *time.Duration
	least time.Duration
}

func (d duration) Set(text string) error {
	value, err := time.ParseDuration(text)
	if err != nil || value < d.least {
		return fmt.Errorf("want a duration of at least %s, such as 500ms or 2s", d.least)
	}
	*d.value = value
	return nil
}

func (d duration) String() string { return d.value.String() }
func (duration) Type() string     { return "duration" }

// list is a flag that may be repeated. It may also hold several items with
// commas between them, which is how an environment variable repeats it.
type list[T any] struct {
	items *[]T
	parse func(string) (T, error)
}

// listItem keeps a quoted SQL name whole, quotes and commas included.
var listItem = regexp.MustCompile(`(?:"[^"]*"|[^,])+`)

func (l list[T]) Set(text string) error {
	parts := listItem.FindAllString(text, -1)
	if len(parts) == 0 {
		return errors.New("it is empty")
	}
	for _, part := range parts {
		item, err := l.parse(strings.TrimSpace(part))
		if err != nil {
			return err
		}
		*l.items = append(*l.items, item)
	}
	return nil
}

func (list[T]) String() string { return "" }
func (list[T]) Type() string   { return "list" }

func parseNetwork(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, errors.New("want a network such as 10.0.0.0/8, or one address")
	}
	return network.Masked(), nil
}
