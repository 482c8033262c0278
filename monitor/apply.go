package monitor

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"

	"github.com/pgnear/pgnear/internal/replication"
)

// signal is a row that passed through pgnear.signal.
type signal struct {
	kind         string
	registration int64
	key          string // of a report
	shape        []byte // of a watch that is registered or moved
}

func (s *session) signalOf(change *replication.Change) (sig signal, ok bool) {
	if change.Relation.OID != s.signalTable || change.Op != replication.Insert {
		return signal{}, false
	}
	// Only pgnear's functions write the table, so its values are well-formed.
	for i, column := range change.Relation.Columns {
		switch text := change.New[i].Text; column.Name {
		case "kind":
			sig.kind = string(text)
		case "registration":
			sig.registration, _ = strconv.ParseInt(string(text), 10, 64)
		case "key":
			sig.key = string(text)
		case "shape":
			sig.shape, _ = hex.AppendDecode(nil, bytes.TrimPrefix(text, []byte(`\x`)))
		}
	}
	return sig, true
}

// readAnnounced reads, in one query, all that the batch registers.
func (s *session) readAnnounced(ctx context.Context, batch replication.Batch) (map[int64]*registration, error) {
	var ids []int64
	for _, txn := range batch.Txns {
		for i := range txn.Changes {
			if sig, ok := s.signalOf(&txn.Changes[i]); ok && sig.kind == "register" {
				ids = append(ids, sig.registration)
			}
		}
	}
	if len(ids) == 0 {
		return nil, nil
	}
	return readRegistrations(ctx, s.conn, ids)
}

// obeyTables stands in for signals that were too many to buffer. The tables may
// be ahead of the stream, whose later signals then end in the same state.
func (s *session) obeyTables(ctx context.Context) error {
	current, err := readRegistrations(ctx, s.conn, nil)
	if err != nil {
		return err
	}
	s.syncWanted = true
	for id, r := range s.registrations {
		if now := current[id]; now == nil {
			s.obey(signal{kind: "remove", registration: id}, nil)
		} else if !bytes.Equal(now.newestShape, r.newestShape) {
			s.obey(signal{kind: "move", registration: id, shape: now.newestShape}, nil)
		}
	}
	for _, r := range inOrder(current) {
		s.obey(signal{kind: "register", registration: r.id, shape: r.newestShape}, current)
	}
	return nil
}

// apply gives one transaction to the engine.
func (s *session) apply(ctx context.Context, txn *replication.Txn, announced map[int64]*registration) error {
	for _, src := range s.sources {
		if src.devices != nil {
			src.devices.updated = src.devices.updated[:0]
		}
		if src.skipped && touches(txn, src) {
			s.gapsFor(src)
		}
	}
	for i := range txn.Changes {
		change := &txn.Changes[i]
		if sig, ok := s.signalOf(change); ok {
			s.obey(sig, announced)
			continue
		}
		for _, src := range s.byLeaf[change.Relation.OID] {
			if err := src.apply(change, !src.snapshot.Sees(txn.XID), len(s.starting) > 0); err != nil {
				if _, ok := errors.AsType[unwatchable](err); !ok {
					return err
				}
				s.failSource(src, err)
			} else if src.broken {
				s.failBrokenFilters(src)
			}
		}
	}
	for _, leaf := range txn.Overflowed {
		if leaf == s.signalTable {
			if err := s.obeyTables(ctx); err != nil {
				return err
			}
		}
		for _, src := range s.byLeaf[leaf] {
			src.skipped = true
		}
	}
	s.clock.advance(txn.CommitTime)
	s.engine.Commit(uint64(txn.EndLSN), txn.CommitTime)
	return nil
}

func touches(txn *replication.Txn, src *source) bool {
	isLeaf := func(oid replication.OID) bool { return slices.Contains(src.table.Leaves, oid) }
	return slices.ContainsFunc(txn.Overflowed, isLeaf) ||
		slices.ContainsFunc(txn.Changes, func(c replication.Change) bool { return isLeaf(c.Relation.OID) })
}

// gapsFor owns up to a skipped transaction once another follows it. If none
// does, the net difference at the start is all that it did.
func (s *session) gapsFor(src *source) {
	src.skipped = false
	for _, r := range inOrder(s.starting) {
		if r.active && r.replays() && r.uses(src) {
			s.gap(r)
		}
	}
}

// obey acts on a signal. After a restart it may be one that was already taken
// into account when the registrations were read.
func (s *session) obey(sig signal, announced map[int64]*registration) {
	r := s.registrations[sig.registration]
	switch sig.kind {
	case "sync":
		s.syncWanted = true
	case "register":
		s.obeyRegister(r, announced[sig.registration], sig.shape)
	case "move":
		if r != nil {
			if err := s.move(r, sig.shape); err != nil {
				s.fail(r, err)
			}
		}
	case "remove":
		if r != nil {
			s.forget(r)
		}
		s.out.removed = append(s.out.removed, sig.registration)
	case "report":
		if r != nil && r.isTracking() && r.sides[0].source != nil {
			r.sides[0].source.noteReport(sig.key)
		}
	}
}

func (s *session) obeyRegister(known, r *registration, shape []byte) {
	switch {
	case r == nil || known == nil && slices.Contains(s.out.ended, r.id): // removed or failed since
	case known == nil:
		r.spec.Shape, r.newestShape = shape, shape
		s.register(r)
		if !s.hasSources(r) {
			return
		}
		// With nothing to load, a watch starts in its own transaction.
		if err := s.attach(r, nil); err != nil {
			s.fail(r, err)
		} else if r.startAt <= s.through && !r.isTracking() {
			s.start(r)
		}
	case known.isTracking():
		if known.tracking = r.tracking; known.running {
			known.sides[0].source.set.Track(r.tracking)
		}
	}
}
