package guard

import (
	"encoding/json"
	"strings"
)

const (
	maxShortHeader = 480
	maxJWTHeader   = 8199
	invalidHeader  = "invalid"
)

// A credential is the value of an Authorization header or of an SSO cookie.
type credential struct {
	value    string
	isCookie bool
}

// A question asks whether a credential meets the requirements in a query. It is also the cache key.
type question struct {
	credential
	query string
}

func tokenQuestion(authorization, query string) question {
	return question{credential{value: authorization}, query}
}

func (q question) size() int { return len(q.value) + len(q.query) }

// shortened bounds a question's size, so that one caller's header cannot make a whole call fail.
func (q question) shortened() question {
	if len(q.value) > maxShortHeader {
		q.value = collapseSpaces(q.value, maxJWTHeader+1)
	}
	if len(q.value) > maxShortHeader && (len(q.value) > maxJWTHeader || !looksLikeJWT(q.value)) {
		q.value = invalidHeader
	}
	return q
}

// collapseSpaces trims text, and replaces each run of spaces and tabs with one space. It stops once
// it has limit bytes.
func collapseSpaces(text string, limit int) string {
	var out []byte
	afterSpace := false
	for i := 0; i < len(text) && len(out) < limit; i++ {
		if text[i] == ' ' || text[i] == '\t' {
			afterSpace = len(out) > 0
			continue
		}
		if afterSpace {
			out, afterSpace = append(out, ' '), false
		}
		out = append(out, text[i])
	}
	return string(out)
}

func looksLikeJWT(header string) bool {
	if scheme, token, found := strings.Cut(header, " "); found && strings.EqualFold(scheme, "Bearer") {
		header = token
	}
	parts := strings.SplitN(header, ".", 3)
	for _, part := range parts {
		if part == "" || strings.ContainsFunc(part, isNotBase64URL) {
			return false
		}
	}
	return len(parts) == 3
}

func isNotBase64URL(r rune) bool {
	return !('a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '-' || r == '_')
}

// encode returns the question as JSON.
func (q question) encode() string {
	field := ""
	if q.isCookie {
		field = `"pass":` + quote(fromLatin1(q.value)) + ","
	} else if q.value != "" {
		field = `"authorization":` + quote(fromLatin1(q.value)) + ","
	}
	return "{" + field + `"query":` + quote(q.query) + "}"
}

// fromLatin1 reads a header as sessiond would. encoding/json would replace bytes that are not UTF-8.
func fromLatin1(header string) string {
	var text strings.Builder
	text.Grow(len(header))
	for _, b := range []byte(header) {
		text.WriteRune(rune(b))
	}
	return text.String()
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}
