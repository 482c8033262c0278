package proxy

import "time"

// The limits of promise 6. Past any of them a statement is forwarded; none makes one fail.
// docs/connections.md lists them for users.
const (
	defaultMaxClients = 1000
	// loginTimeout is PostgreSQL's default authentication_timeout.
	loginTimeout = 60 * time.Second
	// spareLogins is how many connections beyond MaxClients may be starting up, so that
	// cancel requests and "too many clients" still get through.
	spareLogins = 256

	// maxHeldMessage is the largest client message that is examined. A larger one is streamed.
	maxHeldMessage = 256 << 10
	// maxHeldReply is the same for the backend's messages.
	maxHeldReply = 8 << 10
	// flushBytes is how much may gather for a socket before it is written.
	flushBytes = 64 << 10
	// maxPending is how many forwarded messages may await a reply before reading pauses.
	maxPending = 1 << 16

	// A local reply may have smallReply bytes, or up to maxReply while the allowance lasts.
	smallReply = 32 << 10
	maxReply   = 8 << 20
	// queryAllowance is for all unread replies and cursors, and the scratch space of running queries.
	queryAllowance = 20 << 20
	// maxAnswer bounds the rows of one of pgnear's own questions to a backend.
	maxAnswer = 8 << 20

	maxStatements      = 4096 // tracked prepared statements in a session
	statementAllowance = 16 << 20
	maxPortals         = 256 // tracked portals and cursors in a session
	maxSavepoints      = 1024
	// maxNameBytes is where PostgreSQL cuts a name. Longer ones are not tracked.
	maxNameBytes = 63

	maxTemplates        = 4096
	maxTemplateBytes    = 4 << 20
	maxVerdicts         = 1024 // plans and remembered refusals, over all templates
	maxTemplateVerdicts = 64

	// There is a lane for each processor and spareLanes more, so that a few very long queries do
	// not shut out all others. A query waits laneTimeout for one.
	spareLanes  = 2
	maxLanes    = 32
	laneTimeout = time.Second
	// maxTurn is the longest that a query in a lane runs without giving way.
	maxTurn = 5 * time.Millisecond

	// maxRounds bounds the fills and computed values that one statement may wait for.
	maxRounds = 8
)
