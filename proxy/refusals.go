package proxy

import "github.com/pgnear/pgnear/internal/plan"

func refusal(code, detail string) *plan.Refusal { return &plan.Refusal{Code: code, Detail: detail} }

// The proxy's own reasons to forward. The planner and the cache have more.
var (
	refuseNotQuery   = refusal("not_a_query", "not a query")
	refuseSeveral    = refusal("several_statements", "several statements in one message; send the query by itself")
	refuseUnreadable = refusal("unreadable",
		"the text is over 256 KB, is not in UTF-8, or has a bit string, a numeric escape or a syntax error")
	refuseUntracked = refusal("limit", "the prepared statement is unknown, or the limit on tracked statements is reached")
	refuseUncached  = refusal("no_cached_table", "names no cached table")
	refuseWrites    = refusal("not_a_query", "the query writes, locks rows or changes a setting")
	refuseStarting  = refusal("not_ready", "pgnear has not yet read the catalog")

	refuseFailedTransaction = refusal("transaction", "the transaction has failed")
	refuseWrote             = refusal("transaction", "the transaction has written")
	refuseIsolation         = refusal("transaction", "REPEATABLE READ and SERIALIZABLE need the database's own snapshot")
	refusePipeline          = refusal("transaction", "earlier statements of the pipeline await a Sync")
	refuseProtocol          = refusal("protocol", "the message is invalid, or comes after an error")

	refuseOff            = refusal("setting", "pgnear.consistency is off")
	refuseBadConsistency = refusal("setting", "pgnear.consistency must be strict, read_your_writes, bounded or off")
	refuseEncoding       = refusal("setting", "client_encoding is not UTF8")
	refuseLegacySetting  = refusal("setting", "transform_null_equals, array_nulls or standard_conforming_strings is not at its default")
	refuseReprepare      = refusal("setting", "the schema or a setting has changed since the statement was prepared")

	refuseRejected     = refusal("database_error", "the database raises an error or a notice for it")
	refuseRights       = refusal("rights", "the role may not read all that the query uses, or the table has row security")
	refuseOtherServer  = refusal("not_ready", "this connection is not to the server that the cache follows; reconnect")
	refuseChanging     = refusal("not_ready", "the schema is changing")
	refuseInterrupted  = refusal("not_ready", "the wait for the cache was cut short")
	refuseLargeReply   = refusal("limit", "the reply is too large to hold; add a LIMIT or ask for a smaller area")
	refuseRounds       = refusal("limit", "the query needs more than the cache can fetch for it")
	refuseNoLane       = refusal("limit", "too many long queries are running")
	refusePortals      = refusal("limit", "too many portals and cursors are open")
	refuseCursor       = refusal("cursor", "the cursor is the database's")
	refuseBinaryCursor = refusal("cursor", "the rows cannot be written in binary")
	refuseSuspect      = refusal("verify", "--verify found a wrong answer for this query; please report it")
	refusePanic        = refusal("panic", "pgnear failed on this query; see its log")
)
