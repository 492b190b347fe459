package guard

import (
	"encoding/json"
	"net/http"
	"slices"
	"time"
)

// Every call repeats the cursor, so a huge one would make them all too large.
const maxCursorBytes = 16 << 10

// A reply is a valid response to a call.
type reply struct {
	cursor         string
	lease          lease
	forgetAll      bool
	forgetSessions []string
	forgetUsers    []string
	answers        []*answer
}

// These types use pointers, because encoding/json reads a missing or null field as a zero value.
type (
	replyJSON struct {
		Position *string  `json:"position"`
		LeaseMs  *float64 `json:"leaseMs"`
		Forget   struct {
			All      *bool     `json:"all"`
			Sessions []*string `json:"sessions"`
			Users    []*string `json:"users"`
		} `json:"forget"`
		Answers []answerJSON `json:"answers"`
	}
	answerJSON struct {
		Status  int               `json:"status"`
		Headers map[string]string `json:"headers"`
		Body    json.RawMessage   `json:"body"`
		Session *struct {
			ID          *string  `json:"id"`
			UserID      *string  `json:"userId"`
			KeepMs      *float64 `json:"keepMs"`
			ExpiresInMs *float64 `json:"expiresInMs"`
		} `json:"session"`
	}
)

// parseReply returns nil unless the whole reply is valid, because a proxy may have sent it.
func parseReply(body []byte, questionCount int, sentAt instant) *reply {
	var raw replyJSON
	if json.Unmarshal(body, &raw) != nil ||
		raw.Position == nil || len(quote(*raw.Position)) > maxCursorBytes || raw.LeaseMs == nil ||
		raw.Forget.All == nil || !isIDList(raw.Forget.Sessions) || !isIDList(raw.Forget.Users) ||
		raw.Answers == nil || len(raw.Answers) != questionCount {
		return nil
	}
	r := &reply{
		cursor:         *raw.Position,
		lease:          lease{sentAt: sentAt, length: milliseconds(*raw.LeaseMs)},
		forgetAll:      *raw.Forget.All,
		forgetSessions: idsIn(raw.Forget.Sessions),
		forgetUsers:    idsIn(raw.Forget.Users),
	}
	for _, each := range raw.Answers {
		a := each.parse(sentAt)
		if a == nil {
			return nil
		}
		r.answers = append(r.answers, a)
	}
	shareScopes(r.answers)
	return r
}

// shareScopes keeps one copy of equal lists. Login sessions all have much the same long list, and
// the garbage collector would otherwise scan one for each cached answer.
func shareScopes(answers []*answer) {
	var previous []string
	for _, a := range answers {
		if scopes := &a.identity.Session.Scopes; len(*scopes) > 0 {
			if slices.Equal(*scopes, previous) {
				*scopes = previous
			}
			previous = *scopes
		}
	}
}

func (raw answerJSON) parse(sentAt instant) *answer {
	a := &answer{status: raw.Status}
	if s := raw.Session; s != nil {
		if s.ID == nil || s.UserID == nil || s.KeepMs == nil || s.ExpiresInMs == nil {
			return nil
		}
		a.hasSession = true
		a.session = answerSession{
			id: *s.ID, userID: *s.UserID, askedAt: sentAt,
			keep: milliseconds(*s.KeepMs), expiresIn: milliseconds(*s.ExpiresInMs),
		}
	}
	if a.isAccepted() {
		// A handler must never see an empty user id, which it might use as a key.
		if !a.hasSession || json.Unmarshal(raw.Body, &a.identity) != nil || a.identity.User.ID == "" {
			return nil
		}
		a.identity.body = string(raw.Body)
		return a
	}

	var fields map[string]any
	if a.status < 400 || a.status > 599 || json.Unmarshal(raw.Body, &fields) != nil || fields == nil {
		return nil
	}
	_, isKillSwitch := fields["feature"]
	a.isTemporaryFailure = a.status >= 500 && !isKillSwitch
	a.body = string(raw.Body)
	a.code, _ = fields["code"].(string)
	a.detail, _ = fields["detail"].(string)
	a.headers = make(map[string]string, len(raw.Headers))
	for name, value := range raw.Headers {
		a.headers[http.CanonicalHeaderKey(name)] = value
	}
	return a
}

func isIDList(list []*string) bool {
	return list != nil && !slices.Contains(list, nil)
}

func idsIn(list []*string) []string {
	ids := make([]string, len(list))
	for i, id := range list {
		ids[i] = *id
	}
	return ids
}

// milliseconds stops at about 30 years, because a session can outlast the range of a Duration.
func milliseconds(count float64) time.Duration {
	return time.Duration(min(max(count, 0), 1e12) * float64(time.Millisecond))
}
