package scalar

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial"
)

// polymorphic lists the types with which a pseudo-type is tried.
var polymorphic = map[string][]Type{
	"any":         {Bool, Float8, Bpchar, Numeric, Timestamptz, Geometry},
	"anynonarray": {Bool, Float8, Bpchar, Numeric, Timestamptz, Geometry},
	"anyarray":    {Int4.Array(), Text.Array(), Numeric.Array()},
}

func mustTypeMod(t Type, modifiers ...string) string {
	modifier, err := TypeMod(t, modifiers)
	if err != nil {
		panic(err)
	}
	return strconv.Itoa(int(modifier))
}

func wkbText(srid int32) string {
	return `\x` + hex.EncodeToString(spatial.AppendPoint(nil, 1, 2, srid))
}

// argumentSamples holds input for arguments that random values would rarely suit,
// by function name and position.
var argumentSamples = func() map[string][]string {
	all := map[string][]string{}
	give := func(position int, names string, samples ...string) {
		for name := range strings.FieldsSeq(names) {
			all[fmt.Sprint(name, position)] = samples
		}
	}
	give(0, "st_geomfromtext st_geometryfromtext st_geomfromewkt st_geogfromtext st_geographyfromtext geometry(text)",
		"POINT(1 2)", "SRID=4326;POINT(1 2)", "SRID=0;POINT(1 2)", "SRID=3857;POINT(1 2)", "linestring(0 0, 190 1)", "POINT(1)", wkbText(0)[2:])
	give(0, "st_geomfromwkb st_geomfromewkb st_geogfromwkb geometry(bytea) geography(bytea)", wkbText(0), wkbText(4326), wkbText(3857), `\x01`)
	give(0, "st_geomfromgeojson", `{"type":"Point","coordinates":[1.5,2]}`, `{"type":"Point"}`)
	give(0, "decode", "00ff", "QUJD", "QQ==", "QUJD\nQUJD", "QQ", "0", "")
	give(1, "encode decode", "hex", "base64", "BASE64", "escape", "other")
	give(1, "st_asbinary st_asewkb st_ashexewkb", "NDR", "ndr", "XDR")
	give(1, "round trunc st_astext st_asewkt st_asgeojson", "0", "1", "2", "9", "15", "22", "-1", "-3")
	give(2, "st_asgeojson", "0", "8", "8", "1", "2")
	give(1, "varchar bpchar", "-1", mustTypeMod(Varchar, "1"), mustTypeMod(Varchar, "4"))
	give(1, "numeric", "-1", mustTypeMod(Numeric, "4", "2"), mustTypeMod(Numeric, "30", "22"), mustTypeMod(Numeric, "3"))
	give(1, "geometry geography", "-1", mustTypeMod(Geometry, "Geometry"), mustTypeMod(Geometry, "Point", "4326"), mustTypeMod(Geometry, "PointZ"))
	give(1, "st_curvetoline", "32", "0", "-1")
	return all
}()

// callSite generates arguments for signatures.
type callSite struct {
	*judge
	pools map[Type][]operand
}

func (s *callSite) operand(signature string, position int, t Type) operand {
	name, _, _ := strings.Cut(signature, "(")
	for _, key := range []string{signature, name} {
		if samples := argumentSamples[fmt.Sprint(key, position)]; samples != nil {
			text := []byte(pick(s.random, samples...))
			v, err := s.FromText(t, text)
			if err != nil {
				s.t.Fatalf("%s: %q: %v", signature, text, err)
			}
			return operand{v, text}
		}
	}
	if s.pools[t] == nil {
		s.pools[t] = s.operands(t, 200**scale)
	}
	if s.random.IntN(30) == 0 {
		return operand{}
	}
	return pick(s.random, s.pools[t]...)
}

// declared returns a signature's name and argument types, with one type for all pseudo-types.
func (s *callSite) declared(signature string) (name string, types []Type) {
	name, list, _ := strings.Cut(strings.TrimSuffix(signature, ")"), "(")
	choice := s.random.IntN(60)
	for typeName := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		if choices := polymorphic[typeName]; choices != nil {
			types = append(types, choices[choice%len(choices)])
		} else {
			types = append(types, TypeNamed(typeName))
		}
	}
	return name, types
}

// checkFunction compares calls with the server's, and returns how many were answered here.
func (s *callSite) checkFunction(signature string, calls int) (answered int) {
	f := functions()[signature]
	for range calls {
		name, types := s.declared(signature)
		var args []Value
		var params [][]byte
		var placeholders []string
		for i, t := range types {
			o := s.operand(signature, i, t)
			args, params = append(args, o.Value), append(params, o.text)
			placeholders = append(placeholders, fmt.Sprintf("$%d::%s", i+1, sqlName(t)))
		}
		v, err := f.Eval(s.Context, args)
		if err != nil {
			continue
		}
		want := s.ask(f.Result, fmt.Sprintf("%q(%s)", name, strings.Join(placeholders, ",")), 0, params...)
		if oid := builtinOIDs[f.Result]; want.err == nil && oid != 0 && oid != want.oid || !v.IsNull() && v.typ != f.Result {
			s.t.Fatalf("%s gives a %s and declares %s; the server's has OID %d", signature, v.typ, f.Result, want.oid)
		}
		if s.agrees(fmt.Sprintf("%s of %q in %s", signature, params, s.Settings.TimeZone), v, nil, want) {
			answered++
		}
	}
	return answered
}

