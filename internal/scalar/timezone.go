package scalar

import (
	"regexp"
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
