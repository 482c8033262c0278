package doctor

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/migrations"
)

const (
	minimumVersion = 150000
	// A proxy needs one slot and one sender, and the monitor another of each.
	streamsNeeded = 2
	// largeBacklog is more WAL than a running monitor ever holds.
	largeBacklog = 1 << 30

	thenRestart = " then restart PostgreSQL"
)

// server is what the checks need to know. Role and Database are quoted for SQL.
type server struct {
	Version                         int
	VersionText, Role, Database     string
	PostGIS                         string
	PostGISAvailable                bool
	WALLevel                        string
	InRecovery, OnRDS               bool
	MayReplicate, MayCreate         bool
	MaxSlots, UsedSlots             int
	MaxSenders, UsedSenders         int
	OwnSlots                        int
	WALCapped                       bool
	HasPublication, OwnsPublication bool
}

const serverQuery = `
SELECT current_setting('server_version_num')::int, split_part(current_setting('server_version'), ' ', 1),
	quote_ident(current_user), quote_ident(current_database()),
	coalesce((SELECT extversion FROM pg_extension WHERE extname = 'postgis'), ''),
	CASE WHEN NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'postgis')
		THEN EXISTS (SELECT FROM pg_available_extensions WHERE name = 'postgis') ELSE true END,
	current_setting('wal_level'), pg_is_in_recovery(), rds.oid IS NOT NULL,
	me.rolsuper OR me.rolreplication OR coalesce(pg_has_role(rds.oid, 'MEMBER'), false),
	has_database_privilege(current_database(), 'CREATE'),
	current_setting('max_replication_slots')::int, (SELECT count(*) FROM pg_replication_slots),
	current_setting('max_wal_senders')::int, (SELECT count(*) FROM pg_stat_replication),
	(SELECT count(*) FROM pg_replication_slots WHERE active AND ` + ownSlot + `),
	current_setting('max_slot_wal_keep_size', true) <> '-1' IS TRUE,
	p.oid IS NOT NULL, coalesce(pg_has_role(p.pubowner, 'USAGE') AND NOT p.puballtables, false)
FROM pg_roles me
LEFT JOIN pg_roles rds ON rds.rolname = 'rds_replication'
LEFT JOIN pg_publication p ON p.pubname = '` + catalog.Publication + `'
WHERE me.rolname = current_user`

// ownSlot is true for the rows of pg_replication_slots that pgnear made in this database.
const ownSlot = `database = current_database() AND slot_name ~ '^pgnear_(cache|monitor)_[0-9]+$'`

func (e *examination) checkServer(ctx context.Context) (err error) {
	rows, _ := e.conn.Query(ctx, serverQuery)
	if e.server, err = pgx.CollectOneRow(rows, pgx.RowToStructByPos[server]); err != nil {
		return fmt.Errorf("read the server's settings: %w", err)
	}
	s := e.server
	if s.Version < minimumVersion {
		e.report(Error, "upgrade to PostgreSQL 15 or later", "PostgreSQL %s is too old", s.VersionText)
		return nil
	}
	e.ok("connected to database %s on PostgreSQL %s as %s", s.Database, s.VersionText, s.Role)

	switch {
	case s.PostGIS != "":
		e.ok("PostGIS %s is installed", s.PostGIS)
	case s.PostGISAvailable:
		e.report(Error, "CREATE EXTENSION postgis;", "PostGIS is not installed in database %s", s.Database)
	default:
		e.report(Error, fmt.Sprintf("install the server's package (postgresql-%d-postgis-3 on Debian), then CREATE EXTENSION postgis;", s.Version/10000),
			"PostGIS is not installed on this server")
	}
	if s.InRecovery {
		e.report(Error, "point --upstream at the primary", "this server is a standby")
	}
	switch {
	case s.WALLevel == "logical":
		e.ok("wal_level is logical")
	case s.OnRDS:
		e.report(Error, "set rds.logical_replication = 1 in the parameter group;"+thenRestart, "wal_level is %s, not logical", s.WALLevel)
	default:
		e.report(Error, "ALTER SYSTEM SET wal_level = logical;"+thenRestart, "wal_level is %s, not logical", s.WALLevel)
	}
	switch {
	case s.MayReplicate:
		e.ok("role %s has REPLICATION", s.Role)
	case s.OnRDS:
		e.report(Error, "GRANT rds_replication TO "+s.Role+";", "role %s lacks REPLICATION", s.Role)
	default:
		e.report(Error, "ALTER ROLE "+s.Role+" REPLICATION;", "role %s lacks REPLICATION", s.Role)
	}
	for _, limit := range s.limits() {
		if limit.max == 0 {
			e.report(Error, limit.fix(), "%s is 0", limit.setting)
		}
	}
	return nil
}

