package scalar

import "errors"

// The reasons for which a statement is left to PostGIS. Every error of this
// package is one of them.
var (
	// ErrUnsure: the result lies within rounding of a threshold, or depends on
	// something that only the server knows, such as the order of its scan.
	ErrUnsure = errors.New("a result is too close to call, or depends on the server's own arithmetic")
	// ErrInput: a constant is malformed, or spelled in a way that is not read here.
	ErrInput = errors.New("a constant is invalid or has an unusual spelling")
	// ErrRange: PostgreSQL would raise an error or a notice for these operands.
	ErrRange = errors.New("an operand is out of range or not allowed")
	// ErrSetting: the session asks for a representation that is not reproduced.
	ErrSetting = errors.New("the session's DateStyle, IntervalStyle, TimeZone or client_encoding is not reproduced for this value")
	// ErrUnsupported: the operation is not implemented for this type or shape.
	ErrUnsupported = errors.New("the operation is not computed for this type, format or shape")
	// ErrTooLarge: the statement's intermediate values exceed [MaxArena].
	ErrTooLarge = errors.New("the statement's intermediate values are too large")
)
