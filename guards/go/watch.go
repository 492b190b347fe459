package guard

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	watchInterval    = 250 * time.Millisecond
	unreachableAfter = 5 * time.Second
)

// These are the reasons why a watch ends. Compare them with [context.Cause], using [errors.Is].
var (
	// ErrRevoked means that the token is no longer accepted. The cause also wraps the [*Denial].
	ErrRevoked = errors.New("guard: the token is not accepted")
	// ErrExpired means that the session or the access token has expired.
	ErrExpired = errors.New("guard: the token has expired")
	// ErrUnreachable means that sessiond has not confirmed the token for 5 seconds. It may still be
	// valid, so let the client reconnect.
	ErrUnreachable = errors.New("guard: sessiond cannot be reached")
	// ErrClosed means that the guard was closed.
	ErrClosed = errors.New("guard: the guard is closed")
	// ErrNotGuarded means that [Watch] was given a context that did not come from the middleware.
	ErrNotGuarded = errors.New("guard: the request did not pass through the middleware")
)

// Watch returns a copy of a request's context that is cancelled, within about a second, when the
// token or cookie that the middleware accepted no longer passes. With nested middleware, it watches
// the requirements of each. [context.Cause] returns the reason.
//
// Call stop when the connection ends. Until then, the watch counts as use of the session.
func Watch(ctx context.Context) (watched context.Context, stop context.CancelFunc) {
	return startWatches(ctx, admissionIn(ctx))
}

// WatchToken is like [Watch], for the value of an Authorization header that did not pass through the
// middleware. It waits for a first check. If that fails, the context is already cancelled.
func (g *Guard) WatchToken(ctx context.Context, authorization string, requirements ...Requirement) (watched context.Context, stop context.CancelFunc) {
	q := tokenQuestion(authorization, queryOf(requirements))
	a := g.checker.ask(ctx, q)
	switch {
	case a.isAccepted():
		return startWatches(ctx, &admission{checker: g.checker, question: q, answer: a})
	case a == guardClosed:
		return cancelled(ctx, ErrClosed)
	case a.isTemporaryFailure:
		return cancelled(ctx, ErrUnreachable)
	}
	return cancelled(ctx, revoked(a))
}

func cancelled(ctx context.Context, cause error) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	cancel(cause)
	return ctx, func() {}
}

func revoked(a *answer) error {
	return fmt.Errorf("%w (%w)", ErrRevoked, a.denial())
}

func startWatches(ctx context.Context, innermost *admission) (context.Context, context.CancelFunc) {
	if innermost == nil {
		return cancelled(ctx, ErrNotGuarded)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	for admitted := innermost; admitted != nil; admitted = admitted.outer {
		w := &watch{
			checker: admitted.checker, question: admitted.question,
			session: admitted.answer.session, acceptedAt: time.Now(),
		}
		go func() { cancel(w.run(ctx)) }()
	}
	return ctx, func() { cancel(nil) }
}

// A watch repeats one check.
type watch struct {
	checker    *checker
	question   question
	session    answerSession // From the last answer that accepted the credential.
	acceptedAt time.Time
	waiting    *pending
}

// run returns the reason why the watch ended. It never blocks on a check, so a token expires on
// time even if sessiond does not respond.
func (w *watch) run(ctx context.Context) (reason error) {
	timer := time.NewTimer(untilNextTick())
	defer timer.Stop()
	defer w.stopWaiting()
	for reason == nil {
		var answered chan struct{}
		if w.waiting != nil {
			answered = w.waiting.done
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-w.checker.lifetime.Done():
			return ErrClosed
		case <-answered:
			reason = w.consider(w.waiting.answer)
			w.stopWaiting()
		case <-timer.C:
			reason = w.tick()
			timer.Reset(untilNextTick())
		}
	}
	return reason
}

// untilNextTick makes all watches check at the same moment, so that they share calls.
func untilNextTick() time.Duration {
	return watchInterval - now().monotonic%watchInterval
}

func (w *watch) tick() error {
	switch {
	case w.hasExpired():
		return ErrExpired
	case time.Since(w.acceptedAt) >= unreachableAfter:
		return ErrUnreachable
	case w.waiting != nil:
		return nil
	}
	var a *answer
	if a, w.waiting = w.checker.begin(w.question, true); a != nil {
		return w.consider(a)
	}
	return nil
}

func (w *watch) consider(a *answer) error {
	switch {
	case a.isAccepted():
		w.session, w.acceptedAt = a.session, time.Now()
		return nil
	case w.hasExpired():
		return ErrExpired
	case a.isTemporaryFailure:
		return nil
	}
	return revoked(a)
}

// hasExpired does not use the call's age, or setting the wall clock back would end every watch.
func (w *watch) hasExpired() bool {
	return w.session.askedAt.elapsed(now()) >= w.session.expiresIn
}

func (w *watch) stopWaiting() {
	if w.waiting != nil {
		w.checker.leave(w.waiting)
		w.waiting = nil
	}
}
