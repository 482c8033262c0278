package report

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// Series is one named value for each label of a chart. NaN leaves a gap.
type Series struct {
	Name   string
	Values []float64
}

// Chart is the data of a bar or line chart.
type Chart struct {
	Title  string
	Unit   string   // what the values measure
	Axis   string   // what the labels are; line charts only
	Labels []string // the groups of bars, or the evenly spaced points of lines
	Series []Series
	Log    bool // values on a logarithmic scale
}

const (
	chartWidth = 760.0
	plotTop    = 84.0
)

// palette stays distinct under the common kinds of colour blindness.
var palette = []string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#777777"}

// WriteBars writes grouped horizontal bars to the SVG file dir/name.
func (c *Chart) WriteBars(dir, name string) error {
	const left, right, barHeight, gap = 170.0, 70.0, 16.0, 14.0
	groupHeight := barHeight*float64(len(c.Series)) + gap
	bottom := plotTop + groupHeight*float64(len(c.Labels))
	svg, scale := c.begin(bottom+30), c.scale()
	x := func(v float64) float64 { return left + scale.share(v)*(chartWidth-left-right) }
	for _, tick := range scale.ticks {
		svg.rule(x(tick), plotTop-6, x(tick), bottom)
		svg.text(x(tick), bottom+16, "middle", Number(tick))
	}
	for i, label := range c.Labels {
		top := plotTop + groupHeight*float64(i)
		svg.text(left-8, top+(groupHeight-gap)/2+4, "end", label)
		for j, series := range c.Series {
			if v, ok := c.value(series, i); ok {
				y := top + barHeight*float64(j)
				svg.box(left, y, x(v)-left, barHeight-2, j)
				svg.text(x(v)+5, y+barHeight-5, "start", Number(v))
			}
		}
	}
	return writeFile(dir, name, svg.String()+"</svg>\n")
}

// WriteLines writes one line for each series to the SVG file dir/name.
func (c *Chart) WriteLines(dir, name string) error {
	const left, right, bottom = 80.0, 30.0, 350.0
	svg, scale := c.begin(bottom+50), c.scale()
	x := func(i int) float64 { return left + (float64(i)+0.5)/float64(len(c.Labels))*(chartWidth-left-right) }
	y := func(v float64) float64 { return bottom - scale.share(v)*(bottom-plotTop) }
	for _, tick := range scale.ticks {
		svg.rule(left, y(tick), chartWidth-right, y(tick))
		svg.text(left-8, y(tick)+4, "end", Number(tick))
	}
	for i, label := range c.Labels {
		svg.text(x(i), bottom+18, "middle", label)
	}
	svg.text((left+chartWidth-right)/2, bottom+38, "middle", c.Axis)
	for j, series := range c.Series {
		var points []string
		for i := range c.Labels {
			if v, ok := c.value(series, i); ok {
				points = append(points, fmt.Sprintf("%.1f,%.1f", x(i), y(v)))
				svg.box(x(i)-3, y(v)-3, 6, 6, j)
			}
		}
		fmt.Fprintf(svg, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`+"\n",
			strings.Join(points, " "), palette[j%len(palette)])
	}
	return writeFile(dir, name, svg.String()+"</svg>\n")
}

// value returns a series' i-th value, if it can be drawn.
func (c *Chart) value(s Series, i int) (float64, bool) {
	if i >= len(s.Values) {
		return 0, false
	}
	v := s.Values[i]
	return v, !math.IsInf(v, 0) && (v > 0 || v == 0 && !c.Log)
}

// scale places values between the first and the last of its ticks.
type scale struct {
	ticks []float64
	log   bool
}

func (c *Chart) scale() scale {
	least, most := math.Inf(1), 0.0
	for _, series := range c.Series {
		for i := range c.Labels {
			if v, ok := c.value(series, i); ok {
				least, most = min(least, v), max(most, v)
			}
		}
	}
	if most == 0 {
		least, most = 1, 1
	}
	s := scale{log: c.Log}
	if c.Log {
		for e := math.Ceil(math.Log10(least)) - 1; e <= math.Ceil(math.Log10(most)); e++ {
			s.ticks = append(s.ticks, math.Pow(10, e))
		}
		return s
	}
	step := math.Pow(10, math.Floor(math.Log10(most))-1)
	for _, factor := range []float64{2, 2.5, 2, 2} {
		if most/step > 6 {
			step *= factor
		}
	}
	for i := 0.0; (i-1)*step < most; i++ {
		s.ticks = append(s.ticks, i*step)
	}
	return s
}

func (s scale) share(v float64) float64 {
	first, last := s.ticks[0], s.ticks[len(s.ticks)-1]
	if s.log {
		return math.Log(v/first) / math.Log(last/first)
	}
	return v / last
}

type canvas struct{ strings.Builder }

// begin draws the title and legend, on white so that dark pages show it too.
func (c *Chart) begin(height float64) *canvas {
	svg := &canvas{}
	fmt.Fprintf(svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]g %[2]g" width="%[1]g" role="img" font-family="sans-serif" font-size="12" fill="#222">
<title>%[3]s</title>
<rect width="%[1]g" height="%[2]g" fill="#fff"/>
<text x="16" y="24" font-size="16" font-weight="bold">%[3]s</text>
`, chartWidth, height, html.EscapeString(c.Title))
	unit := c.Unit
	if c.Log {
		unit += " (logarithmic scale)"
	}
	svg.text(16, 42, "start", unit)
	x := 16.0
	for j, series := range c.Series {
		svg.box(x, 54, 12, 12, j)
		svg.text(x+17, 64, "start", series.Name)
		x += 36 + 6.5*float64(len(series.Name))
	}
	return svg
}

func (c *canvas) text(x, y float64, anchor, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
}

func (c *canvas) rule(x1, y1, x2, y2 float64) {
	fmt.Fprintf(c, `<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" stroke="#ddd"/>`+"\n", x1, y1, x2, y2)
}

func (c *canvas) box(x, y, width, height float64, series int) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n",
		x, y, width, height, palette[series%len(palette)])
}
