// Package partial tests the whole stack on tables that do not fit in --memory: that answers stay
// right (promises 1 and 3), that the budget holds (promise 6), and that the cache keeps what is used.
// Hit rates are counts, so they do not depend on the machine.
package partial
