package guard

import (
	"math"
	"time"
)

const forever = time.Duration(math.MaxInt64)

// An instant is a reading of two clocks, because each can fail. The monotonic clock stops while the
// machine is suspended, and the wall clock can be set back.
type instant struct {
	monotonic, wall time.Duration
}

func now() instant {
	monotonic, wall := readClocks()
	return instant{monotonic, wall}
}

// elapsed is the time since i, on whichever clock shows more.
func (i instant) elapsed(at instant) time.Duration {
	return max(at.monotonic-i.monotonic, at.wall-i.wall)
}

// age is like elapsed, but trusts neither clock once the wall clock has been set back (rule 2).
func (i instant) age(at instant) time.Duration {
	if at.wall < i.wall {
		return forever
	}
	return i.elapsed(at)
}
