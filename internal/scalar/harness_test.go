package scalar

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgtest"
)

var (
	seed  = flag.Uint64("seed", 1, "seed of the generated values")
	scale = flag.Int("scale", 1, "multiplies the number of generated cases")
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const enumSQL = `CREATE TYPE mood AS ENUM ('sad', 'ok', 'very happy', 'NULL')`

var checkMood = CheckEnum([]string{"sad", "ok", "very happy", "NULL"})

// judge is a session of a real PostGIS, and a Context with the same settings.
type judge struct {
	*Context
	t        *testing.T
	random   *rand.Rand
	url      string
	conn     *pgconn.PgConn
	noticed  bool
	zones    map[string]bool
	prepared map[string]*pgconn.StatementDescription
}

func newJudge(t *testing.T) *judge {
	db := pgtest.NewDatabase(t)
	db.Exec(t, enumSQL)
	return connectJudge(t, db.URL, StoredSettings)
}

func connectJudge(t *testing.T, url string, settings Settings) *judge {
	j := &judge{
		Context: &Context{Settings: &settings}, t: t, random: rand.New(rand.NewPCG(*seed, 0)), url: url,
		prepared: map[string]*pgconn.StatementDescription{}, zones: map[string]bool{},
	}
	j.Zones = j
	config, err := pgconn.ParseConfig(url)
	if err != nil {
		t.Fatal(err)
	}
	config.OnNotice = func(*pgconn.PgConn, *pgconn.Notice) { j.noticed = true }
	config.RuntimeParams = map[string]string{
		"TimeZone": settings.TimeZone, "DateStyle": settings.DateStyle, "IntervalStyle": settings.IntervalStyle,
		"bytea_output": settings.ByteaOutput, "client_encoding": settings.ClientEncoding,
		"extra_float_digits": strconv.Itoa(settings.ExtraFloatDigits), "log_min_messages": "fatal", "jit": "off",
	}
	if j.conn, err = pgconn.ConnectConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = j.conn.Close(context.Background()) })
	return j
}

func (j *judge) ZoneAgrees(name string) bool {
	if _, asked := j.zones[name]; !asked {
		result := j.conn.ExecParams(j.t.Context(), ZoneProbeSQL, ZoneProbe(name), nil, nil, nil).Read()
		if result.Err != nil {
			j.t.Fatal(result.Err)
		}
		j.zones[name] = string(result.Rows[0][0]) == "t"
	}
	return j.zones[name]
}

// answer is one value as the server sends it, or its complaint.
type answer struct {
	text, binary []byte // nil for NULL; binary also for a type without that format
	oid          uint32
	err          error
}

// ask evaluates an expression of type t, whose parameters are in the given format.
func (j *judge) ask(t Type, expression string, format int16, params ...[]byte) answer {
	sql := fmt.Sprintf("SELECT v, v FROM (SELECT %s OFFSET 0) s(v)", expression)
	statement := j.prepared[sql]
	if statement == nil {
		var err error
		if statement, err = j.conn.Prepare(j.t.Context(), strconv.Itoa(len(j.prepared)), sql, nil); err != nil {
			j.t.Fatalf("%s: %v", expression, err)
		}
		j.prepared[sql] = statement
	}
	j.noticed = false
	formats := []int16{0, int16(NewBool(t.HasBinary()).n)}
	result := j.conn.ExecPrepared(j.t.Context(), statement.Name, params, []int16{format}, formats).Read()
	if result.Err == nil && j.noticed {
		result.Err = fmt.Errorf("a notice")
	}
	if result.Err != nil {
		return answer{err: result.Err}
	}
	a := answer{text: result.Rows[0][0], oid: statement.Fields[0].DataTypeOID}
	if t.HasBinary() {
		a.binary = result.Rows[0][1]
	}
	return a
}

// agrees checks a value computed here against the server's answer. Giving up is
// never wrong, so it reports whether anything was printed.
func (j *judge) agrees(what string, v Value, err error, want answer) (answered bool) {
	j.t.Helper()
	switch {
	case err != nil:
		return false
	case want.err != nil:
		j.t.Errorf("%s has a value here, but the server says: %v", what, want.err)
		return false
	case v.IsNull() || want.text == nil:
		if v.IsNull() != (want.text == nil) {
			j.t.Errorf("%s: NULL is %v, want %q", what, v.IsNull(), want.text)
		}
		return false
	case v.margin != 0:
		if f, _ := strconv.ParseFloat(string(want.text), 64); math.Abs(f-v.Float()) > v.Margin() {
			j.t.Errorf("%s = %v ± %v, want %s", what, v.Float(), v.margin, want.text)
		}
		return true
	}
	if got, err := j.AppendBinary(nil, v); err == nil && !bytes.Equal(got, want.binary) {
		j.t.Errorf("%s in binary = %x, want %x", what, got, want.binary)
	}
	got, err := j.AppendText(nil, v)
	if err == nil && !bytes.Equal(got, want.text) {
		j.t.Errorf("%s = %q, want %q", what, got, want.text)
	}
	return err == nil || v.typ == Box3D
}

func sqlName(t Type) string {
	switch t.Element() {
	case Enum:
		return map[bool]string{false: "mood", true: "_mood"}[t.IsArray()]
	case Opaque:
		return "inet"
	case Styled:
		return "tstzrange"
	}
	return `"` + t.String() + `"`
}

// stored returns a text as a cached row would hold it, or nil if it is invalid.
func (j *judge) stored(t Type, text string) []byte {
	a := j.ask(t, "$1::"+sqlName(t), 0, []byte(text))
	if t == Geometry || t == Geography {
		return a.binary
	}
	return a.text
}

// operand is a value, and the text that gives it to the server.
type operand struct {
	Value
	text []byte
}

// operands generates about count values of a type, read as cached rows are.
func (j *judge) operands(t Type, count int) []operand {
	var all []operand
	for range count {
		text := sample(j.random, t)
		stored := j.stored(t, text)
		if stored == nil {
			continue
		}
		v, err := j.FromStored(t, stored)
		if t >= Box2D && t <= Spheroid { // these come from constants only
			v, err = j.FromText(t, []byte(text))
		}
		if err == nil && t.Element() == Enum {
			v, err = checkMood.Eval(j.Context, []Value{v})
		}
		if err == nil {
			all = append(all, operand{v, []byte(text)})
		}
	}
	if len(all) == 0 {
		j.t.Fatalf("no valid %s was generated", t)
	}
	return all
}
