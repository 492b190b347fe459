// The conformance suite's backend for the Go guard. Build it in this folder:
//
//	go build -race -overlay overlay.json -o backend .
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"syscall"

	"sessiond/guard"
)

func main() {
	haltOnRace()
	cacheSize, _ := strconv.Atoi(os.Getenv("CACHE_SIZE"))
	g, err := guard.New(guard.Config{
		URLs:         strings.Split(os.Getenv("SESSIOND_URLS"), ","),
		ClientID:     os.Getenv("SESSIOND_CLIENT_ID"),
		ClientSecret: os.Getenv("SESSIOND_CLIENT_SECRET"),
		CacheSize:    cacheSize,
	})
	if err != nil {
		log.Fatal(err)
	}

	// http.ServeMux would redirect paths such as /browser//a, which the guard must see as they are.
	route := func(w http.ResponseWriter, r *http.Request) {
		requirements := requirementsIn(r.URL.Query())
		var handler http.Handler
		switch path := r.URL.Path; {
		case path == "/token":
			handler = g.Middleware(requirements...)(http.HandlerFunc(describe))
		case path == "/browser" || strings.HasPrefix(path, "/browser/"):
			handler = http.StripPrefix("/browser", g.BrowserMiddleware(requirements...)(http.HandlerFunc(describe)))
		case path == "/watch/token":
			handler = g.Middleware(requirements...)(http.HandlerFunc(watch))
		case path == "/watch/browser":
			handler = g.BrowserMiddleware(requirements...)(http.HandlerFunc(watch))
		default:
			handler = http.DefaultServeMux // overlay/clock.go adds /clock there.
		}
		handler.ServeHTTP(w, r)
	}
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Getenv("PORT"), http.HandlerFunc(route)))
}

// haltOnRace makes a data race end the process. The race detector reads its options before main
// runs, so the process has to replace itself.
func haltOnRace() {
	if os.Getenv("GORACE") != "" {
		return
	}
	os.Setenv("GORACE", "halt_on_error=1")
	self, err := os.Executable()
	if err == nil {
		err = syscall.Exec(self, os.Args, os.Environ())
	}
	log.Fatal(err)
}

func requirementsIn(query url.Values) (all []guard.Requirement) {
	for _, value := range query["scope"] {
		all = append(all, guard.Scopes(value))
	}
	for _, value := range query["role"] {
		all = append(all, guard.AnyRole(strings.Split(value, ",")...))
	}
	for _, value := range query["switch"] {
		all = append(all, guard.SwitchesOff(value))
	}
	if query.Get("staff") == "true" {
		all = append(all, guard.Staff())
	}
	if query.Get("mfa") == "true" {
		all = append(all, guard.MFA())
	}
	if query.Has("audience") {
		all = append(all, guard.Audience(query.Get("audience")))
	}
	if query.Get("sessions") == "true" {
		all = append(all, guard.AllowSessions())
	}
	return all
}

func describe(w http.ResponseWriter, r *http.Request) {
	identity, _ := guard.FromContext(r.Context())
	w.Header().Set("Content-Type", "application/json")
	w.Write(identity.JSON())
}

var reasons = map[string]error{
	"revoked":     guard.ErrRevoked,
	"expired":     guard.ErrExpired,
	"unreachable": guard.ErrUnreachable,
	"closed":      guard.ErrClosed,
}

func watch(w http.ResponseWriter, r *http.Request) {
	ctx, stop := guard.Watch(r.Context())
	defer stop()
	fmt.Fprintln(w, "open")
	http.NewResponseController(w).Flush()
	<-ctx.Done()
	for name, reason := range reasons {
		if errors.Is(context.Cause(ctx), reason) {
			fmt.Fprintln(w, name)
		}
	}
}
