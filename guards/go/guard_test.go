package guard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
	"time"
)

// admit returns the context that a handler behind the middleware gets.
func admit(t *testing.T, middleware func(http.Handler) http.Handler, header, value string) (ctx context.Context) {
	t.Helper()
	request := httptest.NewRequest("GET", "/", nil)
	request.Header.Set(header, value)
	handler := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { ctx = r.Context() })
	middleware(handler).ServeHTTP(httptest.NewRecorder(), request)
	if ctx == nil {
		t.Fatal("the request was denied")
	}
	return ctx
}

func TestRequirementsAreNeverDropped(t *testing.T) {
	for want, requirements := range map[string][]Requirement{
		"":                           nil,
		"role=a%2Cb&role=c":          {AnyRole("a", "b"), AnyRole("c")},
		"role=&scope=&switch=":       {AnyRole(), Scopes(), SwitchesOff()},
		"audience=":                  {Audience("")},
		"audience=a%26staff%3Dfalse": {Audience("a&staff=false")},
		"zero_requirement=true":      {Staff(), {}},
		"requirements_too_long=true": {Scopes(strings.Repeat("A", maxQueryLength))},
	} {
		equal(t, queryOf(requirements), want)
	}
}

func TestCallersGetCopies(t *testing.T) {
	g, f := startWithFake(t, 60_000)
	ctx := admit(t, g.Middleware(), "Authorization", "good")
	for range 2 {
		checked, _ := g.Check(ctx, "good")
		fromContext, _ := FromContext(ctx)
		for _, i := range []Identity{checked, fromContext} {
			equal(t, fmt.Sprintf("%v %v %v %v %c", i.User.Roles, i.Session.Scopes, *i.Session.PermissionFlags, i.Client.ID, i.JSON()[0]), "[editor] [A] 1 app {")
			i.User.Roles[0], i.Session.Scopes[0], *i.Session.PermissionFlags, i.Client.ID, i.JSON()[0] = "x", "x", 2, "x", 'x'
		}
	}
	equal(t, f.callCount(), 1)

	g.Close()
	for range 2 {
		_, err := g.Check(ctx, "good")
		denial := err.(*Denial)
		equal(t, denial.Header.Get("Retry-After")+string(denial.Body[0]), "1{")
		denial.Header["Retry-After"][0], denial.Body[0] = "x", 'x'
	}
}

func TestFromContextWithoutMiddleware(t *testing.T) {
	_, ok := FromContext(context.Background())
	equal(t, ok, false)
}

func TestCheckBrowser(t *testing.T) {
	g, _ := startWithFake(t, 0)
	request := httptest.NewRequest("GET", "/", nil)
	request.Header.Set("Cookie", "sessiond_pass=good")
	equal(t, statusOf(g.CheckBrowser(request)), 200)
	equal(t, statusOf(g.CheckBrowser(request, Audience("app"))), 401)
	equal(t, statusOf(g.CheckBrowser(request, Audience("app"), AllowSessions())), 200)
	request.Method = "POST"
	request.Header["Origin"] = []string{"http://" + request.Host}
	equal(t, statusOf(g.CheckBrowser(request)), 200)
	request.Header.Add("Origin", "http://other.example")
	equal(t, statusOf(g.CheckBrowser(request)), 403)
}

func TestOwnURL(t *testing.T) {
	request := httptest.NewRequest("GET", "https://App.example:443/a%2Fb?c", nil)
	request.URL.Path, request.URL.RawPath = "/stripped", ""
	equal(t, ownOrigin(request)+ownPath(request), "https://app.example/a%2Fb?c")
	request.RequestURI = ""
	equal(t, ownPath(request), "/stripped?c")
}

func TestCancelledCallerLeavesTheSharedCall(t *testing.T) {
	g, f := startWithFake(t, 0)
	releaseFirst := f.hold()
	first := checkLater(context.Background(), g, "good-first")
	eventually(t, "the first call is sent", func() bool { return f.callCount() == 1 })

	ctx, cancel := context.WithCancel(context.Background())
	impatient := checkLater(ctx, g, "good")
	eventually(t, "one more waits", func() bool { return waitingIn(g) == 2 })
	patient := checkLater(context.Background(), g, "good")
	eventually(t, "two more wait", func() bool { return waitingIn(g) == 3 })
	releaseSecond := f.hold()
	releaseFirst()
	is(t, <-first, nil)
	eventually(t, "the second call is sent", func() bool { return f.callCount() == 2 })

	cancel()
	err := <-impatient
	is(t, err, context.Canceled)
	equal(t, statusOf(Identity{}, err), 503)
	releaseSecond()
	is(t, <-patient, nil)
	equal(t, f.callCount(), 2)
	equal(t, len(f.calls[1]), 1)
	equal(t, waitingIn(g), 0)
}

