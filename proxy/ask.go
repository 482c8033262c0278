package proxy

import (
	"errors"

	"github.com/pgnear/pgnear/pgwire"
)

// ownName is the name of pgnear's own statement, portal and savepoint on a client's backend.
const ownName = "pgnear_own"

// question is something that pgnear asks a client's backend, and so with the client's rights.
type question struct {
	sql   string
	types []byte // as in Parse
	bind  pgwire.Bind
	// describe asks for the statement's description instead of running it.
	describe bool
	// prepared names the client's own statement to describe, in place of sql.
	prepared string
	// failsAlike means that the question fails only if the client's statement would.
	failsAlike bool
}

// answer collects the backend's reply to a question.
type answer struct {
	parameters  []byte // as in Parse
	description *pgwire.Description
	rows        [][][]byte
	notices     [][]byte
	failure     pgwire.Error
	errorFrame  []byte
	oversized   bool

	frame []byte // the one being received
	bytes int
}

func (a *answer) begin(frame pgwire.Frame) {
	a.frame = nil
	a.add(frame.Raw)
}

func (a *answer) add(piece []byte) {
	a.bytes += len(piece)
	if a.oversized = a.bytes > maxAnswer; !a.oversized || a.frame == nil {
		a.frame = append(a.frame, piece...)
	}
}

func (a *answer) end() {
	switch body := a.frame[pgwire.HeaderSize:]; {
	case a.frame[0] == 'E':
		a.failure, a.errorFrame = pgwire.DecodeError(body), a.frame
	case a.oversized:
	case a.frame[0] == 'N':
		a.notices = append(a.notices, a.frame)
	case a.frame[0] == 't' && len(body) >= 2:
		a.parameters = body[2:]
	case a.frame[0] == 'T':
		a.description = pgwire.DecodeDescription(body)
	case a.frame[0] == 'D':
		a.rows = append(a.rows, pgwire.DataRow(nil, body))
	}
}

// errRejected means that the database raised an error, and will do so again for the client.
var errRejected = errors.New("the database rejected a question")

// ask puts questions to the drained backend, in one round trip, and returns their joint answer.
//
// It leaves no trace: the client's unnamed statement and portal are not used, and inside a
// transaction a savepoint contains any error.
func (s *session) ask(questions ...question) (*answer, error) {
	if err := s.settle(); errors.Is(err, refusePipeline) && s.binding && questions[0].failsAlike {
		return s.askInBatch(questions[0])
	} else if err != nil {
		return nil, err
	}
	a, ignored := &answer{}, &answer{}
	guarded := s.txn.status == inBlock
	if guarded {
		s.put(question{sql: "SAVEPOINT " + ownName}, ignored)
	}
	for _, q := range questions {
		s.put(q, a)
	}
	if guarded {
		s.put(question{sql: "RELEASE " + ownName}, ignored)
	}
	s.closeOwn(ignored)
	if !s.syncOwn(ignored) {
		return nil, refuseProtocol
	}
	if a.failure.Code == "" && ignored.failure.Code == "" {
		if a.oversized {
			return nil, refuseLargeReply
		}
		return a, nil
	}
	if s.txn.status == failedBlock {
		s.put(question{sql: "ROLLBACK TO " + ownName}, ignored)
		s.put(question{sql: "RELEASE " + ownName}, ignored)
	}
	s.closeOwn(ignored)
	s.syncOwn(ignored)
	// The client's statement would only wait out the same timeout again.
	if a.failure.Code == "57014" || a.failure.Code == "55P03" {
		return nil, a.failure
	}
	return nil, errRejected
}

// askInBatch asks in the midst of a pipeline's implicit transaction, which neither a Sync
// nor a savepoint may touch. An error is then the client's, and fails the Bind at hand.
func (s *session) askInBatch(q question) (*answer, error) {
	a := &answer{}
	s.put(q, a)
	s.closeOwn(a)
	if s.drain() {
		return a, nil
	}
	s.toClient.add(a.errorFrame)
	s.statementFailed(nil)
	return nil, errRejected
}

// settle ends the backend's open batch, if that changes nothing for the client.
func (s *session) settle() error {
	if !s.drain() {
		return refuseProtocol
	}
	if s.pipe.unsynced {
		// Outside a block, Sync commits, and closes the portals.
		if s.txn.status == idle && (s.txn.effects&^readsCached != 0 || s.portals.anyUnfinished()) {
			return refusePipeline
		}
		if !s.syncOwn(&answer{}) {
			return refuseProtocol
		}
	}
	if s.txn.status == failedBlock {
		return refuseFailedTransaction
	}
	return nil
}

func (s *session) put(q question, into *answer) {
	if q.prepared != "" {
		s.putOwn('D', pgwire.AppendDescribe(s.toBackend.open(), pgwire.Statement, q.prepared), into)
		return
	}
	name := []byte(ownName)
	s.closeOwn(into)
	s.putOwn('P', pgwire.Parse{Name: name, SQL: []byte(q.sql), Types: q.types}.Append(s.toBackend.open()), into)
	if q.describe {
		s.putOwn('D', pgwire.AppendDescribe(s.toBackend.open(), pgwire.Statement, ownName), into)
		return
	}
	q.bind.Portal, q.bind.Statement = name, name
	s.putOwn('B', q.bind.Append(s.toBackend.open()), into)
	s.putOwn('E', pgwire.AppendExecute(s.toBackend.open(), ownName), into)
}

func (s *session) closeOwn(into *answer) {
	s.putOwn('C', pgwire.AppendClose(s.toBackend.open(), pgwire.Portal, ownName), into)
	s.putOwn('C', pgwire.AppendClose(s.toBackend.open(), pgwire.Statement, ownName), into)
}

func (s *session) syncOwn(into *answer) bool {
	s.putOwn('S', append(s.toBackend.open(), pgwire.Sync...), into)
	return s.drain()
}

// putOwn takes toBackend with one more message appended.
func (s *session) putOwn(kind byte, toBackend []byte, into *answer) {
	s.toBackend.bytes = toBackend
	s.expect(request{kind: kind, answer: into})
}
