// This file replaces the guard's clock.go when the backend is built with -overlay, so the guard
// itself needs no test mode. It adds the route that moves the wall clock.

package guard

import (
	"net/http"
	"sync/atomic"
	"time"
)

var (
	startedAt  = time.Now()
	wallOffset atomic.Int64
)

func readClocks() (monotonic, wall time.Duration) {
	t := time.Now()
	return t.Sub(startedAt), time.Duration(t.UnixNano() + wallOffset.Load())
}

func init() {
	http.HandleFunc("POST /clock", func(w http.ResponseWriter, r *http.Request) {
		step, err := time.ParseDuration(r.URL.Query().Get("ms") + "ms")
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		wallOffset.Add(int64(step))
	})
}