func (e *examination) checkInstallation(ctx context.Context) error {
	s := e.server
	if s.PostGIS == "" {
		return nil
	}
	state, err := migrations.Inspect(ctx, e.conn)
	if owner, ok := errors.AsType[*migrations.OwnerError](err); ok {
		e.report(Error, owner.Fix, "%s", owner.Problem)
		return nil
	}
	switch {
	case errors.Is(err, migrations.ErrSchemaTooNew):
		e.report(Error, "upgrade pgnear", "%v (version %d, against %d)", migrations.ErrSchemaTooNew, state.Version, state.Latest)
		return nil
	case err != nil:
		return err
	case s.HasPublication && !s.OwnsPublication:
		e.report(Error, "ALTER PUBLICATION pgnear RENAME TO pgnear_old;", "publication pgnear belongs to another role, or is for all tables")
	case !s.MayCreate && (state.Owner == "" || !s.HasPublication):
		e.report(Error, fmt.Sprintf("GRANT CREATE ON DATABASE %s TO %s;", s.Database, s.Role),
			"role %s may not create pgnear's schema and publication", s.Role)
	case state.Current():
		e.ok("schema pgnear is at version %d", state.Version)
	default:
		e.ok("schema pgnear will be brought to version %d by pgnear serve or pgnear migrate", state.Latest)
	}
	e.installed = state.Version > 0
	return nil
}

// limit is a setting that caps how many streams the server has.
type limit struct {
	setting, what string
	max, used     int
}

func (s server) limits() []limit {
	return []limit{
		{"max_replication_slots", "replication slots", s.MaxSlots, s.UsedSlots},
		{"max_wal_senders", "WAL senders", s.MaxSenders, s.UsedSenders},
	}
}

func (l limit) fix() string {
	return fmt.Sprintf("ALTER SYSTEM SET %s = %d;"+thenRestart, l.setting, l.max+10)
}

func (e *examination) checkCapacity(context.Context) error {
	for _, limit := range e.server.limits() {
		free := limit.max - limit.used
		switch {
		case limit.max == 0: // checkServer has said so
		case free <= 0 && e.server.OwnSlots == 0:
			e.report(Error, limit.fix(), "all %d %s are in use", limit.max, limit.what)
		case free < streamsNeeded:
			e.report(Warning, limit.fix(), "%d of %d %s are free; each proxy needs one, and watches need one more", free, limit.max, limit.what)
		default:
			e.ok("%d of %d %s are free", free, limit.max, limit.what)
		}
	}
	return nil
}

func (e *examination) checkRetainedWAL(ctx context.Context) error {
	if e.server.WALCapped {
		e.ok("max_slot_wal_keep_size is set")
	} else {
		e.report(Warning, "ALTER SYSTEM SET max_slot_wal_keep_size = '10GB'; SELECT pg_reload_conf();",
			"max_slot_wal_keep_size is unlimited, so a pgnear that is stopped while watches exist can fill the disk with WAL")
	}
	if e.server.InRecovery {
		return nil
	}
	var (
		name         string
		active, lost bool
		held         int64
	)
	rows, _ := e.conn.Query(ctx, `SELECT slot_name, active, wal_status = 'lost' IS TRUE, coalesce(pg_current_wal_lsn() - restart_lsn, 0)::int8
		FROM pg_replication_slots WHERE `+ownSlot+` ORDER BY slot_name`)
	_, err := pgx.ForEachRow(rows, []any{&name, &active, &lost, &held}, func() error {
		switch {
		case lost:
			e.report(Warning, "run pgnear serve, which makes a new slot and sends each watch a gap event", "slot %s has lost WAL that it needs", name)
		case !active:
			e.report(Warning, fmt.Sprintf("run pgnear serve; or give up the events not yet sent: SELECT pg_drop_replication_slot('%s');", name),
				"slot %s is not being read, and holds %s of WAL", name, size(held))
		case held > largeBacklog:
			e.report(Warning, "end long transactions: SELECT pid, xact_start FROM pg_stat_activity WHERE backend_xid IS NOT NULL ORDER BY 2;",
				"slot %s holds %s of WAL", name, size(held))
		default:
			e.ok("slot %s holds %s of WAL", name, size(held))
		}
		return nil
	})
	return err
}