func TestEveryFunctionMatchesPostGIS(t *testing.T) {
	s := callSite{newJudge(t), map[Type][]operand{}}
	declared := s.ask(Text, `string_agg(proname || '(' || coalesce((SELECT string_agg(typname, ',' ORDER BY n)
		FROM unnest(proargtypes) WITH ORDINALITY a(oid, n) JOIN pg_type USING (oid)), '') || ')', ' ') FROM pg_proc`, 0)
	known := strings.Fields(string(declared.text))
	for _, signature := range slices.Concat(signatures(), slices.Collect(maps.Keys(aggregates()))) {
		if !slices.Contains(known, signature) {
			t.Fatalf("pg_proc has no %s", signature)
		}
	}
	for _, signature := range signatures() {
		calls := 40 * *scale
		if strings.Contains(signature, "geo") || strings.Contains(signature, "numeric") || strings.Contains(signature, "like") {
			calls *= 4
		}
		if s.checkFunction(signature, calls) == 0 && s.checkFunction(signature, 20*calls) == 0 {
			t.Errorf("%s never gave an answer", signature)
		}
	}

	zoned := StoredSettings
	zoned.TimeZone = "America/New_York"
	s.judge = connectJudge(t, s.url, zoned)
	for i, o := range s.pools[Timestamptz] { // without an offset, their text now means another instant
		s.pools[Timestamptz][i].text, _ = (&Context{Settings: &StoredSettings}).AppendText(nil, o.Value)
	}
	for _, signature := range signatures() {
		if strings.Contains(signature, "timestamptz") && s.checkFunction(signature, 40**scale) == 0 {
			t.Errorf("%s never gave an answer in %s", signature, zoned.TimeZone)
		}
	}
}

func TestEveryAggregateMatchesPostGIS(t *testing.T) {
	s := callSite{newJudge(t), map[Type][]operand{}}
	var state State
	for _, signature := range slices.Sorted(maps.Keys(aggregates())) {
		aggregate, answered := aggregates()[signature], 0
		for range 50 * *scale {
			name, types := s.declared(signature)
			typ, argument := Int4, "*"
			if len(types) > 0 {
				typ, argument = types[0], "x::"+sqlName(types[0])
			}
			state.Reset()
			var err error
			var rows [][]byte
			for range s.random.IntN(6) {
				o := s.operand(signature, 0, typ)
				err = errors.Join(err, aggregate.Add(s.Context, &state, o.Value))
				if o.text == nil {
					rows = append(rows, []byte("NULL"))
				} else {
					rows = append(rows, appendQuotedItem(nil, o.text))
				}
			}
			v, finishErr := aggregate.Finish(s.Context, &state)
			// The order may only decide which of equal values is kept. Here it is the first;
			// the server keeps the last, except of bpchar.
			if typ != Bpchar {
				slices.Reverse(rows)
			}
			list := fmt.Appendf(nil, "{%s}", bytes.Join(rows, []byte(",")))
			want := s.ask(aggregate.Result, fmt.Sprintf("%s(%s) FROM unnest($1::text[]) x", name, argument), 0, list)
			if s.agrees(fmt.Sprintf("%s of %s", signature, list), v, errors.Join(err, finishErr), want) {
				answered++
			}
		}
		if answered == 0 {
			t.Errorf("%s never gave an answer", signature)
		}
	}
}

func TestKeysGroupAsPostGISDoes(t *testing.T) {
	j := newJudge(t)
	for typ := Bool; typ <= Geography; typ++ {
		if !typ.Comparable() && typ < Geometry {
			continue
		}
		keys := map[string]bool{}
		var rows [][]byte
		for _, o := range j.operands(typ, 150) {
			key, err := AppendKey(nil, o.Value)
			if err != nil {
				t.Fatalf("%s %q: %v", typ, o.text, err)
			}
			keys[string(key)], rows = true, append(rows, appendQuotedItem(nil, o.text))
		}
		want := j.ask(Int8, "count(DISTINCT x::"+sqlName(typ)+") FROM unnest($1::text[]) x", 0, fmt.Appendf(nil, "{%s}", bytes.Join(rows, []byte(","))))
		if want.err == nil && strconv.Itoa(len(keys)) != string(want.text) {
			t.Errorf("%s has %d keys, want %s", typ, len(keys), want.text)
		}
	}
}

func TestTypeModsMatchPostGIS(t *testing.T) {
	j := newJudge(t)
	for typ, cases := range map[Type]string{
		Numeric: "5|8,2|2,2", Varchar: "1|255", Bpchar: "3",
		Geometry: "Point|POINTZ,4326|multipolygonzm,3857|Geometry,0|GEOMETRY,-1", Geography: "Point|GEOMETRY,-1|LineStringM,4326",
	} {
		for modifiers := range strings.SplitSeq(cases, "|") {
			described, err := j.conn.Prepare(t.Context(), "", fmt.Sprintf("SELECT NULL::%s(%s)", typ, modifiers), nil)
			if err != nil {
				t.Fatal(err)
			}
			if got, err := TypeMod(typ, strings.Split(modifiers, ",")); err != nil || got != described.Fields[0].TypeModifier {
				t.Errorf("%s(%s) = %d, %v; want %d", typ, modifiers, got, err, described.Fields[0].TypeModifier)
			}
		}
	}
}

func signatures() []string { return slices.Sorted(maps.Keys(functions())) }
