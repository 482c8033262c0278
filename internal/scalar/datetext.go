package scalar

import (
	"bytes"
	"encoding/binary"
	"time"
)

// clockScanner reads ISO 8601 fields, which every DateStyle reads alike. After a
// mismatch, failed stays set.
type clockScanner struct {
	rest   []byte
	failed bool
}

func (s *clockScanner) accept(ch byte) bool {
	if len(s.rest) == 0 || s.rest[0] != ch {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *clockScanner) expect(ch byte) { s.failed = !s.accept(ch) || s.failed }

// number reads exactly width digits, which may not exceed limit.
func (s *clockScanner) number(width int, limit int64) (n int64) {
	for range width {
		if len(s.rest) == 0 || !isDigit(s.rest[0]) {
			s.failed = true
			return 0
		}
		n, s.rest = n*10+int64(s.rest[0]-'0'), s.rest[1:]
	}
	s.failed = s.failed || n > limit
	return n
}

// date reads YYYY-MM-DD as days from the epoch.
func (s *clockScanner) date() int64 {
	year := s.number(4, 9999)
	s.expect('-')
	month := s.number(2, 12)
	s.expect('-')
	day := s.number(2, 31)
	t := time.Date(int(year), time.Month(month), int(day), 0, 0, 0, 0, time.UTC)
	s.failed = s.failed || year == 0 || month == 0 || t.Day() != int(day)
	return (t.Unix() - epochUnix) / secondsPerDay
}

// minutes reads :MM[:SS[.ffffff]] as microseconds.
func (s *clockScanner) minutes() int64 {
	s.expect(':')
	micros := s.number(2, 59) * 60 * microsPerSec
	if !s.accept(':') {
		return micros
	}
	micros += s.number(2, 59) * microsPerSec
	if s.accept('.') {
		digits, _ := cutDigits(s.rest)
		width := min(max(len(digits), 1), 6)
		micros += s.number(width, microsPerSec) * powersOfTen[6-width]
	}
	return micros
}

func (s *clockScanner) clock() int64 { return s.number(2, 23)*3600*microsPerSec + s.minutes() }

// offset reads Z, UTC or ±HH[[:]MM], as microseconds east of Greenwich.
func (s *clockScanner) offset() int64 {
	if isWord(s.rest, "Z", "UTC") {
		s.rest = nil
		return 0
	}
	sign := int64(-1)
	if !s.accept('-') {
		sign = 1
		s.expect('+')
	}
	minutes := s.number(2, 15) * 60
	if s.accept(':') || len(s.rest) > 0 {
		minutes += s.number(2, 59)
	}
	return sign * minutes * 60 * microsPerSec
}

func (s *clockScanner) done() bool { return !s.failed && len(s.rest) == 0 }

func (c *Context) parseDateTime(t Type, text []byte) (Value, error) {
	s := clockScanner{rest: text}
	if t == Time {
		if micros := s.clock(); s.done() {
			return NewInt(t, micros), nil
		}
		return Null, ErrInput
	}
	if isWord(text, "infinity", "-infinity") {
		return infinity(t, text[0] == '-'), nil
	}
	local, offset := s.date()*microsPerDay, int64(0)
	if s.accept('T') || len(s.rest) > 1 && isDigit(s.rest[1]) && s.accept(' ') {
		local += s.clock()
	} else if len(s.rest) > 0 && s.rest[0] != ' ' {
		return Null, ErrInput
	}
	hasOffset := len(s.rest) > 0
	if hasOffset {
		s.accept(' ')
		offset = s.offset()
	}
	if !s.done() {
		return Null, ErrInput
	}
	if t == Timestamptz && hasOffset {
		return checkedDateTime(t, local-offset)
	}
	// The other types check an offset and then ignore it.
	return c.convertDateTime(t, NewInt(Timestamp, local))
}

func appendTwoDigits(dst []byte, n int64) []byte { return append(dst, byte('0'+n/10), byte('0'+n%10)) }

func appendClock(dst []byte, micros int64) []byte {
	seconds, fraction := micros/microsPerSec, micros%microsPerSec
	dst = append(appendTwoDigits(dst, seconds/3600), ':')
	dst = append(appendTwoDigits(dst, seconds/60%60), ':')
	dst = appendTwoDigits(dst, seconds%60)
	if fraction == 0 {
		return dst
	}
	dst = appendTwoDigits(append(dst, '.'), fraction/10000)
	return bytes.TrimRight(appendTwoDigits(appendTwoDigits(dst, fraction/100%100), fraction%100), "0")
}

func (c *Context) appendDateTime(dst []byte, v Value) ([]byte, error) {
	switch {
	case v.typ == Time:
		return appendClock(dst, v.Int()), nil
	case v.isInfinite() && v.Int() < 0:
		return append(dst, "-infinity"...), nil
	case v.isInfinite():
		return append(dst, "infinity"...), nil
	case !c.Settings.isoDates():
		return dst, ErrSetting
	}
	local, err := c.convertDateTime(Timestamp, v)
	if err != nil {
		return dst, err
	}
	year, month, day := civil(local.Int()).Date()
	dst = append(appendTwoDigits(appendTwoDigits(dst, int64(year/100)), int64(year%100)), '-')
	dst = appendTwoDigits(append(appendTwoDigits(dst, int64(month)), '-'), int64(day))
	if v.typ == Date {
		return dst, nil
	}
	dst = appendClock(append(dst, ' '), local.Int()-floorDiv(local.Int(), microsPerDay)*microsPerDay)
	if v.typ == Timestamp {
		return dst, nil
	}
	minutes, sign := (local.Int()-v.Int())/(60*microsPerSec), byte('+')
	if minutes < 0 {
		minutes, sign = -minutes, '-'
	}
	dst = appendTwoDigits(append(dst, sign), minutes/60)
	if minutes%60 != 0 {
		dst = appendTwoDigits(append(dst, ':'), minutes%60)
	}
	return dst, nil
}

// appendIntervalBinary converts an interval from IntervalStyle postgres, such as
// "1 year 2 mons -3 days +04:05:06.5".
func appendIntervalBinary(dst, text []byte) ([]byte, error) {
	var months, days, micros int64
	for len(text) > 0 {
		rest, negative := cutSign(text)
		digits, rest := cutDigits(rest)
		count, err := parseInt(Int4, digits)
		if err != nil {
			return dst, ErrUnsupported
		}
		sign := int64(1)
		if negative {
			sign = -1
		}
		s := clockScanner{rest: rest}
		if !s.accept(' ') {
			micros = sign * (count.Int()*3600*microsPerSec + s.minutes())
			if !s.done() {
				return dst, ErrUnsupported
			}
			break
		}
		var unit []byte
		unit, text, _ = bytes.Cut(s.rest, []byte(" "))
		switch string(bytes.TrimSuffix(unit, []byte("s"))) {
		case "year":
			months += 12 * sign * count.Int()
		case "mon":
			months += sign * count.Int()
		case "day":
			days = sign * count.Int()
		default:
			return dst, ErrUnsupported
		}
	}
	dst = binary.BigEndian.AppendUint64(dst, uint64(micros))
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(dst, uint32(days)), uint32(months)), nil
}
