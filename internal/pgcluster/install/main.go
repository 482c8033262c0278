// Install gets PostgreSQL and PostGIS for the tests, unless the machine has them.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/pgnear/pgnear/internal/pgcluster"
)

func main() {
	if _, err := pgcluster.Install(context.Background(), os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
