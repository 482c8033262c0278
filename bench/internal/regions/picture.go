package regions

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	pictureWidth, pictureHeight = 720, 340
	watchColour, regionColour   = "#c2410c", "#1d4ed8"
)

// writePicture draws the regions that the engine gives a few devices around three
// watches. Its coordinates are the picture's own.
func writePicture(outDir string) error {
	devices := [][2]float64{{160, 150}, {108, 232}, {40, 62}, {345, 110}, {330, 272}, {590, 195}, {500, 300}, {672, 50}}
	e := engine.New(engine.Config{Oracle: noOracle{}})
	set := e.NewSet(cmp.Compare[string])
	set.Track(engine.Tracking{ProbeTimeout: time.Minute})
	for i, d := range devices {
		set.Upsert(strconv.Itoa(i), spatial.AppendPoint(nil, d[0], d[1], 0), nil)
	}
	fence, err := spatial.AppendFromWKT(nil, []byte("POLYGON((290 60,420 45,440 150,360 190,295 150,290 60))"))
	if err != nil {
		return err
	}
	for _, spec := range []engine.Spec{
		{Kind: engine.KNN, Shape: spatial.AppendPoint(nil, 145, 165, 0), K: 2, Ordered: true},
		{Kind: engine.Range, Shape: fence},
		{Kind: engine.Within, Shape: spatial.AppendPoint(nil, 580, 180, 0), Radius: 75},
	} {
		spec.Set = set
		w, err := e.AddWatch(spec, nil)
		if err != nil {
			return err
		}
		w.Start()
	}

	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13">
<title>Eight devices, their safe regions and three watches</title>
<rect width="100%%" height="100%%" fill="#fff"/>
<g fill="%[3]s" fill-opacity=".07" stroke="%[3]s" stroke-opacity=".6">
`, pictureWidth, pictureHeight, regionColour)
	for _, region := range e.Flush(time.Unix(1, 0)).Regions {
		r := region.Rect
		x, y := max(r.MinX, -1), max(r.MinY, -1)
		fmt.Fprintf(&svg, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f"/>`+"\n", x, y, min(r.MaxX, pictureWidth+1)-x, min(r.MaxY, pictureHeight+1)-y)
	}
	fmt.Fprintf(&svg, `</g>
<g fill="none" stroke="%[1]s" stroke-width="2">
<path d="M139 159l12 12m0-12l-12 12"/><path d="M290 60L420 45L440 150L360 190L295 150Z"/><circle cx="580" cy="180" r="75"/>
</g>
<g fill="%[1]s" text-anchor="middle">
<text x="145" y="122">2 nearest</text><text x="352" y="40">range</text><text x="580" y="124">within</text>
</g>
<g fill="%[2]s">
`, watchColour, regionColour)
	for _, d := range devices {
		fmt.Fprintf(&svg, `<circle cx="%g" cy="%g" r="4"/>`+"\n", d[0], d[1])
	}
	svg.WriteString("</g>\n</svg>\n")
	return os.WriteFile(filepath.Join(outDir, "safe-regions.svg"), svg.Bytes(), 0o644)
}
