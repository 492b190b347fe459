package guard

import (
	"net/url"
	"slices"
	"strings"
)

const maxQueryLength = 4096

// A Requirement is a condition that a token must meet. A check needs all of its requirements.
//
// An empty or unknown name, an empty list and the zero Requirement are never ignored. They make
// the check deny everyone, so an unset environment variable cannot turn a requirement off.
type Requirement struct {
	pair string // An encoded parameter of /api/verify.
}

func newRequirement(key string, values ...string) Requirement {
	return Requirement{key + "=" + url.QueryEscape(strings.Join(values, ","))}
}

// Scopes requires all of these scopes.
func Scopes(names ...string) Requirement { return newRequirement("scope", names...) }

// AnyRole requires at least one of these roles. To require two roles, use it twice.
func AnyRole(names ...string) Requirement { return newRequirement("role", names...) }

// SwitchesOff requires that none of these kill switches is on. GLOBAL is always checked.
func SwitchesOff(names ...string) Requirement { return newRequirement("switch", names...) }

// Staff requires at least one STAFF_ scope.
func Staff() Requirement { return Requirement{"staff=true"} }

// MFA requires that the session was authenticated with a second factor, which the user still has.
func MFA() Requirement { return Requirement{"mfa=true"} }

// Audience requires an OAuth access token for this resource URI or client id. Without it, no
// access token is accepted.
func Audience(audience string) Requirement { return newRequirement("audience", audience) }

// AllowSessions makes a check with an [Audience] accept sessiond's own tokens and cookies too.
func AllowSessions() Requirement { return Requirement{"sessions=true"} }

// queryOf replaces what it cannot send with an unknown key, for which sessiond returns a 400.
func queryOf(requirements []Requirement) string {
	pairs := make([]string, 0, 8)
	for _, each := range requirements {
		if each.pair == "" {
			return "zero_requirement=true"
		}
		pairs = append(pairs, each.pair)
	}
	if query := strings.Join(pairs, "&"); len(query) <= maxQueryLength {
		return query
	}
	return "requirements_too_long=true"
}

// acceptsCookies is false if only access tokens can pass. A redirect to log in would then loop.
func acceptsCookies(requirements []Requirement) bool {
	isAudience := func(r Requirement) bool { return strings.HasPrefix(r.pair, "audience=") }
	return !slices.ContainsFunc(requirements, isAudience) || slices.Contains(requirements, AllowSessions())
}
