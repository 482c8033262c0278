package scalar

import (
	"regexp"
	"sort"
	"strconv"
	"sync"
	"time"
	_ "time/tzdata" // a container may have no zone files
)

// Named zones are followed only from 1980 to 2099. Builds of the tz database
// disagree about earlier history, where offsets also have seconds.
const (
	firstZonedYear = 1980
	lastZonedYear  = 2099
)

var (
	// fixedZone matches UTC's names and POSIX zones without daylight saving, such
	// as GMT-2 and the <+05:30>-05:30 that SET TIME ZONE INTERVAL gives.
	fixedZone = regexp.MustCompile(`^(?:(?:Etc/)?(?:UTC|GMT)|(?:(?:Etc/)?GMT|UTC|<[-+0-9:]+>)([-+]?)(1[0-5]|0?[0-9])(?::([0-5][0-9]))?)$`)
	namedZone = regexp.MustCompile(`^(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada)(?:/[A-Za-z_-]+){1,2}$`)

	// loadedZones maps names to *time.Location. It holds only zones that exist.
	loadedZones sync.Map
)

// zone is a session's TimeZone, understood or not.
type zone struct {
	name     string
	known    bool
	offset   int64          // microseconds east of Greenwich, if location is nil
	location *time.Location // the rules of a named zone
	agreed   bool           // the server has the same rules; asked once in each run
}

// ZoneJudge vouches for named time zones. Governments change their rules, so the
// server's copy of the tz database may be older or newer than the one here.
type ZoneJudge interface {
	// ZoneAgrees reports whether the server has answered [ZoneProbe] with true.
	ZoneAgrees(name string) bool
}

// ZoneProbeSQL gives one boolean, in a session whose TimeZone is the one probed.
const ZoneProbeSQL = `SELECT pg_catalog.bool_and(pg_catalog.float8eq(pg_catalog.date_part('timezone', pg_catalog.to_timestamp(instant)), east))
FROM ROWS FROM (pg_catalog.unnest($1::pg_catalog.float8[]), pg_catalog.unnest($2::pg_catalog.float8[])) AS probe (instant, east)`

// ZoneProbe returns the text parameters of [ZoneProbeSQL] for a zone that a
// [ZoneJudge] was asked about: its offset in every week, and on both sides of
// every change.
func ZoneProbe(name string) [][]byte {
	const week = 7 * secondsPerDay
	location := loadZone(name).location
	offsetAt := func(instant int64) int64 {
		_, seconds := time.Unix(instant, 0).In(location).Zone()
		return int64(seconds)
	}
	var instants, offsets []byte
	add := func(instant int64) {
		instants = strconv.AppendInt(append(instants, ','), instant, 10)
		offsets = strconv.AppendInt(append(offsets, ','), offsetAt(instant), 10)
	}
	end := time.Date(lastZonedYear+1, 1, 1, 0, 0, 0, 0, time.UTC).Unix()
	for instant := time.Date(firstZonedYear, 1, 1, 0, 0, 0, 0, time.UTC).Unix(); instant < end; instant += week {
		add(instant)
		if before := offsetAt(instant); offsetAt(instant+week) != before {
			change := instant + int64(sort.Search(week, func(i int) bool { return offsetAt(instant+int64(i)) != before }))
			add(change - 1)
			add(change)
		}
	}
	instants[0], offsets[0] = '{', '{'
	return [][]byte{append(instants, '}'), append(offsets, '}')}
}

func loadZone(name string) zone {
	z := zone{name: name}
	if m := fixedZone.FindStringSubmatch(name); m != nil {
		// A part that is absent reads as 0.
		hours, _ := strconv.ParseInt(m[2], 10, 64)
		minutes, _ := strconv.ParseInt(m[3], 10, 64)
		z.known, z.offset = true, (hours*60+minutes)*60*microsPerSec
		if m[1] != "-" { // POSIX counts westward
			z.offset = -z.offset
		}
		return z
	}
	if loaded, ok := loadedZones.Load(name); ok {
		z.location, z.known = loaded.(*time.Location)
	} else if namedZone.MatchString(name) {
		if location, err := time.LoadLocation(name); err == nil {
			loadedZones.Store(name, location)
			z.location, z.known = location, true
		}
	}
	return z
}

// offsetAt returns the session's offset from UTC at an instant, in microseconds.
func (c *Context) offsetAt(instant int64) (int64, error) {
	if c.Settings.utc() {
		return 0, nil
	}
	if c.zone.name != c.Settings.TimeZone {
		c.zone = loadZone(c.Settings.TimeZone)
	}
	if !c.zone.known {
		return 0, ErrSetting
	}
	if c.zone.location == nil {
		return c.zone.offset, nil
	}
	if !c.zone.agreed && (c.Zones == nil || !c.Zones.ZoneAgrees(c.zone.name)) {
		return 0, ErrSetting
	}
	c.zone.agreed = true
	t := civil(instant)
	_, seconds := t.In(c.zone.location).Zone()
	if year := t.Year(); year < firstZonedYear || year > lastZonedYear || seconds%60 != 0 {
		return 0, ErrSetting
	}
	return int64(seconds) * microsPerSec, nil
}

// offsetOfLocal returns the offset in force at a local time. A time that a change
// of the clocks skips or repeats is left to the server.
func (c *Context) offsetOfLocal(local int64) (int64, error) {
	found := make([]int64, 0, 2)
	for _, nearby := range [...]int64{local - microsPerDay, local + microsPerDay} {
		guess, err := c.offsetAt(nearby)
		if err != nil {
			return 0, err
		}
		if actual, err := c.offsetAt(local - guess); err == nil && actual == guess {
			found = append(found, guess)
		}
	}
	if len(found) == 0 || found[0] != found[len(found)-1] {
		return 0, ErrUnsure
	}
	return found[0], nil
}
