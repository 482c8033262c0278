package scalar

import (
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func pickField(r *rand.Rand, choices string) string { return pick(r, strings.Split(choices, "|")...) }

func repeat(r *rand.Rand, most int, separator string, part func() string) string {
	parts := make([]string, r.IntN(most+1))
	for i := range parts {
		parts[i] = part()
	}
	return strings.Join(parts, separator)
}

func digits(r *rand.Rand, most int) string {
	return repeat(r, most, "", func() string { return pickField(r, "0|0|1|2|4|5|5|7|9|9") })
}

// sample returns input for a type: mostly valid, often at an edge.
func sample(r *rand.Rand, t Type) string {
	if t.IsArray() {
		return "{" + repeat(r, 4, pick(r, ",", " , "), func() string {
			item := sample(r, t.Element())
			return pick(r, "NULL", item, string(appendQuotedItem(nil, []byte(item))), string(appendQuotedItem(nil, []byte(item))))
		}) + "}"
	}
	switch t {
	case Bool:
		return pickField(r, "t|f|TRUE|false| yes|off|1|0|o|tr|2|")
	case Int2, Int4, Int8:
		return pick(r, strconv.Itoa(r.IntN(12)-2), strconv.Itoa(r.IntN(12)-2), strconv.FormatInt(int64(r.Uint64())>>r.IntN(64), 10),
			pickField(r, "32767|-32768|2147483647|-2147483648|9223372036854775807|-9223372036854775808|9223372036854775808|4326|4326|3857| +7 |1.0|-|1_0"))
	case Float4, Float8:
		return pick(r, strconv.Itoa(r.IntN(9)-1), fmt.Sprint(float64(r.IntN(40)-10)/4), fmt.Sprint(r.NormFloat64()*math.Pow10(r.IntN(30)-9)),
			fmt.Sprint(math.Float64frombits(r.Uint64())), sample(r, Numeric),
			pickField(r, "NaN|-inf|Infinity|-0|1e-4|1e15|1e6|1e23|1e308|5e-324|1e-400|3.4e38|1e-39|0x10|33554448|9007199254740993|1e|."))
	case Numeric:
		return pick(r, strconv.Itoa(r.IntN(9)-1), pickField(r, "|-")+digits(r, 5)+"."+digits(r, 5), pickField(r, "|-")+digits(r, 5)+"."+digits(r, 5),
			pickField(r, "|-")+digits(r, 24)+"."+digits(r, 24), digits(r, 19)+"e"+strconv.Itoa(r.IntN(50)-30),
			pickField(r, "NaN|Infinity|-infinity|-0.00|0e5|9223372036854775807|-9223372036854775808|0.5|-2.5|99.995|1.48e+06|1e|1 e2"))
	case Text, Varchar, Bpchar, Name:
		return repeat(r, pick(r, 2, 2, 5, 70), "", func() string { return pickField(r, `a|a|B|é|字| |%|%|_|\|"|,|null`) })
	case Bytea:
		return pick(r, `\x`+repeat(r, pick(r, 2, 57, 130), "", func() string { return pickField(r, "00|5c|7F|41|ff|20") }),
			`\x`+strings.Repeat("ab", 57), pickField(r, `plain|\x0|\xzz|a\\b|\001|\X00`))
	case UUID:
		return pickField(r, "a0eebc99|00000000|FFFFFFFF|a0e") + pickField(r, "-9c0b-4ef8-bb6d-6bb9bd380a11|9c0b4ef8bb6d6bb9bd380a12|-9c0b-4ef8-bb6d-6bb9bd380a1")
	case Enum:
		return pickField(r, "sad|ok|very happy|NULL|other")
	case Date, Time, Timestamp, Timestamptz:
		return sampleDateTime(r, t)
	case Interval:
		return fmt.Sprintf("%d months %d days %d microseconds", pick(r, 0, 1, r.IntN(60)-30), pick(r, 0, 1, -1, r.IntN(900)), pick(r, 0, r.Int64N(1e12)-5e11))
	case JSON, JSONB:
		return pickField(r, `{"b": 1,  "a": [true, null]}|"é"| 1.50 |"\u0000"|{a}|[1,]|01|`)
	case Geometry, Geography:
		return sampleGeometry(r)
	case Box2D:
		return fmt.Sprintf("BOX(%s,%s)", sampleVertex(r), sampleVertex(r))
	case Box3D:
		return fmt.Sprintf("BOX3D(%s, %s)", sampleVertex(r), sampleVertex(r))
	case Spheroid:
		return pick(r, `SPHEROID["WGS 84",6378137.0,298.257223563]`, `SPHEROID["GRS 80",6378137,298.257222101]`)
	case Opaque:
		return "10.0.0.1/8"
	}
	return "[2020-06-01 12:00+02,)"
}

func sampleDateTime(r *rand.Rand, t Type) string {
	clock := fmt.Sprintf("%02d:%02d", pick(r, 0, 1, 2, 2, 3, 23, 24, r.IntN(24)), pick(r, 0, 30, 59)) +
		pickField(r, "||:00|:59|:60|:07.5|:59.999999|:00.000120|:00.1234567|:00.")
	if t == Time {
		return clock
	}
	date := pick(r, fmt.Sprintf("%04d-%02d-%02d", 1960+r.IntN(160), 1+r.IntN(12), 1+r.IntN(31)),
		pickField(r, "2021-03-28|2021-10-31|2021-03-14|2021-11-07|2011-12-30|2000-01-01|1999-12-31|2024-02-29"),
		pickField(r, "0001-01-01|9999-12-31|0000-01-01|2023-02-29|2020-00-10|2020-01-00|infinity|-infinity|01/02/2020|epoch|2020-1-2"))
	return date + pick(r, "", "", " "+clock, "T"+clock) + pickField(r, "|||||Z|+00|-08|+05:30| +0200| -03:00|+16| UTC| BC")
}

func sampleVertex(r *rand.Rand) string {
	coordinate := func() any { return pick[any](r, r.IntN(5), r.IntN(5), r.Float64()*5, r.Float64()*-80) }
	return fmt.Sprint(coordinate(), " ", coordinate())
}

func sampleGeometry(r *rand.Rand) string {
	v, first := func() string { return sampleVertex(r) }, sampleVertex(r)
	point := "POINT(" + v() + ")"
	if r.IntN(12) == 0 {
		return strings.ToUpper(hex.EncodeToString(spatial.AppendPoint(nil, r.Float64(), 1, pick[int32](r, 0, 4326))))
	}
	return pick(r, "SRID=4326;", "SRID=4326;", "SRID=4326;", "SRID=4326;", "SRID=4326;", "", "SRID=3857;") + pick(r, point, point, point, point, point,
		"LINESTRING("+v()+","+v()+")", "POLYGON(("+first+","+v()+","+v()+","+first+"))", "MULTIPOINT("+v()+","+v()+")",
		"POLYGON((0 0,4 0,4 4,0 4,0 0),(1 1,2 1,2 2,1 1))", "MULTIPOLYGON(((-50 -50,9 -50,9 9,-50 9,-50 -50)))",
		pickField(r, "POINT EMPTY|POLYGON EMPTY|POINT(1 2 3)|POINTM(1 2 3)|LINESTRING(0 0 1,1 1 2)|POINT(190 100)|POINT(-0 0)|POINT(1e39 0)|"+
			"CIRCULARSTRING(0 0,1 1,2 0)|GEOMETRYCOLLECTION(POINT(1 1),LINESTRING(0 0,2 1))|MULTIPOINT(EMPTY,1 1)|POLYGON((0 0,1 1))"))
}
