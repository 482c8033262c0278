package difftest

import (
	"bytes"
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Mode is a way of sending a statement.
type Mode uint8

// The modes. Text and Binary use the extended protocol, for parameters and
// results alike.
const (
	Simple Mode = iota
	Text
	Binary
)

// Modes lists them all.
var Modes = []Mode{Simple, Text, Binary}

func (m Mode) String() string { return [...]string{"simple", "text", "binary"}[m] }

type row [][]byte

// reply is everything that a server sent up to ReadyForQuery.
type reply struct {
	// envelope has a line for each message but rows and the trace.
	envelope      []string
	fields        []pgproto3.FieldDescription
	parameterOIDs []uint32
	rows          []row
	failure       string
	noticed       bool
	trace         string
}

func exchange(ctx context.Context, conn *pgconn.PgConn, messages ...pgproto3.FrontendMessage) (*reply, error) {
	for _, m := range messages {
		conn.Frontend().Send(m)
	}
	if err := conn.Frontend().Flush(); err != nil {
		return nil, err
	}
	r := new(reply)
	for {
		m, err := conn.ReceiveMessage(ctx)
		if err != nil {
			return nil, err
		}
		r.record(m)
		if _, done := m.(*pgproto3.ReadyForQuery); done {
			return r, nil
		}
	}
}

func (r *reply) note(format string, args ...any) {
	r.envelope = append(r.envelope, fmt.Sprintf(format, args...))
}

func (r *reply) record(message pgproto3.BackendMessage) {
	switch m := message.(type) {
	case *pgproto3.DataRow:
		values := make(row, len(m.Values))
		for i, v := range m.Values {
			values[i] = bytes.Clone(v)
		}
		r.rows = append(r.rows, values)
	case *pgproto3.RowDescription:
		r.fields = append([]pgproto3.FieldDescription(nil), m.Fields...)
		for _, f := range m.Fields {
			r.note("column %q: table %d.%d, type %d, size %d, modifier %d, format %d",
				f.Name, f.TableOID, f.TableAttributeNumber, f.DataTypeOID, f.DataTypeSize, f.TypeModifier, f.Format)
		}
	case *pgproto3.ParameterDescription:
		r.parameterOIDs = append([]uint32(nil), m.ParameterOIDs...)
		r.note("parameters %v", m.ParameterOIDs)
	case *pgproto3.CommandComplete:
		r.note("complete %s", m.CommandTag)
	case *pgproto3.ErrorResponse:
		r.failure = m.Message
		// Not the hint, in which PostGIS may quote memory beyond a geometry's text.
		r.note("error %s at %d: %s %s", m.Code, m.Position, m.Message, m.Detail)
	case *pgproto3.NoticeResponse:
		if outcome, ok := strings.CutPrefix(m.Message, "pgnear: "); ok {
			r.trace = outcome
			return
		}
		// PostGIS leaks this debugging line when a scan passes over certain EMPTY
		// members, however far they are from the answer.
		if strings.HasPrefix(m.Message, "lwgeom_api.c [") {
			return
		}
		r.noticed = true
		r.note("notice %s: %s", m.Code, m.Message)
	case *pgproto3.ReadyForQuery:
		r.note("ready %c", m.TxStatus)
	default:
		r.note("%T", m)
	}
}

// request builds the messages for a statement. PostGIS names the types and
// encodes the binary values, on a connection that is in no transaction.
func (p *Pair) request(ctx context.Context, sql string, mode Mode) ([]pgproto3.FrontendMessage, error) {
	if mode == Simple {
		return []pgproto3.FrontendMessage{&pgproto3.Query{String: Inline(sql)}}, nil
	}
	sql, parameters := numbered(sql)
	parse, bind := &pgproto3.Parse{Query: sql}, &pgproto3.Bind{}
	for _, parameter := range parameters {
		oid, err := p.typeOID(ctx, parameter.typeName)
		if err != nil {
			return nil, err
		}
		value := []byte(parameter.value)
		if parameter.null() {
			value = nil
		}
		parse.ParameterOIDs, bind.Parameters = append(parse.ParameterOIDs, oid), append(bind.Parameters, value)
	}
	if mode == Binary {
		bind.ResultFormatCodes = []int16{pgproto3.BinaryFormat}
		if err := p.encodeParameters(ctx, parse, bind); err != nil {
			return nil, err
		}
	}
	return []pgproto3.FrontendMessage{
		parse, &pgproto3.Describe{ObjectType: 'S'}, bind, &pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}, &pgproto3.Sync{},
	}, nil
}

func (p *Pair) typeOID(ctx context.Context, name string) (uint32, error) {
	if oid, ok := p.types[name]; ok || name == "" {
		return oid, nil
	}
	d, err := p.helper.Prepare(ctx, "", "SELECT $1::"+name, nil)
	if err != nil {
		return 0, fmt.Errorf("parameter type %s: %w", name, err)
	}
	p.types[name] = d.ParamOIDs[0]
	return d.ParamOIDs[0], nil
}

// encodeParameters turns text values into binary ones. They stay text if
// PostGIS cannot read them, or if a type has no binary form.
func (p *Pair) encodeParameters(ctx context.Context, parse *pgproto3.Parse, bind *pgproto3.Bind) error {
	if len(bind.Parameters) == 0 {
		return nil
	}
	described, err := exchange(ctx, p.helper, parse, &pgproto3.Describe{ObjectType: 'S'}, &pgproto3.Sync{})
	if err != nil || described.failure != "" {
		return err
	}
	list := make([]string, len(bind.Parameters))
	for i := range list {
		list[i] = fmt.Sprintf("$%d", i+1)
	}
	echo := &pgproto3.Parse{Query: "SELECT " + strings.Join(list, ", "), ParameterOIDs: described.parameterOIDs}
	encoded, err := exchange(ctx, p.helper, echo, bind, &pgproto3.Execute{}, &pgproto3.Sync{})
	if err == nil && len(encoded.rows) == 1 {
		bind.Parameters, bind.ParameterFormatCodes = encoded.rows[0], []int16{pgproto3.BinaryFormat}
	}
	return err
}
