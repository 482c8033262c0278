package migrations

import (
	"context"
	"errors"
)

// ErrSchemaTooNew means that a later pgnear has upgraded the database.
var ErrSchemaTooNew = errors.New("schema pgnear is newer than this program")

// Up installs or upgrades schema pgnear and the publication.
func Up(ctx context.Context, url string) error { return errors.ErrUnsupported }
