package replication

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Snapshot is a value of pg_current_snapshot(). The zero Snapshot sees nothing.
type Snapshot struct {
	Xmin, Xmax uint64
	Running    []uint64 // ascending, from Xmin up to Xmax
}

// ParseSnapshot reads the text form, "xmin:xmax:xip,xip,...".
func ParseSnapshot(text string) (Snapshot, error) {
	fields := strings.FieldsFunc(text, func(r rune) bool { return r == ':' || r == ',' })
	if len(fields) < 2 {
		return Snapshot{}, fmt.Errorf("malformed snapshot %q", text)
	}
	xids := make([]uint64, len(fields))
	for i, field := range fields {
		var err error
		if xids[i], err = strconv.ParseUint(field, 10, 64); err != nil {
			return Snapshot{}, fmt.Errorf("malformed snapshot %q: %w", text, err)
		}
	}
	return Snapshot{Xmin: xids[0], Xmax: xids[1], Running: xids[2:]}, nil
}

// String returns the text form.
func (s Snapshot) String() string {
	running := make([]string, len(s.Running))
	for i, xid := range s.Running {
		running[i] = strconv.FormatUint(xid, 10)
	}
	return fmt.Sprintf("%d:%d:%s", s.Xmin, s.Xmax, strings.Join(running, ","))
}

// Sees reports whether the snapshot shows the work of a transaction that the
// stream delivered. The stream's ids have 32 bits, so xid is taken to be within
// two billion transactions of the snapshot: do not keep a snapshot for ever.
func (s Snapshot) Sees(xid uint32) bool {
	behind := int32(uint32(s.Xmax) - xid)
	if behind <= 0 || uint64(behind) > s.Xmax {
		return false
	}
	return s.finished(s.Xmax - uint64(behind))
}

func (s Snapshot) finished(xid uint64) bool {
	_, running := slices.BinarySearch(s.Running, xid)
	return xid < s.Xmax && !running
}
