package guard

import (
	"encoding/json"
	"fmt"
	"net/http"
)

// A Denial is the error of a check that did not accept the caller, and the response to send them.
type Denial struct {
	// Status is one of these:
	//
	//   - 302: a browser must log in first.
	//   - 400: the requirements are invalid.
	//   - 401: the token is missing, invalid or for another audience, or a second factor is required.
	//   - 403: the user is banned or lacks a scope or role, or a browser's request is not trusted.
	//   - 503: a kill switch is on, or the guard has no result. The token may still be valid.
	Status int
	// Header holds the response's headers, such as WWW-Authenticate or Location.
	Header http.Header
	// Body is the response's body.
	Body json.RawMessage
	// Code and Detail are fields of Body. An example of a code is INVALID_SESSION_ERROR.
	Code, Detail string

	cause error
}

// Error describes the denial. It never includes the token.
func (d *Denial) Error() string {
	text := fmt.Sprintf("guard: %d %s", d.Status, d.Code)
	if d.Detail != "" {
		text += ": " + d.Detail
	}
	return text
}

// Unwrap returns the context's error if the caller stopped waiting, [ErrClosed] if the guard was
// closed, and otherwise nil.
func (d *Denial) Unwrap() error { return d.cause }

// ServeHTTP sends the denial, as the middleware does.
func (d *Denial) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	for name, values := range d.Header {
		w.Header()[name] = values
	}
	w.WriteHeader(d.Status)
	w.Write(d.Body)
}
