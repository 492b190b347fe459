package guard

import (
	"cmp"
	"log/slog"
	"sync"
	"time"
)

const logInterval = 10 * time.Second

// A failureLog limits how often failures are logged, because an outage fails every request.
type failureLog struct {
	logger *slog.Logger

	mu         sync.Mutex
	quietUntil map[string]time.Time
}

func newFailureLog(logger *slog.Logger) *failureLog {
	return &failureLog{logger: logger, quietUntil: map[string]time.Time{}}
}

// report logs at most once in logInterval for each subject. Subjects must come from a fixed set.
func (l *failureLog) report(subject, message string, attributes ...any) {
	l.mu.Lock()
	isDue := !time.Now().Before(l.quietUntil[subject])
	if isDue {
		l.quietUntil[subject] = time.Now().Add(logInterval)
	}
	l.mu.Unlock()
	if isDue {
		cmp.Or(l.logger, slog.Default()).Error(message, attributes...)
	}
}
