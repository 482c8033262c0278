package scalar

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"unicode/utf8"
)

// maxLikeSteps bounds the backtracking of one LIKE.
const maxLikeSteps = 1 << 22

// like matches text against a pattern whose escape character is the backslash.
func like(text, pattern []byte) (bool, error) {
	// PostgreSQL rejects a dangling escape only if matching gets that far.
	if (len(pattern)-len(bytes.TrimRight(pattern, `\`)))%2 == 1 {
		return false, ErrInput
	}
	t, p := 0, 0
	retryText, retryPattern := 0, -1 // where to resume after the last %
	for steps := 0; t < len(text); steps++ {
		if steps > maxLikeSteps {
			return false, ErrTooLarge
		}
		if p < len(pattern) {
			switch pattern[p] {
			case '%':
				p++
				retryText, retryPattern = t, p
				continue
			case '_':
				t, p = t+runeLength(text[t:]), p+1
				continue
			case '\\':
				p++
			}
			if pattern[p] == text[t] {
				t, p = t+1, p+1
				continue
			}
		}
		if retryPattern < 0 {
			return false, nil
		}
		retryText += runeLength(text[retryText:])
		t, p = retryText, retryPattern
	}
	return len(bytes.TrimLeft(pattern[p:], "%")) == 0, nil
}

func runeLength(text []byte) int {
	_, size := utf8.DecodeRune(text)
	return size
}

// firstRunes returns at most n characters of text.
func firstRunes(text []byte, n int) []byte {
	end := 0
	for ; n > 0 && end < len(text); n-- {
		end += runeLength(text[end:])
	}
	return text[:end]
}

// changeCase shifts the ASCII letters that start at from to those that start at
// to. What a locale does with other letters is left to the server.
func (c *Context) changeCase(text []byte, from, to byte) (Value, error) {
	if !isASCII(text) {
		return Null, ErrUnsupported
	}
	v := c.keep(Text, append(c.arena, text...))
	for i, ch := range v.Bytes() {
		if ch-from < 26 {
			v.Bytes()[i] = ch - from + to
		}
	}
	return v, nil
}

// likeOperator returns LIKE, or ILIKE if it folds case; want is false for NOT.
func likeOperator(fold, want bool) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		operands := [2]Value{args[0], args[1]}
		if fold {
			defer c.Release(c.Mark())
			for i, operand := range operands {
				var err error
				if operands[i], err = c.changeCase(operand.Bytes(), 'A', 'a'); err != nil {
					return Null, err
				}
			}
		}
		matched, err := like(operands[0].Bytes(), operands[1].Bytes())
		return NewBool(matched == want), err
	}
}

// print returns what v's output function does, as a text.
func (c *Context) print(v Value) (Value, error) {
	switch {
	case v.margin != 0:
		return Null, ErrUnsure
	case v.typ >= Text && v.typ <= Name:
		return NewText(v.Bytes()), nil
	}
	arena, err := c.AppendText(c.arena, v)
	return c.keep(Text, arena), err
}

// castToText differs from print where pg_cast names a function.
func (c *Context) castToText(v Value) (Value, error) {
	switch v.typ {
	case Bool:
		return c.keep(Text, append(c.arena, [...]string{"false", "true"}[v.n]...)), nil
	case Bpchar:
		return NewText(trimPadding(v.Bytes())), nil
	}
	return c.print(v)
}

// ViaText returns the cast that prints a value and reads the text as a to, which
// is what PostgreSQL does to and from string types when pg_cast names no function.
func ViaText(to Type) *Func {
	return &Func{Result: to, eval: func(c *Context, args []Value) (Value, error) {
		text, err := c.print(args[0])
		if err != nil || to == Text || to == Varchar {
			return text.Relabel(to), err
		}
		return c.FromText(to, text.Bytes())
	}}
}

// concatenate joins the arguments that are not NULL, each turned into a text.
func concatenate(toText func(*Context, Value) (Value, error)) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		parts := make([][]byte, 0, 8)
		for _, arg := range args {
			if arg.IsNull() {
				continue
			}
			// An array may have been passed as VARIADIC, and an opaque type
			// may have a cast to text of its own.
			if arg.typ.IsArray() || arg.typ == Opaque {
				return Null, ErrUnsupported
			}
			part, err := toText(c, arg)
			if err != nil {
				return Null, err
			}
			parts = append(parts, part.Bytes())
		}
		arena := c.arena
		for _, part := range parts {
			if arena = append(arena, part...); len(arena) > MaxArena {
				return Null, ErrTooLarge
			}
		}
		return c.keep(Text, arena), nil
	}
}

// coerceLength is the cast to varchar(n), or to char(n), which also pads.
func coerceLength(t Type) evalFunc {
	return func(c *Context, args []Value) (Value, error) {
		text, length, explicit := args[0].Bytes(), int(args[1].Int())-typeModHeader, args[2].Bool()
		if length < 0 {
			return args[0].Relabel(t), nil
		}
		kept := firstRunes(text, length)
		if !explicit && len(trimPadding(text)) > len(kept) {
			return Null, ErrRange
		}
		if t == Varchar {
			return ofBytes(t, kept), nil
		}
		arena := append(c.arena, kept...)
		for range length - utf8.RuneCount(kept) {
			arena = append(arena, ' ')
		}
		return c.keep(t, arena), nil
	}
}

func encode(c *Context, args []Value) (Value, error) {
	const bytesPerLine = 57 // 76 characters
	data, arena := args[0].Bytes(), c.arena
	switch {
	case isWord(args[1].Bytes(), "hex"):
		arena = hex.AppendEncode(arena, data)
	case isWord(args[1].Bytes(), "base64"):
		for ; len(data) >= bytesPerLine; data = data[bytesPerLine:] {
			arena = append(base64.StdEncoding.AppendEncode(arena, data[:bytesPerLine]), '\n')
		}
		arena = base64.StdEncoding.AppendEncode(arena, data)
	default:
		return Null, ErrUnsupported
	}
	return c.keep(Text, arena), nil
}

func decode(c *Context, args []Value) (Value, error) {
	var arena []byte
	err := ErrUnsupported
	switch {
	case isWord(args[1].Bytes(), "hex"):
		arena, err = hex.AppendDecode(c.arena, args[0].Bytes())
	case isWord(args[1].Bytes(), "base64"):
		arena, err = base64.StdEncoding.AppendDecode(c.arena, args[0].Bytes())
	}
	if err != nil {
		return Null, ErrInput
	}
	return c.keep(Bytea, arena), nil
}

func (r registry) addText() {
	r.addComparisons("text_%s", Text, Text, Compare)
	for _, op := range []string{"eq", "ne"} { // these two alone have no underscore
		r["text"+op+"(text,text)"] = r["text_"+op+"(text,text)"]
		delete(r, "text_"+op+"(text,text)")
	}
	r.addComparisons("bpchar%s", Bpchar, Bpchar, Compare)
	r.addComparisons("name%s", Name, Name, Compare)
	r.addComparisons("name%stext", Name, Text, Compare)
	r.addComparisons("text%sname", Text, Name, Compare)

	for _, t := range []string{"text", "bpchar", "name"} {
		arguments := "(" + t + ",text)"
		r.add(t+"like"+arguments, Bool, likeOperator(false, true)).Collation = Deterministic
		r.add(t+"nlike"+arguments, Bool, likeOperator(false, false)).Collation = Deterministic
		r.add(t+"iclike"+arguments, Bool, likeOperator(true, true)).Collation = Bytewise
		r.add(t+"icnlike"+arguments, Bool, likeOperator(true, false)).Collation = Bytewise
	}
	r.add("starts_with(text,text)", Bool, func(_ *Context, args []Value) (Value, error) {
		return NewBool(bytes.HasPrefix(args[0].Bytes(), args[1].Bytes())), nil
	}).Collation = Deterministic
	r.add("lower(text)", Text, func(c *Context, args []Value) (Value, error) {
		return c.changeCase(args[0].Bytes(), 'A', 'a')
	}).Collation = Bytewise
	r.add("upper(text)", Text, func(c *Context, args []Value) (Value, error) {
		return c.changeCase(args[0].Bytes(), 'a', 'A')
	}).Collation = Bytewise
	r.add("length(text) char_length(text) character_length(text)", Int4, func(_ *Context, args []Value) (Value, error) {
		return NewInt(Int4, int64(utf8.RuneCount(args[0].Bytes()))), nil
	})
	r.add("length(bytea) octet_length(bytea)", Int4, func(_ *Context, args []Value) (Value, error) {
		return NewInt(Int4, int64(len(args[0].Bytes()))), nil
	})

	r.add("textcat(text,text) anytextcat(anynonarray,text) textanycat(text,anynonarray)", Text, concatenate((*Context).castToText))
	r.add("concat(any)", Text, concatenate((*Context).print)).takesNull = true
	r.add("encode(bytea,text)", Text, encode)
	r.add("decode(text,text)", Bytea, decode)

	r.add("text(bool) text(bpchar) text(name) text(geometry)", Text, func(c *Context, args []Value) (Value, error) {
		return c.castToText(args[0])
	})
	r.add("name(text) name(varchar)", Name, ViaText(Name).eval)
	r.add("varchar(varchar,int4,bool)", Varchar, coerceLength(Varchar))
	r.add("bpchar(bpchar,int4,bool)", Bpchar, coerceLength(Bpchar))
}
