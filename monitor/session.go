package monitor

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/replication"
)

const (
	// idleCheck is how often schemas, rights and timers are looked at while no
	// transaction comes.
	idleCheck = 250 * time.Millisecond
	// shortWait is the least pause before a load is tried again, or a timer is looked at.
	shortWait = 25 * time.Millisecond
	// idleStore is how often the position is stored, and the slot so moved on,
	// while there is nothing else to write.
	idleStore = 2 * time.Second
)

var errUnpublished = errors.New("publication pgnear was dropped or altered, or lacks the table pgnear.signal")

// session is the monitor's state between two failures. One goroutine owns it.
type session struct {
	*Monitor
	epoch int64

	conn        *pgx.Conn
	stream      *replication.Stream
	fencer      *replication.Fencer
	signalTable catalog.OID
	signalEntry string // pgnear._signal_entry, when the stream began
	publisher   publisher
	explained   string

	catalog      *catalog.Snapshot // for compiling filters; nil once it may be out of date
	catalogIsNew bool              // it was read for the present round of loads

	engine *engine.Engine
	oracle *oracle
	out    output

	// Each live registration is waiting for its sources, or starting once the
	// stream is level with them, or running.
	registrations map[int64]*registration
	waiting       map[int64]*registration
	starting      map[int64]*registration
	joins         map[int64]*registration // those that run
	trackings     int
	waitingSince  time.Time      // of the one that came last
	admitAt       time.Time      // when to try their loads again
	readers       map[access]int // how many registrations rest on each right
	sources       map[sourceKey]*source
	byLeaf        map[catalog.OID][]*source
	writers       map[catalog.OID]*openWriters // of tables that are yet to be loaded

	through    replication.LSN // every commit up to here is applied
	stored     replication.LSN // and up to here, stored
	storedAt   time.Time
	syncWanted bool
	clock      clock
	counted    engine.Stats // what is in Monitor.stats already
}

// runSession returns nil once nothing is left to watch.
func runSession(ctx context.Context, m *Monitor, epoch int64) error {
	conn, err := connect(ctx, m.config.URL)
	if err != nil {
		return err
	}
	s := &session{
		Monitor: m, epoch: epoch, conn: conn, syncWanted: true, explained: "unknown",
		registrations: map[int64]*registration{}, waiting: map[int64]*registration{},
		starting: map[int64]*registration{}, joins: map[int64]*registration{},
		readers: map[access]int{}, sources: map[sourceKey]*source{}, writers: map[catalog.OID]*openWriters{},
		publisher: publisher{url: m.config.URL}, clock: clock{now: time.Unix(0, 0)},
	}
	ctx, cancel := context.WithCancel(ctx)
	defer func() {
		cancel()
		s.publisher.wait()
		if s.stream != nil {
			s.stream.Close()
		}
		closeConn(conn)
	}()
	if err = s.run(ctx); err != nil && conn.PgConn().TxStatus() == 'I' {
		s.explain(ctx, err.Error())
	}
	return err
}

func (s *session) run(ctx context.Context) error {
	// An event that a reader has seen must survive a crash of the server.
	if err := s.conn.QueryRow(ctx, `SELECT 'pgnear.signal'::regclass::oid, pgnear._end_predecessors($1),
		(SELECT set_config('synchronous_commit', 'local', false) WHERE current_setting('synchronous_commit') = 'off')`,
		s.epoch).Scan(&s.signalTable, nil, nil); err != nil {
		return err
	}
	for {
		if len(s.registrations) == 0 {
			if needed, err := s.anyRegistration(ctx); err != nil {
				return err
			} else if !needed {
				return s.retire(ctx)
			}
		}
		if s.stream == nil {
			if err := s.open(ctx); err != nil {
				return err
			}
		}
		batch, err := s.next(ctx)
		if err != nil {
			return err
		}
		if err := s.step(ctx, batch); err != nil {
			return err
		}
	}
}

func (s *session) open(ctx context.Context) error {
	if err := s.openStream(ctx); err != nil {
		return err
	}
	snapshot, err := catalog.Load(ctx, s.conn)
	if err != nil {
		return err
	}
	s.catalog, s.catalogIsNew = snapshot, true
	s.oracle = newOracle(ctx, s.conn, snapshot.PostGISSchema)
	s.engine = engine.New(engine.Config{Oracle: s.oracle, Dialect: snapshot.Dialect, MaxBytes: s.config.Memory})

	// What is registered or removed after this, the stream will signal.
	if _, err := s.conn.Exec(ctx, `SELECT pgnear._forget_removed($1)`, s.epoch); err != nil {
		return err
	}
	registrations, err := readRegistrations(ctx, s.conn, nil)
	for _, r := range registrations {
		s.register(r)
	}
	s.explain(ctx, "")
	return err
}

// next waits until there is something to do, and returns what has been streamed.
func (s *session) next(ctx context.Context) (replication.Batch, error) {
	timer := time.NewTimer(s.patience())
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return replication.Batch{}, ctx.Err()
		case request := <-s.scenes:
			request.reply <- s.scene(request.limit)
		case <-timer.C:
			return s.stream.Take()
		case <-s.stream.Ready():
			// Each of the session's own commits moves the position too.
			if batch, err := s.stream.Take(); err != nil || len(batch.Txns) > 0 || len(s.starting) > 0 {
				return batch, err
			}
		}
	}
}

func (s *session) patience() time.Duration {
	if len(s.waiting) > 0 {
		return min(time.Until(s.admitAt), idleCheck)
	}
	if deadline, ok := s.engine.Deadline(); ok {
		return min(max(deadline.Sub(s.clock.server()), shortWait), idleCheck)
	}
	return idleCheck
}

// step applies one batch and stores the outcome. Sources are unloaded only
// before the first transaction, when the engine holds nothing that is not stored.
func (s *session) step(ctx context.Context, batch replication.Batch) error {
	if err := s.check(ctx, batch); err != nil {
		return err
	}
	s.unloadOutrun(batch)
	if err := s.admit(ctx); err != nil {
		return err
	}
	announced, err := s.readAnnounced(ctx, batch)
	if err != nil {
		return err
	}
	for i := range batch.Txns {
		if err := s.apply(ctx, &batch.Txns[i], announced); err != nil {
			return err
		}
	}
	s.through = batch.Through
	s.clock.pass(s.through)
	if err := s.startLevel(ctx); err != nil {
		return err
	}
	s.enforceMemory()

	result := s.engine.Flush(s.clock.now)
	if s.oracle.err != nil {
		return s.oracle.err
	}
	for _, failure := range result.Failures {
		if r := s.registrations[failure.Watch]; r != nil {
			r.watch = nil
			s.fail(r, failure.Err)
		}
	}
	if err := s.store(ctx, result); err != nil {
		return err
	}
	s.dropUnused()
	s.publisher.poll(ctx)
	s.publishStats(batch)
	return nil
}
