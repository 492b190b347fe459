package guard

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
)

const defaultCacheSize = 20_000

// Config holds the settings of a [Guard]. URLs, ClientID and ClientSecret are required.
type Config struct {
	// URLs lists one or more sessiond instances or load balancers, in order of preference, with
	// any path prefix. The guard sends tokens there, so use https unless the network is private.
	URLs []string

	// ClientID and ClientSecret are what `sessiond client add` printed.
	ClientID     string
	ClientSecret string

	// CacheSize is the number of results to cache. There is one for each combination of token and
	// requirements. Zero means 20,000.
	CacheSize int

	// TLSConfig sets, for example, a private certificate authority or a client certificate.
	TLSConfig *tls.Config

	// Transport replaces the guard's own transport, and cannot be combined with TLSConfig. It must
	// give up when a request's context is done, and must not follow redirects.
	Transport http.RoundTripper

	// Logger receives failures. Nil means [slog.Default].
	Logger *slog.Logger
}

// String leaves out the client secret.
func (c Config) String() string {
	return fmt.Sprintf("guard.Config{ClientID: %q, ...}", c.ClientID)
}

// Format leaves out the client secret, whatever the verb.
func (c Config) Format(f fmt.State, _ rune) {
	fmt.Fprint(f, c.String())
}

// LogValue leaves out the client secret.
func (c Config) LogValue() slog.Value {
	return slog.StringValue(c.String())
}

func (c Config) validate() error {
	switch {
	case len(c.URLs) == 0:
		return errors.New("guard: URLs is required")
	case c.ClientID == "" || c.ClientSecret == "":
		return errors.New("guard: ClientID and ClientSecret are required; `sessiond client add NAME` prints them")
	case c.CacheSize < 0:
		return errors.New("guard: CacheSize cannot be negative")
	case c.TLSConfig != nil && c.Transport != nil:
		return errors.New("guard: set TLSConfig or Transport, not both")
	}
	for i, text := range c.URLs {
		if !isBaseURL(text) {
			// The message leaves out the URL, which may contain a secret.
			return fmt.Errorf("guard: URLs[%d] must be an http or https URL with no credentials, query or fragment", i)
		}
	}
	return nil
}

func isBaseURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") &&
		u.Hostname() != "" && u.User == nil && !strings.ContainsAny(text, "?#")
}
