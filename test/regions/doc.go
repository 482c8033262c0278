// Package regions tests safe regions through the whole stack, with simulated
// devices that use only the SQL functions.
package regions
