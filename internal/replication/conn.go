package replication

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
)

// The defaults of Config.
const (
	DefaultMaxTxnBytes   = 64 << 20
	DefaultMaxQueueBytes = 16 << 20
	DefaultSilence       = 10 * time.Second
)

// Config says where to stream from, and within what limits.
type Config struct {
	// URL is a libpq URL or keyword string for a role with REPLICATION.
	URL string
	// Settings are the session settings, which pin the text of values.
	Settings map[string]string
	// Publication must be older than the slot, or decoding fails.
	Publication string
	// MaxTxnBytes bounds one transaction; see Txn.Overflowed.
	MaxTxnBytes int
	// MaxQueueBytes bounds the transactions that wait to be taken, give or take
	// one. Past it the stream stops reading, but keeps the connection alive.
	MaxQueueBytes int
	// Silence is how long the server may say nothing before the stream fails.
	// The server gives up on pgnear after as long.
	Silence time.Duration
}

// Identity names a history of the database. If it differs from the one before,
// positions from the two cannot be compared.
type Identity struct {
	SystemID string
	Timeline int32
}

// Slot is a replication slot that was just made.
type Slot struct {
	Name string
	// Start is where the slot's stream begins. Every commit that it will not
	// deliver is visible to any snapshot taken from now on.
	Start LSN
}

// Conn is a replication connection that is not streaming yet.
type Conn struct {
	Identity Identity

	config   Config
	pg       *pgconn.PgConn
	ordinary *pgconn.Config // the same login without replication
}

// Connect opens a replication connection.
func Connect(ctx context.Context, config Config) (*Conn, error) {
	config.MaxTxnBytes = cmp.Or(config.MaxTxnBytes, DefaultMaxTxnBytes)
	config.MaxQueueBytes = cmp.Or(config.MaxQueueBytes, DefaultMaxQueueBytes)
	config.Silence = cmp.Or(config.Silence, DefaultSilence)

	ordinary, err := pgconn.ParseConfig(config.URL)
	if err != nil {
		return nil, err
	}
	ordinary.ConnectTimeout = cmp.Or(ordinary.ConnectTimeout, config.Silence)
	ordinary.RuntimeParams["application_name"] = "pgnear"
	maps.Copy(ordinary.RuntimeParams, config.Settings)

	streaming := ordinary.Copy()
	streaming.RuntimeParams["replication"] = "database"
	// A server busy with a large transaction answers within half of this.
	streaming.RuntimeParams["wal_sender_timeout"] = strconv.FormatInt(config.Silence.Milliseconds(), 10)
	pg, err := pgconn.ConnectConfig(ctx, streaming)
	if err != nil {
		return nil, fmt.Errorf("open a replication connection: %w", err)
	}
	c := &Conn{config: config, pg: pg, ordinary: ordinary}

	ctx, cancel := context.WithTimeout(ctx, config.Silence)
	defer cancel()
	system, err := pglogrepl.IdentifySystem(ctx, pg)
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("identify the server: %w", err)
	}
	c.Identity = Identity{SystemID: system.SystemID, Timeline: system.Timeline}
	return c, nil
}

// CreateTemporarySlot makes a slot that goes with the connection. Its name
// begins "pgnear_cache_". It waits for every open transaction that has written.
func (c *Conn) CreateTemporarySlot(ctx context.Context) (Slot, error) {
	return c.createSlot(ctx, fmt.Sprintf("pgnear_cache_%d", c.pg.PID()), true)
}

// CreateSlot makes a permanent slot. It waits for every open transaction that
// has written.
func (c *Conn) CreateSlot(ctx context.Context, name string) (Slot, error) {
	return c.createSlot(ctx, name, false)
}

func (c *Conn) createSlot(ctx context.Context, name string, temporary bool) (Slot, error) {
	if err := checkName(name); err != nil {
		return Slot{}, err
	}
	result, err := pglogrepl.CreateReplicationSlot(ctx, c.pg, name, "pgoutput", pglogrepl.CreateReplicationSlotOptions{
		Temporary: temporary, Mode: pglogrepl.LogicalReplication, SnapshotAction: "NOEXPORT_SNAPSHOT",
	})
	if err != nil {
		return Slot{}, fmt.Errorf("create slot %s: %w", name, err)
	}
	start, err := pglogrepl.ParseLSN(result.ConsistentPoint)
	return Slot{Name: name, Start: start}, err
}

// Close ends the connection. After a successful Start it does nothing.
func (c *Conn) Close() {
	if c.pg != nil {
		closeConn(c.pg)
	}
}

func closeConn(pg *pgconn.PgConn) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = pg.Close(ctx) // the socket is closed either way
}

var plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]{0,62}$`)

// checkName guards the replication commands, which take names unquoted.
func checkName(name string) error {
	if !plainName.MatchString(name) {
		return fmt.Errorf("slot or publication name %q: use up to 63 lower-case letters, digits and underscores", name)
	}
	return nil
}
