package scalar

import (
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

// MaxArena limits the bytes of intermediate values that one Context holds.
const MaxArena = 64 << 20

// keptArena is the most that an idle Context keeps for its next run.
const keptArena = 256 << 10

// Settings are the session's settings that change input or output, each as SHOW
// prints it.
type Settings struct {
	TimeZone         string
	DateStyle        string
	IntervalStyle    string
	ByteaOutput      string
	ClientEncoding   string
	ExtraFloatDigits int
}

// StoredSettings are those under which the text of cached rows was printed.
var StoredSettings = Settings{
	TimeZone: "UTC", DateStyle: "ISO, MDY", IntervalStyle: "postgres", ByteaOutput: "hex",
	ClientEncoding: "UTF8", ExtraFloatDigits: 3,
}

func (s *Settings) isoDates() bool { return strings.HasPrefix(s.DateStyle, "ISO") }

func (s *Settings) utc() bool { return s.TimeZone == "UTC" || s.TimeZone == "Etc/UTC" }

func (s *Settings) utf8() bool { return s.ClientEncoding == "UTF8" || s.ClientEncoding == "UNICODE" }

// Context is the scratch space and the settings of one run of a statement. Set
// its fields before use. It is not safe for concurrent use.
type Context struct {
	Settings *Settings
	Dialect  spatial.Dialect
	Zones    ZoneJudge // nil refuses every named time zone

	// arena only grows by append, so a value made earlier keeps pointing at
	// valid bytes when it moves.
	arena []byte

	spare    []byte   // scratch for what cannot be built in place
	argument [1]Value // scratch for a cast's argument
	zone     zone     // the last TimeZone that was needed
}

// Reset invalidates every value that the context has made.
func (c *Context) Reset() {
	if cap(c.arena)+cap(c.spare) > keptArena {
		c.arena, c.spare = nil, nil
	}
	c.arena, c.zone.agreed = c.arena[:0], false
}

// Mark is a position in a context's arena.
type Mark int

// Mark returns the position to which [Context.Release] can go back.
func (c *Context) Mark() Mark { return Mark(len(c.arena)) }

// Release invalidates the values made since m, and reuses their space.
func (c *Context) Release(m Mark) { c.arena = c.arena[:m] }

// keep adopts arena, which is c.arena with a value's bytes appended, and returns
// that value.
func (c *Context) keep(t Type, arena []byte) Value {
	start := len(c.arena)
	c.arena = arena
	return ofBytes(t, arena[start:])
}
