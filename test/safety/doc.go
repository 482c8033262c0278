// Package safety tests promises 1 to 7 on a whole pgnear: consistency, rights,
// schema changes and faults. Unless a test says otherwise, pgnear's role is no
// superuser. Every answer is compared with the database's own, and each test
// ends by showing that hits come back.
package safety
