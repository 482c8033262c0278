package monitor

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/replication"
)

// applicationName marks a session's connections, which its successor ends.
const applicationName = "pgnear monitor"

// historyJump is skipped in the ids when the database's history changes. After a
// failover a reader may remember an id that the new primary never stored, and
// must still be given the gap event.
const historyJump = 1_000_000_000

func connect(ctx context.Context, url string) (*pgx.Conn, error) {
	config, err := catalog.Config(url)
	if err != nil {
		return nil, err
	}
	config.RuntimeParams["application_name"] = applicationName
	return pgx.ConnectConfig(ctx, config)
}

// openStream resumes the slot if it provably continues from the stored position.
// Otherwise it makes a new one, and tells each active watch of the gap.
func (s *session) openStream(ctx context.Context) error {
	publishErr := catalog.Publish(ctx, s.conn) // matters here only if it left the signals out
	settings := maps.Clone(catalog.SessionSettings)
	settings["application_name"] = applicationName
	conn, err := replication.Connect(ctx, replication.Config{
		URL: s.config.URL, Settings: settings, Publication: catalog.Publication,
		MaxTxnBytes: int(min(max(s.config.Memory/4, 4<<20), 256<<20)),
	})
	if err != nil {
		return err
	}
	defer conn.Close()
	history := fmt.Sprintf("%s/%d", conn.Identity.SystemID, conn.Identity.Timeline)

	var slot, storedHistory string
	var resumable bool
	if err := s.conn.QueryRow(ctx, `
		SELECT pgnear._slot_name(), m.history, m.position::text, m.last_event, m.last_region, pgnear._signal_entry(),
			coalesce(m.history = $1 AND m.signal_entry = pgnear._signal_entry()
				AND s.wal_status <> 'lost' AND s.confirmed_flush_lsn <= m.position, false)
		FROM pgnear.monitor m LEFT JOIN pg_replication_slots s ON s.slot_name = pgnear._slot_name()`, history,
	).Scan(&slot, &storedHistory, &s.stored, &s.out.lastEvent, &s.out.lastRegion, &s.signalEntry, &resumable); err != nil {
		return err
	}
	if s.signalEntry == "" {
		return cmp.Or(publishErr, errUnpublished)
	}
	if !resumable {
		if storedHistory != "" && storedHistory != history {
			s.out.lastEvent += historyJump
			s.out.lastRegion += historyJump
		}
		if err := s.replaceSlot(ctx, conn, slot, history); err != nil {
			return err
		}
	}
	s.through = s.stored
	if s.stream, err = conn.Start(ctx, slot, s.stored); err != nil {
		return err
	}
	s.fencer = s.stream.NewFencer()
	s.stream.Ack(s.stored)
	return nil
}

// replaceSlot may be cut short anywhere: a slot that is ahead of the stored
// position is replaced again.
func (s *session) replaceSlot(ctx context.Context, conn *replication.Conn, name, history string) error {
	if _, err := s.conn.Exec(ctx, `SELECT pgnear._drop_slot($1)`, s.epoch); err != nil {
		return err
	}
	s.explain(ctx, "its slot is being made, which waits for every open transaction that has written")
	slot, err := conn.CreateSlot(ctx, name)
	if err != nil {
		return err
	}
	s.stored = slot.Start
	var gaps int64
	if err := s.conn.QueryRow(ctx, `SELECT pgnear._start_history($1, $2, $3, $4::text::pg_lsn, $5, $6)`,
		s.epoch, history, s.signalEntry, slot.Start.String(), s.out.lastEvent, s.out.lastRegion).Scan(&gaps); err != nil {
		return err
	}
	s.out.lastEvent += gaps
	if gaps > 0 {
		s.log.Warn("the monitor's slot was lost: watches get a gap event and the net difference", "watches", gaps)
		s.updateStats(func(stats *Stats) { stats.Gaps += uint64(gaps); stats.Events += uint64(gaps) })
	}
	return nil
}

// retire gives up the slot and the lease, so that no WAL is held for nothing
// (promise 7). A watch registered meanwhile is pending, and starts a new term.
func (s *session) retire(ctx context.Context) error {
	if s.stream != nil {
		s.stream.Close()
	}
	s.publisher.wait()
	if err := catalog.Publish(ctx, s.conn); err != nil {
		s.log.Warn("a table that is no longer watched is still published", "error", err)
	}
	_, err := s.conn.Exec(ctx, `SELECT pgnear._retire($1)`, s.epoch)
	return err
}

func (s *session) anyRegistration(ctx context.Context) (exists bool, err error) {
	err = s.conn.QueryRow(ctx, `SELECT pgnear._monitor_needed()`).Scan(&exists)
	return exists, err
}

// explain leaves word of what holds the monitor up, for sync's error message. An
// empty reason clears it. It is advice, so a failure to store it is ignored.
func (s *session) explain(ctx context.Context, reason string) {
	if reason != s.explained {
		s.explained = reason
		_, _ = s.conn.Exec(ctx, `UPDATE pgnear.monitor SET problem = nullif($2, '') WHERE epoch = $1`, s.epoch, reason)
	}
}
