package guard

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	ssoCookiePrefix = "sessiond_pass="
	maxCookieValues = 8
	maxCookieLength = 200
)

// ssoCookiesIn returns the different values of the SSO cookie, sorted, up to one more than the
// limit. Request.Cookies would unquote some values and drop others, unlike sessiond.
func ssoCookiesIn(header http.Header) (values []string) {
	for _, rest := range header["Cookie"] {
		for rest != "" && len(values) <= maxCookieValues {
			var pair string
			pair, rest, _ = strings.Cut(rest, ";")
			rest = strings.TrimPrefix(rest, " ")
			if value, found := strings.CutPrefix(pair, ssoCookiePrefix); found && !slices.Contains(values, value) {
				values = append(values, value)
			}
		}
	}
	slices.Sort(values)
	return values
}

func cookieQuestion(value, query string) question {
	if len(value) > maxCookieLength {
		value = ""
	}
	return question{credential{value: value, isCookie: true}, query}
}

// askForCookies checks every value, and returns the one that decides the request.
func (c *checker) askForCookies(ctx context.Context, values []string, query string) (question, *answer) {
	if len(values) > maxCookieValues {
		return question{}, conflictingCookies
	}
	if len(values) == 0 {
		values = []string{""}
	}
	var answers [maxCookieValues]*answer
	var waiting [maxCookieValues]*pending
	for i, value := range values {
		answers[i], waiting[i] = c.begin(cookieQuestion(value, query), false)
	}
	deadline := time.Now().Add(maxWait)
	for i, p := range waiting {
		if p != nil {
			answers[i] = c.wait(ctx, p, deadline)
		}
	}
	chosen := choose(answers[:len(values)])
	if chosen < 0 {
		return question{}, conflictingCookies
	}
	return cookieQuestion(values[chosen], query), answers[chosen]
}

// choose returns the index of the answer to use, or -1 if the answers belong to different users.
// Another host may then have planted one of the cookies, and there is no way to tell which.
func choose(answers []*answer) int {
	if i := slices.IndexFunc(answers, func(a *answer) bool { return a.isTemporaryFailure }); i >= 0 {
		return i
	}
	withSession := slices.IndexFunc(answers, func(a *answer) bool { return a.hasSession })
	for _, a := range answers {
		if a.hasSession && a.session.userID != answers[withSession].session.userID {
			return -1
		}
	}
	if i := slices.IndexFunc(answers, (*answer).isAccepted); i >= 0 {
		return i
	}
	return max(withSession, 0)
}
