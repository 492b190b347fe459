// Package guard checks sessiond tokens and cookies inside a Go backend. It serves checks from
// memory, but still rejects a token from the moment that sessiond acknowledges its revocation.
//
// Create one [Guard] for each process, and wrap your handlers in [Guard.Middleware]. The rules
// that the comments refer to by number are in sessiond's docs/guard-protocol.md.
package guard

import (
	"context"
	"fmt"
	"net/http"
)

// A Guard checks tokens and cookies. It is safe for concurrent use.
type Guard struct {
	checker *checker
}

// New returns a guard, or an error if config is invalid. It does not contact sessiond.
func New(config Config) (*Guard, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	return &Guard{newChecker(config)}, nil
}

// Check checks the value of a caller's Authorization header. It returns within 5 seconds, or as
// soon as ctx is done. The error is always a [*Denial].
func (g *Guard) Check(ctx context.Context, authorization string, requirements ...Requirement) (Identity, error) {
	return g.checker.ask(ctx, tokenQuestion(authorization, queryOf(requirements))).result()
}

// CheckBrowser is like [Guard.Check], but also accepts the SSO cookie. It denies unsafe requests
// from other origins, and its denial may be a redirect to the login page.
func (g *Guard) CheckBrowser(r *http.Request, requirements ...Requirement) (Identity, error) {
	_, a := g.checker.askForBrowser(r, queryOf(requirements), acceptsCookies(requirements))
	return a.result()
}

// Close ends every watch and closes the guard's connections. Waiting and later checks are denied
// with the status 503. It is safe to call more than once.
func (g *Guard) Close() {
	g.checker.close()
}

// Format keeps the cached tokens and the client secret out of formatted output.
func (Guard) Format(f fmt.State, _ rune) {
	fmt.Fprint(f, "guard.Guard")
}
