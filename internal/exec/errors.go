package exec

import (
	"errors"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// ErrStopped means that Request.Stop was set during the run.
var ErrStopped = errors.New("the query was stopped")

// ErrDenied means that Request.Yield returned false.
var ErrDenied = errors.New("the query may not run long just now")

func refusal(code, detail string) *plan.Refusal { return &plan.Refusal{Code: code, Detail: detail} }

// errEnoughNeeds ends a run that has found enough lacking values. Run returns those instead.
var errEnoughNeeds = errors.New("values are lacking")

var (
	errRequest    = refusal(plan.CodeValue, "the parameters or formats do not fit the statement")
	errLimitValue = refusal(plan.CodeValue, "LIMIT or OFFSET is negative")
	errManyRows   = refusal(plan.CodeValue, "a subquery used as a value has more than one row")
	errRadius     = refusal(plan.CodeValue, "a radius is negative or not finite")
	errMixedSRID  = refusal(plan.CodeValue, "SRIDs are mixed: give the column's rows and the argument the same SRID")
	errNotLonLat  = refusal(plan.CodeValue, "distances on the earth are served for longitudes and latitudes in range, with SRID 4326")
	errScale      = refusal(plan.CodeValue, "a distance is multiplied or divided by a number that is not positive, or is extreme")

	errIrregularRows = refusal(plan.CodeUnsure, "the spatial column holds a curve, a surface, or a coordinate that is NaN or huge: repair or linearise those rows")
	errIrregularArg  = refusal(plan.CodeUnsure, "a spatial argument is a curve, or has a coordinate that is NaN or huge")
	errEmptyRows     = refusal(plan.CodeUnsure, "PostGIS's answer to @ and ~ on EMPTY rows depends on its plan: use && or ST_Within, or set those rows to NULL")
	errEmptyDistance = refusal(plan.CodeUnsure, "ST_DistanceSpheroid gives -1 for EMPTY: use ST_Distance on geography, or set those rows to NULL")
	errInexactArg    = refusal(plan.CodeUnsure, "a distance on the earth is the argument of a function that only PostGIS computes")
	errCastShapes    = refusal(plan.CodeScan, "a cast to geography uses the index only on a column of points: store these shapes in a geography column")
	errRemoteSetting = refusal(plan.CodeUnsupported, "functions that PostGIS computes for pgnear need client_encoding UTF8")

	errScan       = refusal(plan.CodeScan, "no spatial condition or key narrows a large table, so PostgreSQL's own indexes are faster")
	errFarNearest = refusal(plan.CodeScan, "too few of the nearest rows pass the other conditions: bound the search with ST_DWithin")
	errRescan     = refusal(plan.CodeScan, "a join has neither a spatial condition nor a key that narrows its inner table")
	errWork       = refusal(plan.CodeLimit, "the query visits too many rows: narrow its spatial condition")
	errScratch    = refusal(plan.CodeLimit, "the query sorts or groups too many rows: narrow it, or add a LIMIT")
	errBusy       = refusal(plan.CodeLimit, "other large queries are using the memory for sorts, groups and replies")
	errReply      = refusal(plan.CodeLimit, "the reply is too large: narrow the query, or add a LIMIT")
	errManyCalls  = refusal(plan.CodeLimit, "too many rows need a function that only PostGIS computes: narrow the query")
)

// explain turns an error of package scalar into a refusal that names its subject.
func explain(subject string, err error) *plan.Refusal {
	code := plan.CodeValue
	switch {
	case errors.Is(err, scalar.ErrUnsure):
		code = plan.CodeUnsure
	case errors.Is(err, scalar.ErrUnsupported), errors.Is(err, scalar.ErrSetting):
		code = plan.CodeUnsupported
	case errors.Is(err, scalar.ErrTooLarge):
		code = plan.CodeLimit
	}
	return refusal(code, subject+": "+err.Error())
}
