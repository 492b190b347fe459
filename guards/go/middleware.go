package guard

import (
	"context"
	"net/http"
)

// An admission records which check let a request in, so that [Watch] can repeat it.
type admission struct {
	checker  *checker
	question question
	answer   *answer
	outer    *admission // From the middleware around this one, if any.
}

type admissionKey struct{}

func admissionIn(ctx context.Context) *admission {
	admitted, _ := ctx.Value(admissionKey{}).(*admission)
	return admitted
}

// Middleware returns middleware that checks each request's Authorization header, and ignores
// cookies. It responds to a denied request itself. The next handler can call [FromContext] and
// [Watch].
func (g *Guard) Middleware(requirements ...Requirement) func(http.Handler) http.Handler {
	query := queryOf(requirements)
	return g.middleware(func(r *http.Request) (question, *answer) {
		return g.checker.askForToken(r, query)
	})
}

// BrowserMiddleware is like [Guard.Middleware], but also accepts the SSO cookie. It redirects a
// browser that has no session to the login page, and denies unsafe requests from other origins.
func (g *Guard) BrowserMiddleware(requirements ...Requirement) func(http.Handler) http.Handler {
	query, withCookies := queryOf(requirements), acceptsCookies(requirements)
	return g.middleware(func(r *http.Request) (question, *answer) {
		return g.checker.askForBrowser(r, query, withCookies)
	})
}

func (g *Guard) middleware(check func(*http.Request) (question, *answer)) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			q, a := check(r)
			if !a.isAccepted() {
				a.denial().ServeHTTP(w, r)
				return
			}
			admitted := &admission{checker: g.checker, question: q, answer: a, outer: admissionIn(r.Context())}
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), admissionKey{}, admitted)))
		})
	}
}

func (c *checker) askForToken(r *http.Request, query string) (question, *answer) {
	q := tokenQuestion(r.Header.Get("Authorization"), query)
	return q, c.ask(r.Context(), q)
}

// FromContext returns the caller of a request that the middleware accepted. For any other context,
// ok is false.
func FromContext(ctx context.Context) (identity Identity, ok bool) {
	if admitted := admissionIn(ctx); admitted != nil {
		return admitted.answer.identity.clone(), true
	}
	return Identity{}, false
}
