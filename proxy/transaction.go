package proxy

import "slices"

// Transaction states, as ReadyForQuery reports them.
const (
	idle        = 'I'
	inBlock     = 'T'
	failedBlock = 'E'
)

// transaction is what is known of the backend's current transaction, explicit or not.
type transaction struct {
	status byte
	// effects are those of all its statements so far.
	effects effects
	// wrote means that the cache may lack the transaction's own changes.
	wrote bool
	// failed is set by an error, until ReadyForQuery.
	failed bool
	// catalogVersion is the oldest catalog by which its statements were judged, or 0.
	catalogVersion uint64
	savepoints     []string
}

// absorb records effects of a statement that has run, wholly or in part.
func (s *session) absorb(e effects, ends bool) {
	t := &s.txn
	if e&inherits != 0 {
		e |= t.effects
	}
	if t.catalogVersion != 0 && t.catalogVersion != s.server.catalogVersion() && !s.foreign {
		e |= runsCode // a name may have had another meaning when it ran
	}
	t.effects |= e &^ inherits
	t.wrote = t.wrote || e&writes != 0
	if e&(changesSession|runsCode) != 0 {
		s.state.invalidate()
	}
	if ends {
		e |= t.effects
	}
	s.stamp(e, ends || t.status == idle)
}

// ran records that statement i of a template has returned rows or completed.
// The tag is empty if it is only suspended.
func (s *session) ran(t *template, i int, tag []byte) {
	c := t.command(i)
	ends := c.kind != rollbackTo &&
		(string(tag) == "COMMIT" || string(tag) == "ROLLBACK" || string(tag) == "PREPARE TRANSACTION")
	s.absorb(s.effectsOf(t, true), ends)
	switch string(tag) {
	case "BEGIN", "START TRANSACTION":
		s.txn.status = inBlock
	case "CLOSE CURSOR ALL":
		s.portals.dropAll()
	case "DISCARD ALL":
		s.portals.dropAll()
		s.forgetStatements()
	case "DEALLOCATE ALL":
		s.forgetStatements()
	case "DEALLOCATE":
		if c.kind != deallocate {
			s.forgetStatements()
		}
	}
	s.apply(c)
	if ends {
		kept := s.txn.effects & snapshotIsolation
		s.portals.endTransaction(string(tag) == "COMMIT")
		s.endTransaction()
		if c.chain {
			s.txn.status, s.txn.effects = inBlock, kept
		} else if c.kind == unknown {
			s.txn.effects = runsCode // it may have been AND CHAIN, or ROLLBACK TO
		}
	}
}

// apply follows a command that the backend has carried out.
func (s *session) apply(c *command) {
	t := &s.txn
	switch c.kind {
	case savepoint:
		if len(t.savepoints) < maxSavepoints {
			t.savepoints = append(t.savepoints, c.name)
		} else {
			t.wrote = true // no more cursors are opened here, so none needs following
		}
	case release:
		if depth := t.savepointDepth(c.name); depth > 0 {
			t.savepoints = t.savepoints[:depth-1]
			s.portals.releaseSavepoint(depth)
		}
	case rollbackTo:
		t.status = inBlock
		if depth := t.savepointDepth(c.name); depth > 0 {
			t.savepoints = t.savepoints[:depth]
			s.portals.rollBackTo(depth)
		}
	case declare:
		s.portals.addForwarded(c.name, inheriting, c.hold, len(t.savepoints))
	case closeCursor:
		s.portals.drop(c.name)
	case deallocate:
		if st := s.statements[c.name]; st != nil && st.confirmed {
			s.forgetStatement(st)
		}
	case setOwn:
		s.state.traceDefined = s.state.traceDefined || c.name == traceSetting
	}
}

// savepointDepth counts from 1, and is 0 for an unknown name.
func (t *transaction) savepointDepth(name string) int {
	for i, other := range slices.Backward(t.savepoints) {
		if other == name {
			return i + 1
		}
	}
	return 0
}

// statementFailed records an error. The statement, if there was one, may have done
// anything first: a procedure commits as it goes.
func (s *session) statementFailed(t *template) {
	if t != nil {
		s.absorb(s.effectsOf(t, false), false)
	}
	// The error of a read of a cached table may tell of any DDL, such as a function revoked.
	s.seen.Catalog = s.seen.Tables
	if s.txn.failed = true; s.txn.status == inBlock {
		s.txn.status = failedBlock
	}
}

// ready handles ReadyForQuery.
// One that follows pgnear's own question does not end the client's batch, nor its portals.
func (s *session) ready(status byte, own bool) {
	if status == idle {
		s.absorb(0, true)
		if !own {
			s.portals.endTransaction(!s.txn.failed)
		}
		s.endTransaction()
	}
	s.txn.status, s.txn.failed = status, false
}

func (s *session) endTransaction() {
	t := &s.txn
	// SET LOCAL ends here, a rollback undoes SET, and deferred triggers have just run.
	if t.effects&(changesSession|runsCode) != 0 {
		s.state.invalidate()
	}
	*t = transaction{status: idle, catalogVersion: t.catalogVersion}
	if s.pipe.length() == 0 {
		t.catalogVersion = 0
	}
}
