package guard

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestInvalidConfig(t *testing.T) {
	urls := func(list ...string) func(*Config) { return func(c *Config) { c.URLs = list } }
	for name, change := range map[string]func(*Config){
		"no URL":            urls(),
		"an empty URL":      urls("http://127.0.0.1", ""),
		"another scheme":    urls("ftp://127.0.0.1"),
		"no host":           urls("http:///path"),
		"credentials":       urls("http://id:" + testSecret + "@127.0.0.1"),
		"a query":           urls("http://127.0.0.1?" + testSecret),
		"no id":             func(c *Config) { c.ClientID = "" },
		"no secret":         func(c *Config) { c.ClientSecret = "" },
		"a negative size":   func(c *Config) { c.CacheSize = -1 },
		"TLS and transport": func(c *Config) { c.TLSConfig, c.Transport = &tls.Config{}, http.DefaultTransport },
	} {
		config := Config{URLs: []string{"http://127.0.0.1"}, ClientID: "id", ClientSecret: testSecret}
		change(&config)
		if _, err := New(config); err == nil || strings.Contains(err.Error(), testSecret) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestPathPrefix(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("POST /auth/api/guard", &fake{})
	equal(t, check(start(t, Config{URLs: []string{serve(t, mux) + "/auth/"}}), "good"), 200)
}

func TestTLSConfig(t *testing.T) {
	server := httptest.NewUnstartedServer(&fake{})
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{NextProtos: []string{"h2", "http/1.1"}}
	server.EnableHTTP2 = true
	server.StartTLS()
	t.Cleanup(server.Close)

	var logged logBuffer
	equal(t, check(start(t, Config{URLs: []string{server.URL}, Logger: logged.logger()}), "good"), 503)
	equal(t, strings.Contains(logged.String(), "certificate"), true)

	// A config that is shared with a server often lists h2, which the guard's transport does not speak.
	trusting := &tls.Config{RootCAs: x509.NewCertPool(), NextProtos: []string{"h2"}}
	trusting.RootCAs.AddCert(server.Certificate())
	equal(t, check(start(t, Config{URLs: []string{server.URL}, TLSConfig: trusting}), "good"), 200)
	equal(t, len(trusting.NextProtos), 1)
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func inMemory(handler http.Handler) http.RoundTripper {
	return transportFunc(func(r *http.Request) (*http.Response, error) {
		recorder := httptest.NewRecorder()
		handler.ServeHTTP(recorder, r)
		return recorder.Result(), nil
	})
}

func TestTransport(t *testing.T) {
	url := serve(t, http.NotFoundHandler())
	equal(t, check(start(t, Config{URLs: []string{url}, Transport: inMemory(&fake{})}), "good"), 200)
}

func TestLateReplyFromTransportIsDiscarded(t *testing.T) {
	// In memory, the fake replies when the call's context is done, and the transport returns no error.
	f := &fake{}
	f.hold()
	_, err := newCaller(Config{Transport: inMemory(f)}).send(context.Background(), "/", call{}, 1)
	equal(t, err != nil, true)
}

// Go never uses a proxy for loopback, so a request could not show this.
func TestProxyVariablesAreIgnored(t *testing.T) {
	equal(t, newCaller(Config{}).transport.(*http.Transport).Proxy == nil, true)
}

func TestFormattingHidesSecrets(t *testing.T) {
	config := Config{URLs: []string{serve(t, &fake{})}, ClientID: "id", ClientSecret: testSecret}
	g := start(t, config)
	identity, _ := g.Check(context.Background(), "good-token")
	_, denial := g.Check(context.Background(), "bad-token")
	ctx := admit(t, g.Middleware(), "Authorization", "good-token")
	eventually(t, "the guard is idle", func() bool { return goroutinesIn("startCalling") == 0 })
	g.checker.mu.Lock()
	g.checker.queues.join(tokenQuestion("waiting-token", ""), shortQueue)
	g.checker.mu.Unlock()

	var logged logBuffer
	for _, value := range []any{config, &config, g, *g, identity, denial, ctx} {
		fmt.Fprintf(&logged, "%v %+[1]v %#[1]v %[1]s %[1]d\n", value)
		logged.logger().Info("", "value", value)
	}
	for _, secret := range []string{testSecret, g.checker.instances.caller.authorization, "-token"} {
		if strings.Contains(logged.String(), secret) {
			t.Errorf("%q is in %s", secret, &logged)
		}
	}
}

func TestFailuresAreLoggedOnceWithoutTokens(t *testing.T) {
	echo := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		connection, _, _ := http.NewResponseController(w).Hijack()
		connection.Write(append(body, "\r\n\r\n"...))
		connection.Close()
	}))
	var logged logBuffer
	g := start(t, Config{URLs: []string{echo}, Logger: logged.logger()})
	equal(t, check(g, "good-token"), 503)
	equal(t, check(g, "good-token"), 503)
	equal(t, strings.Count(logged.String(), "\n"), 1)
	equal(t, strings.Contains(logged.String(), echo), true)
	equal(t, strings.Contains(logged.String(), "good-token"), false)
}
