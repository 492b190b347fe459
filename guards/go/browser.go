package guard

import (
	"maps"
	"net/http"
	"strings"
)

// askForBrowser applies the rules for browser requests. An answer covers only the session and may
// come from the cache, so they are applied to every request.
func (c *checker) askForBrowser(r *http.Request, query string, withCookies bool) (question, *answer) {
	if !withCookies || r.Header.Get("Authorization") != "" {
		return c.askForToken(r, query)
	}
	q, a := c.askForCookies(r.Context(), ssoCookiesIn(r.Header), query)
	switch {
	case a.isTemporaryFailure:
		return q, a
	case isUnsafe(r) && isCrossOrigin(r, a.hasSession):
		return q, crossOrigin
	case a.headers["Location"] != "":
		return q, askToLogIn(r, *a)
	}
	return q, a
}

func askToLogIn(r *http.Request, a answer) *answer {
	if isNavigation(r) {
		a.status = http.StatusFound
		a.headers = map[string]string{"Location": withReturnURL(a.headers["Location"], r)}
	} else {
		a.headers = maps.Clone(a.headers)
		delete(a.headers, "Location")
	}
	return &a
}

// headerOf joins a repeated header, so that a harmless first value cannot hide a second one.
func headerOf(r *http.Request, canonicalName string) string {
	return strings.Join(r.Header[canonicalName], ", ")
}

func opensWebSocket(r *http.Request) bool {
	return headerOf(r, "Sec-Websocket-Key") != "" ||
		headerOf(r, "Sec-Websocket-Version") != "" ||
		headerOf(r, "Sec-Fetch-Mode") == "websocket" ||
		strings.Contains(strings.ToLower(headerOf(r, "Upgrade")), "websocket")
}

func isUnsafe(r *http.Request) bool {
	isSafeMethod := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
	return !isSafeMethod || opensWebSocket(r)
}

func isCrossOrigin(r *http.Request, hasSession bool) bool {
	origin, site := headerOf(r, "Origin"), headerOf(r, "Sec-Fetch-Site")
	if site != "" && site != "same-origin" && site != "none" {
		return true
	}
	if origin != "" && origin != "null" {
		// If a proxy terminates TLS, the backend sees http while the browser used https.
		own := ownOrigin(r)
		return origin != own && (site == "" || origin != strings.Replace(own, "http:", "https:", 1))
	}
	// A page can send "Origin: null" even to its own origin, so Sec-Fetch-Site decides. If both
	// headers are absent, a proxy may have dropped them.
	return site == "" && (origin == "null" || hasSession)
}

func isNavigation(r *http.Request) bool {
	if opensWebSocket(r) {
		return false
	}
	// When a service worker fetches a page with options of its own, the mode is same-origin.
	mode := headerOf(r, "Sec-Fetch-Mode")
	return mode == "navigate" ||
		(mode == "" || mode == "same-origin") && strings.Contains(headerOf(r, "Accept"), "text/html")
}
