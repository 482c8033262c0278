package demo

import (
	"fmt"
	"io"
)

// Each statement is on one line, so that it can be pasted alone.
const instructions = `
pgnear is running in front of a city of places, zones, streets and moving taxis. Connect to it:

  %s '%s'

Then try a window, a nearest-neighbour search and a join. Each says "pgnear: hit":

  SET pgnear.trace = on;
  SELECT id, name FROM places WHERE geom && ST_MakeEnvelope(2.3495, 48.8467, 2.3505, 48.8473, 4326);
  SELECT id, name, ST_AsText(geom) FROM places ORDER BY geom <-> ST_Point(2.35, 48.847, 4326) LIMIT 5;
  SELECT z.name, count(*) FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom) WHERE p.kind = 'cafe' GROUP BY z.name ORDER BY 2 DESC, 1 LIMIT 5;

Change a row and run them again:

  UPDATE places SET name = 'My Own Cafe', kind = 'cafe', geom = ST_Point(2.35, 48.847, 4326) WHERE id = 1;

Follow the five free taxis nearest to the centre, kept current by a watch:

  SELECT * FROM pgnear.results('nearest_free') \watch 1

The live map: %s

Ctrl-C stops the demo and removes its data.
`

func printInstructions(out io.Writer, psql, proxyURL, statusURL string) {
	fmt.Fprintf(out, instructions, psql, proxyURL, statusURL)
}
