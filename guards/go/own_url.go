package guard

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

const maxLoginURLLength = 3500

var (
	hostAndPort  = regexp.MustCompile(`^([a-z0-9._-]+|\[[0-9a-f:.]+\])(?::([0-9]*))?$`)
	httpSchemes  = map[string]string{"http": "http", "ws": "http", "https": "https", "wss": "https"}
	defaultPorts = map[string]uint64{"http": 80, "https": 443}
)

// ownOrigin returns the origin that the browser sent the request to, or "" if it is invalid.
func ownOrigin(r *http.Request) string {
	connection := "http"
	if r.TLS != nil {
		connection = "https"
	}
	scheme := httpSchemes[forwarded(r, "X-Forwarded-Proto", connection)]
	match := hostAndPort.FindStringSubmatch(forwarded(r, "X-Forwarded-Host", r.Host))
	if scheme == "" || match == nil {
		return ""
	}
	origin := scheme + "://" + match[1]
	port, err := strconv.ParseUint(match[2], 10, 16)
	switch {
	case match[2] == "" || port == defaultPorts[scheme]:
		return origin
	case err != nil:
		return ""
	}
	return origin + ":" + strconv.FormatUint(port, 10)
}

func forwarded(r *http.Request, name, fallback string) string {
	first, _, _ := strings.Cut(r.Header.Get(name), ",")
	return strings.ToLower(cmp.Or(strings.TrimSpace(first), fallback))
}

// ownPath returns the path and query as the browser sent them. Routers and http.StripPrefix change
// r.URL, but not r.RequestURI.
func ownPath(r *http.Request) string {
	if strings.HasPrefix(r.RequestURI, "/") {
		return r.RequestURI
	}
	if absolute, err := url.Parse(r.RequestURI); err == nil && absolute.Host != "" {
		return absolute.RequestURI()
	}
	// The request did not come from a net/http server, or its target is "*".
	if path := r.URL.RequestURI(); strings.HasPrefix(path, "/") {
		return path
	}
	return "/"
}

func withReturnURL(loginURL string, r *http.Request) string {
	if origin := ownOrigin(r); origin != "" {
		for _, path := range []string{ownPath(r), "/"} {
			if location := loginURL + "?return=" + url.QueryEscape(origin+path); len(location) <= maxLoginURLLength {
				return location
			}
		}
	}
	return loginURL
}
