package scalar

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
)

// readableTypes are those whose constants are read here.
func readableTypes() []Type {
	types := []Type{JSON, Geometry, Geography, Box2D, Box3D}
	for t := Bool; t <= Timestamptz; t++ {
		types = append(types, t, t.Array())
	}
	return types
}

// sessionSettings returns StoredSettings and variations of it, each with the types that it affects.
func sessionSettings() map[Settings][]Type {
	everything := append(readableTypes(), Interval, Interval.Array(), JSONB, JSONB.Array(), Opaque, Styled)
	all := map[Settings][]Type{StoredSettings: everything}
	vary := func(change func(*Settings), types ...Type) {
		s := StoredSettings
		change(&s)
		all[s] = append(types, Styled)
	}
	for _, name := range []string{
		"Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "Pacific/Apia",
		"<+05:30>-05:30", "<+00>-00", "GMT+02:00", "Etc/GMT-3", "CET",
	} {
		vary(func(s *Settings) { s.TimeZone = name }, Timestamptz, Timestamptz.Array())
	}
	for _, digits := range []int{1, 0, -3, -15} {
		vary(func(s *Settings) { s.ExtraFloatDigits = digits }, Float4, Float8, Float8.Array(), Box2D)
	}
	for _, style := range []string{"ISO, DMY", "German, DMY"} {
		vary(func(s *Settings) { s.DateStyle = style }, Date, Time, Timestamp, Timestamptz)
	}
	vary(func(s *Settings) { s.IntervalStyle = "iso_8601" }, Interval, Interval.Array())
	vary(func(s *Settings) { s.ByteaOutput = "escape" }, Bytea, Bytea.Array())
	vary(func(s *Settings) { s.ClientEncoding = "LATIN1" }, Text, Text.Array(), Bytea, JSON, JSONB)
	return all
}

func TestInputAndOutputMatchPostGIS(t *testing.T) {
	store := newJudge(t)
	for settings, types := range sessionSettings() {
		j := connectJudge(t, store.url, settings)
		for _, typ := range types {
			read, served := 0, 0
			for range 150 * *scale {
				j.Reset()
				text := sample(j.random, typ)
				if j.checkInput(typ, text) {
					read++
				}
				if stored := store.stored(typ, text); stored != nil && j.checkStored(typ, stored) {
					served++
				}
			}
			passedThrough := typ.Element() == Interval || typ.Element() == JSONB || typ >= Opaque && !typ.IsArray()
			if refused := settings.TimeZone == "CET" || !settings.isoDates() || settings.IntervalStyle != "postgres" ||
				typ == Styled && settings != StoredSettings; !refused && (served < 10 || read < 10 && !passedThrough) {
				t.Errorf("%s under %v: only %d constants were read and %d rows served", typ, settings, read, served)
			}
		}
	}
}

// checkInput reads a text, the server's binary form of it, and that form damaged.
func (j *judge) checkInput(t Type, text string) bool {
	check := func(input []byte, format int16, read func(Type, []byte) (Value, error)) (answer, bool) {
		want := j.ask(t, "$1::"+sqlName(t), format, input)
		v, err := read(t, input)
		if err == nil && t.Element() == Enum {
			v, err = checkMood.Eval(j.Context, []Value{v})
		}
		return want, j.agrees(fmt.Sprintf("%q::%s under %v", input, t, *j.Settings), v, err, want)
	}
	want, answered := check([]byte(text), 0, j.FromText)
	if len(want.binary) > 0 {
		check(want.binary, 1, j.FromBinary)
		want.binary[j.random.IntN(len(want.binary))] ^= 1 << j.random.IntN(8)
		check(want.binary[:len(want.binary)-j.random.IntN(5)/4], 1, j.FromBinary)
	}
	return answered
}

// checkStored sends a row's column in both formats.
func (j *judge) checkStored(t Type, stored []byte) bool {
	if !j.Settings.utf8() && !isASCII(stored) {
		if _, err := j.AppendStored(nil, t, stored, false); err == nil && t != Geometry {
			j.t.Errorf("%q was sent to a client in %s", stored, j.Settings.ClientEncoding)
		}
		return false
	}
	want := j.ask(t, "$1::"+sqlName(t), int16(NewBool(t == Geometry || t == Geography).n), stored)
	if got, err := j.AppendStored(nil, t, stored, true); err == nil && !bytes.Equal(got, want.binary) {
		j.t.Errorf("stored %s %q in binary = %x, want %x", t, stored, got, want.binary)
	}
	got, err := j.AppendStored(nil, t, stored, false)
	if err == nil && !bytes.Equal(got, want.text) {
		j.t.Errorf("stored %s %q under %v = %q, want %q", t, stored, *j.Settings, got, want.text)
	}
	return err == nil
}

func TestZoneWithOtherRulesOnTheServerIsRefused(t *testing.T) {
	// The server's London stands for an outdated Lisbon: they differ only before 1997.
	settings := StoredSettings
	settings.TimeZone = "Europe/London"
	j := connectJudge(t, newJudge(t).url, settings)
	for name, want := range map[string]error{"Europe/London": nil, "Europe/Lisbon": ErrSetting} {
		j.Settings.TimeZone = name
		if _, err := j.AppendStored(nil, Timestamptz, []byte("2024-06-01 12:00:00+00"), false); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", name, err, want)
		}
	}
}

// FuzzInput checks that no input panics, and that what is read can be printed and read again.
func FuzzInput(f *testing.F) {
	types := readableTypes()
	for i := range types {
		f.Add(uint8(i), []byte(`{1.5e3,"2020-01-02 03:04:05+06",NULL}`))
		f.Add(uint8(i), []byte("\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x17\x00\x00\x00\x01\x00\x00\x00\x01\xff\xff\xff\xff"))
	}
	f.Fuzz(func(t *testing.T, which uint8, input []byte) {
		c, typ := &Context{Settings: &StoredSettings}, types[int(which)%len(types)]
		for _, read := range []func(Type, []byte) (Value, error){c.FromText, c.FromBinary} {
			v, err := read(typ, input)
			if err != nil {
				continue
			}
			first, err := c.AppendText(nil, v)
			if err != nil {
				continue
			}
			if again, err := c.FromText(typ, first); err == nil {
				if second, _ := c.AppendText(nil, again); !bytes.Equal(first, second) && typ != Box2D {
					t.Errorf("%s %q prints as %q, then as %q", typ, input, first, second)
				}
			}
		}
	})
}
