package guard

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"
)

// The conformance suite tests the protocol. These tests cover what it cannot reach from outside.

const testSecret = "the-client-secret"

type sentQuestion struct{ Authorization, Pass, Query string }

// A fake stands in for sessiond. It accepts any credential that starts with "good".
type fake struct {
	mu      sync.Mutex
	leaseMs int
	calls   [][]sentQuestion
	denied  func(sentQuestion) bool // Setting this also makes every reply empty the cache.
	held    chan struct{}           // If set, calls wait until it is closed.
}

func (f *fake) change(apply func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	apply()
}

func (f *fake) hold() (release func()) {
	held := make(chan struct{})
	f.change(func() { f.held = held })
	return func() { close(held) }
}

func (f *fake) callCount() (count int) {
	f.change(func() { count = len(f.calls) })
	return count
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var call struct{ Questions []sentQuestion }
	json.NewDecoder(r.Body).Decode(&call)
	f.mu.Lock()
	f.calls = append(f.calls, call.Questions)
	held, denied, leaseMs := f.held, f.denied, f.leaseMs
	f.mu.Unlock()
	if held != nil {
		select {
		case <-held:
		case <-r.Context().Done():
		}
	}
	var answers []string
	for _, q := range call.Questions {
		value := cmp.Or(q.Authorization, q.Pass)
		if !strings.HasPrefix(value, "good") || denied != nil && denied(q) {
			answers = append(answers, `{"status":401,"headers":{"www-authenticate":"Bearer"},"body":{"code":"INVALID_SESSION_ERROR"}}`)
			continue
		}
		answers = append(answers, `{"status":200,"body":{"user":{"id":"u","roles":["editor"]},
			"session":{"id":"s","permissionFlags":1,"scopes":["A"]},"client":{"id":"app"},"new":1},
			"session":{"id":"s","userId":"u","keepMs":60000,"expiresInMs":1e18}}`)
	}
	fmt.Fprintf(w, `{"position":"p","leaseMs":%d,"forget":{"all":%t,"sessions":[],"users":[]},"answers":[%s]}`,
		leaseMs, denied != nil, strings.Join(answers, ","))
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func start(t *testing.T, config Config) *Guard {
	t.Helper()
	config.ClientID, config.ClientSecret = cmp.Or(config.ClientID, "id"), cmp.Or(config.ClientSecret, testSecret)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.NewTextHandler(io.Discard, nil)))
	g, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(g.Close)
	return g
}

func startWithFake(t *testing.T, leaseMs int) (*Guard, *fake) {
	f := &fake{leaseMs: leaseMs}
	return start(t, Config{URLs: []string{serve(t, f)}}), f
}

func statusOf(_ Identity, err error) int {
	var denial *Denial
	if errors.As(err, &denial) {
		return denial.Status
	}
	return http.StatusOK
}

func check(g *Guard, token string, requirements ...Requirement) int {
	return statusOf(g.Check(context.Background(), token, requirements...))
}

// checkLater starts a check, and returns a channel for its error.
func checkLater(ctx context.Context, g *Guard, token string) <-chan error {
	result := make(chan error, 1)
	go func() {
		_, err := g.Check(ctx, token)
		result <- err
	}()
	return result
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func is(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(10 * time.Second); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still false: %s", what)
		}
	}
}

func waitingIn(g *Guard) (count int) {
	g.checker.mu.Lock()
	defer g.checker.mu.Unlock()
	for kind := range g.checker.queues.all {
		count += g.checker.queues.all[kind].requests
	}
	return count
}

type logBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

func (b *logBuffer) logger() *slog.Logger { return slog.New(slog.NewJSONHandler(b, nil)) }