func TestClose(t *testing.T) {
	g, f := startWithFake(t, 60_000)
	watched, stop := g.WatchToken(context.Background(), "good")
	defer stop()
	release := f.hold()
	defer release()
	sent := checkLater(context.Background(), g, "good-sent")
	eventually(t, "the call is sent", func() bool { return f.callCount() == 2 })
	queued := checkLater(context.Background(), g, "good-queued")
	eventually(t, "both wait", func() bool { return waitingIn(g) == 2 })

	g.Close()
	is(t, <-sent, ErrClosed)
	is(t, <-queued, ErrClosed)
	is(t, causeOf(t, watched), ErrClosed)
	is(t, <-checkLater(context.Background(), g, "good"), ErrClosed)
	watched, _ = g.WatchToken(context.Background(), "good")
	is(t, context.Cause(watched), ErrClosed)
	equal(t, f.callCount(), 2)
}

func goroutinesIn(function string) int {
	stacks := make([]byte, 1<<22)
	return strings.Count(string(stacks[:runtime.Stack(stacks, true)]), function)
}

func TestNoGoroutineLeaks(t *testing.T) {
	g, f := startWithFake(t, 0)
	var stops []context.CancelFunc
	for range 20 {
		_, stop := g.WatchToken(context.Background(), "good")
		stops = append(stops, stop)
	}
	release := f.hold()
	eventually(t, "every watch waits", func() bool { return waitingIn(g) == 20 })
	for _, stop := range stops {
		stop()
	}
	eventually(t, "no watch waits", func() bool { return waitingIn(g) == 0 })
	release()
	eventually(t, "an idle guard has no goroutines", func() bool {
		return goroutinesIn("created by sessiond/guard.") == 0
	})
	g.Close()
	eventually(t, "the connections are closed", func() bool { return goroutinesIn("persistConn") == 0 })
}

func causeOf(t *testing.T, ctx context.Context) error {
	t.Helper()
	select {
	case <-ctx.Done():
	case <-time.After(4 * time.Second):
		t.Fatal("the watch did not end")
	}
	return context.Cause(ctx)
}

func TestWatchStartsCancelledUnlessAccepted(t *testing.T) {
	watched, _ := Watch(context.Background())
	is(t, context.Cause(watched), ErrNotGuarded)

	g, _ := startWithFake(t, 0)
	watched, _ = g.WatchToken(context.Background(), "bad")
	is(t, context.Cause(watched), ErrRevoked)
	var denial *Denial
	equal(t, errors.As(context.Cause(watched), &denial) && denial.Code == "INVALID_SESSION_ERROR", true)

	down := start(t, Config{URLs: []string{serve(t, http.NotFoundHandler())}})
	watched, _ = down.WatchToken(context.Background(), "good")
	is(t, context.Cause(watched), ErrUnreachable)
}

func TestWatchCoversNestedMiddleware(t *testing.T) {
	for _, lost := range []string{"staff=true", "mfa=true"} {
		g, f := startWithFake(t, 0)
		nested := func(next http.Handler) http.Handler {
			return g.BrowserMiddleware(Staff())(g.BrowserMiddleware(MFA())(next))
		}
		watched, stop := Watch(admit(t, nested, "Cookie", "sessiond_pass=bad; sessiond_pass=good"))
		defer stop()
		f.change(func() { f.denied = func(q sentQuestion) bool { return q.Query == lost } })
		is(t, causeOf(t, watched), ErrRevoked)
	}
}

func TestWatchSurvivesTheWallClockBeingSetBack(t *testing.T) {
	askedAt := now()
	askedAt.wall += time.Hour
	w := watch{session: answerSession{askedAt: askedAt, expiresIn: time.Minute}}
	equal(t, w.hasExpired(), false)
}

func TestFailoverDoesNotUndoAMoveBack(t *testing.T) {
	var g *Guard
	failAfterMove := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		g.checker.instances.move(1, 0, false) // What a probe does when the first instance replies.
		w.WriteHeader(http.StatusBadGateway)
	})
	g = start(t, Config{URLs: []string{serve(t, &fake{}), serve(t, failAfterMove), serve(t, &fake{})}})
	g.checker.instances.move(0, 1, false)
	status := check(g, "good")
	if order, _ := g.checker.instances.plan(); status != http.StatusOK || order[0] != 0 {
		t.Errorf("got the status %d and the order %v", status, order)
	}
}
