// Command device is the smallest useful client of safe regions. It reads one
// position a line from standard input, as "x y", and reports only those that pgnear
// needs:
//
//	gps | go run ./examples/device postgres://app@localhost:6432/fleet taxis 17 4326
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strconv"

	"github.com/jackc/pgx/v5"
)

type position struct{ x, y float64 }

type device struct {
	conn       *pgx.Conn
	table, key string
	srid       int

	at, reported *position
	region       []float64 // least x and y, then greatest; nil until there is one
	probed       bool
}

func main() {
	if len(os.Args) != 5 {
		log.Fatal("usage: device URL TABLE KEY SRID")
	}
	srid, err := strconv.Atoi(os.Args[4])
	if err == nil {
		err = run(context.Background(), os.Args[1], &device{table: os.Args[2], key: os.Args[3], srid: srid})
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, url string, d *device) (err error) {
	if d.conn, err = pgx.Connect(ctx, url); err != nil {
		return err
	}
	wakeUps, err := listen(ctx, url)
	if err != nil {
		return err
	}
	fixes := readPositions()
	for err = d.refresh(ctx); err == nil; {
		select {
		case fix, ok := <-fixes:
			if !ok {
				return nil
			}
			d.at = &fix
		case err = <-wakeUps:
			if err == nil {
				err = d.refresh(ctx)
			}
		}
		if err == nil && d.mustReport() {
			err = d.report(ctx)
		}
	}
	return err
}

// mustReport is the whole rule. A position that has been reported is not repeated
// while its region is on the way.
func (d *device) mustReport() bool {
	if d.at == nil {
		return false
	}
	r, p := d.region, *d.at
	inside := r != nil && r[0] <= p.x && p.x <= r[2] && r[1] <= p.y && p.y <= r[3]
	return d.probed || !inside && (d.reported == nil || p != *d.reported)
}

func (d *device) report(ctx context.Context) error {
	_, err := d.conn.Exec(ctx, "SELECT pgnear.report($1::text::regclass, $2, ST_SetSRID(ST_Point($3, $4), $5))",
		d.table, d.key, d.at.x, d.at.y, d.srid)
	if err == nil {
		d.reported, d.probed = d.at, false
		fmt.Println("reported", d.at.x, d.at.y)
	}
	return err
}

func (d *device) refresh(ctx context.Context) error {
	return d.conn.QueryRow(ctx, `
		SELECT CASE WHEN r IS NOT NULL THEN ARRAY[ST_XMin(r), ST_YMin(r), ST_XMax(r), ST_YMax(r)] END,
		       $2 IN (SELECT key FROM pgnear.probes($1::text::regclass))
		FROM pgnear.safe_region($1::text::regclass, $2) r`, d.table, d.key).Scan(&d.region, &d.probed)
}

// listen sends nil for each wake-up, and an error when the connection is lost.
func listen(ctx context.Context, url string) (<-chan error, error) {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	if _, err := conn.Exec(ctx, "LISTEN pgnear_regions; LISTEN pgnear_probes"); err != nil {
		return nil, err
	}
	wakeUps := make(chan error)
	go func() {
		for err == nil {
			_, err = conn.WaitForNotification(ctx)
			wakeUps <- err
		}
	}()
	return wakeUps, nil
}

func readPositions() <-chan position {
	fixes := make(chan position)
	go func() {
		defer close(fixes)
		for {
			var p position
			if _, err := fmt.Scan(&p.x, &p.y); err != nil {
				return
			}
			fixes <- p
		}
	}()
	return fixes
}
