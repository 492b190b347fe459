package guard

import (
	"encoding/json"
	"net/http"
	"time"
)

// An answer is the result of one question. Many requests share it, so it is never changed.
type answer struct {
	status     int
	hasSession bool // A valid session, even if it does not meet the requirements.
	session    answerSession
	identity   Identity // Set if the status is 200. The fields below are set otherwise.

	headers            map[string]string // With canonical names.
	body, code, detail string
	isTemporaryFailure bool
	cause              error
}

type answerSession struct {
	askedAt         instant // Both durations count from here.
	keep, expiresIn time.Duration
	id, userID      string
}

var (
	unreachable      = unavailable("sessiond or its database cannot be reached.", nil)
	wrongCredentials = unavailable("sessiond refused this service's client credentials.", nil)
	overloaded       = unavailable("Too many checks are waiting for sessiond.", nil)
	guardClosed      = unavailable("This service is shutting down.", ErrClosed)

	crossOrigin        = forbidden("This request came from another origin.")
	conflictingCookies = forbidden("This browser sent conflicting login cookies. Clear its cookies for this site, and log in again.")
)

func unavailable(detail string, cause error) *answer {
	a := ownAnswer(http.StatusServiceUnavailable, "SERVICE_UNAVAILABLE_ERROR", "Service Unavailable", detail)
	a.headers = map[string]string{"Retry-After": "1"}
	a.isTemporaryFailure, a.cause = true, cause
	return a
}

func forbidden(detail string) *answer {
	a := ownAnswer(http.StatusForbidden, "INSUFFICIENT_PERMISSIONS_ERROR", "Insufficient Permissions", detail)
	a.headers = map[string]string{"Www-Authenticate": `Bearer realm="sessiond", error="insufficient_scope"`}
	return a
}

func ownAnswer(status int, code, message, detail string) *answer {
	body, _ := json.Marshal(map[string]string{"code": code, "message": message, "detail": detail})
	return &answer{status: status, body: string(body), code: code, detail: detail}
}

func (a *answer) isAccepted() bool { return a.status == http.StatusOK }

// result returns copies, so that no caller can change what another gets.
func (a *answer) result() (Identity, error) {
	if a.isAccepted() {
		return a.identity.clone(), nil
	}
	return Identity{}, a.denial()
}

func (a *answer) denial() *Denial {
	header := make(http.Header, len(a.headers)+2)
	for name, value := range a.headers {
		header.Set(name, value)
	}
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Type", "application/json; charset=utf-8")
	return &Denial{
		Status: a.status, Header: header, Body: json.RawMessage(a.body),
		Code: a.code, Detail: a.detail, cause: a.cause,
	}
}
