package guard

import "time"

var startedAt = time.Now()

// readClocks returns two plain numbers, because subtracting one time.Time from another uses only
// the monotonic clock. The conformance backend replaces this file, so keep all logic out of it.
func readClocks() (monotonic, wall time.Duration) {
	t := time.Now()
	return t.Sub(startedAt), time.Duration(t.UnixNano())
}
